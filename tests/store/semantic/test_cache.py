import asyncio
import random
import sqlite3
from collections import Counter

import pytest

from store.clock import VirtualClock
from store.semantic import splitting
from store.semantic.cache import SemanticCache
from store.semantic.query import Kind, Table, column_of

NUMBER, TEXT, NAME, OPAQUE = Kind.NUMBER, Kind.TEXT, Kind.NAME, Kind.OPAQUE
TABLES = {
    "people": Table(
        "people",
        {"id": NUMBER, "age": NUMBER, "town": TEXT, "nick": OPAQUE, "plan": NUMBER},
        ("id",),
    ),
    "plans": Table("plans", {"code": NUMBER, "price": NUMBER, "label": NAME}, ("code",)),
    "visits": Table("visits", {"who": NUMBER, "day": NUMBER}),  # no key, and duplicates
}
WORDS = ["", "a", "B", "b", "é", "it's", "10"]
VIEWS = [
    ("people", ["people"]),
    ("people", ["people"]),
    ("visits", ["visits"]),
    ("people p JOIN plans ON p.plan = plans.code", ["people", "plans"]),
    ("visits INNER JOIN people ON who = id", ["people", "visits"]),
]


class Database:
    dialect = "sqlite"

    def __init__(self, people=40):
        draw, self.db, self.asked = random.Random(0), sqlite3.connect(":memory:"), []
        self.db.executescript(
            "CREATE TABLE people (id INTEGER PRIMARY KEY, age INTEGER, town TEXT,"
            " nick TEXT COLLATE NOCASE, plan INTEGER);"
            "CREATE TABLE plans (code INTEGER PRIMARY KEY, price INTEGER, label TEXT);"
            "CREATE TABLE visits (who INTEGER, day INTEGER)"
        )

        def number():
            return draw.choice([*range(8), None, 2.5, "many"])

        def word():
            return draw.choice([*WORDS, None, b"blob"])

        rows = [(n, number(), word(), word(), number()) for n in range(people)]
        self.db.executemany("INSERT INTO people VALUES (?, ?, ?, ?, ?)", rows)
        self.db.executemany(
            "INSERT INTO plans VALUES (?, ?, ?)", [(n, number(), word()) for n in range(6)]
        )
        self.db.executemany(
            "INSERT INTO visits VALUES (?, ?)", [(number(), number()) for _ in range(60)]
        )

    async def table(self, name):
        return TABLES.get(name)

    async def run(self, sql, values):
        self.asked.append(sql)
        return self.db.execute(sql, values).fetchall()


def random_query(draw, view):
    source, names = view
    columns = {name: kind for table in names for name, kind in TABLES[table].columns.items()}
    values = []

    def value(column):
        usual = range(-1, 9) if columns[column] is NUMBER else WORDS
        found = draw.choice(usual) if draw.random() < 0.95 else draw.choice([None, "3", 10, 2.5])
        if isinstance(found, int) and draw.random() < 0.5:
            return str(found)
        values.append(found)
        return "?"

    def condition(depth):
        column, roll = draw.choice(list(columns)[: draw.choice([2, 3, 9])]), draw.random()
        if depth and roll < 0.35:
            sign = draw.choice(["AND", "AND", "OR"])
            both = f" {sign} ".join(condition(depth - 1) for _ in range(2))
            return f"{draw.choice(['', '', 'NOT '])}({both})"
        maybe_not = draw.choice(["", "", "NOT "])
        if roll < 0.55:
            listed = ", ".join(value(column) for _ in range(draw.randint(1, 4)))
            return f"{column} {maybe_not}IN ({listed})"
        if roll < 0.62:
            return f"{column} IS {maybe_not}NULL"
        if roll < 0.7:
            return f"{column} {maybe_not}BETWEEN {value(column)} AND {value(column)}"
        sides = draw.sample([column, value(column)], 2)
        return f" {draw.choice(['=', '=', '=', '<>', '<', '<=', '>', '>='])} ".join(sides)

    selected = ", ".join(draw.choices(list(columns), k=draw.randint(1, 3)))
    selected = draw.choices([selected, "*", "count(*)", f"DISTINCT {selected}"], [40, 4, 1, 1])[0]
    return f"SELECT {selected} FROM {source} WHERE {condition(2)}", values


def assert_sound(segments):
    held = Counter((s.view, s.subject, key) for s in segments.by_use for key in s.keys)
    assert set(held.values()) <= {1}
    assert segments.size == sum(segment.size for segment in segments.by_use) <= segments.capacity


@pytest.mark.long
async def test_every_answer_is_the_databases():
    database, cases, sources = Database(), Counter(), Counter()
    for seed in range(2000):
        draw, clock = random.Random(seed), VirtualClock()
        capacity, policy = draw.choice([4000, 20_000, 10**6]), draw.choice(["lru", "mru"])
        agents = [SemanticCache(database, capacity, 60, clock.now, policy) for _ in range(2)]
        agents[0].neighbour, agents[1].neighbour = agents[1], agents[0]
        views = draw.sample(VIEWS, draw.choice([1, 1, 2]))
        for _ in range(8):
            agent, (sql, values) = (
                agents[draw.random() < 0.2],
                random_query(draw, draw.choice(views)),
            )
            answer = await agent.run(sql, values)
            assert Counter(answer.rows) == Counter(database.db.execute(sql, values)), (seed, sql)
            assert_sound(agent.segments)
            cases[answer.case] += 1
            sources[answer.source] += 1
            clock.advance(draw.choice([0] * 30 + [61]))
    assert (
        min(cases[c] for c in ("full", "none", "vertical", "horizontal", "hybrid", "opaque")) > 100
    )
    assert min(sources[source] for source in ("own", "neighbour", "database")) > 100


@pytest.fixture
def cache():
    clock = VirtualClock()
    made = SemanticCache(Database(people=20_000), 10**8, 60, clock.now)
    made.clock = clock
    return made


async def ask(cache, ids, columns="age"):
    marks = ", ".join("?" * len(ids))
    answer = await cache.run(f"SELECT {columns} FROM people WHERE id IN ({marks})", list(ids))
    return answer.case, answer.transferred


async def test_only_what_is_missing_is_fetched(cache):
    assert await ask(cache, range(100)) == ("none", 100)
    assert await ask(cache, range(10, 20)) == ("full", 0)
    assert await ask(cache, range(90, 110)) == ("horizontal", 10)
    assert await ask(cache, range(5), "age, town") == ("vertical", 5)
    assert cache.source.asked[-1].startswith('SELECT "people"."id", "people"."town" FROM')
    assert await ask(cache, [4, 5, 200], "age, town") == ("hybrid", 2)
    assert await ask(cache, range(110)) == ("full", 0)


async def test_an_absent_row_is_remembered_until_it_expires(cache):
    assert [await ask(cache, [-5], c) for c in ("age", "age", "town")] == [
        ("none", 0),
        *[("full", 0)] * 2,
    ]
    cache.clock.advance(60)
    assert await ask(cache, [-5]) == ("none", 0)


async def test_forgetting_a_row_drops_it_and_every_list_that_it_could_join(cache):
    north = "SELECT id FROM people WHERE town = 'north'"
    await ask(cache, range(10))
    assert (await cache.run(north)).rows == []
    cache.source.db.execute("UPDATE people SET town = 'north' WHERE id = 3")
    cache.forget(column_of("people", "id"), [3])
    assert await ask(cache, range(10)) == ("horizontal", 1)
    assert (await cache.run(north)).rows == [(3,)]


async def test_what_was_being_fetched_during_a_forget_is_not_kept(cache):
    run, fetched, go_on = cache.source.run, asyncio.Event(), asyncio.Event()

    async def slow(*statement):
        rows = await run(*statement)
        fetched.set()
        await go_on.wait()
        return rows

    cache.source.run = slow
    asking = asyncio.create_task(ask(cache, [1]))
    await fetched.wait()
    cache.forget()
    go_on.set()
    assert [await asking, await ask(cache, [1])] == [("none", 1)] * 2


async def test_a_row_that_appears_between_two_fetches_is_not_lost_in_the_join(cache):
    await cache.run("SELECT age FROM people WHERE id >= 19999")
    cache.source.db.execute("INSERT INTO people (id, town) VALUES (20000, 'new')")
    assert ("new",) in (await cache.run("SELECT town FROM people WHERE id >= 19999")).rows


async def test_a_look_up_tries_no_more_segments_when_there_are_many(cache, monkeypatch):
    tried, take = [], splitting._take_rows
    monkeypatch.setattr(splitting, "_take_rows", lambda *both: tried.append(1) or take(*both))
    counts = []
    for ids in (range(0, 200, 2), range(200, 2000, 2)):
        for each in ids:
            await ask(cache, [each])
            await cache.run(
                "SELECT age FROM people WHERE id > ? AND id < ?", [each + 5000, each + 5002]
            )
        tried.clear()
        assert await ask(cache, [50]) == ("full", 0)
        counts.append(len(tried))
    assert len(cache.segments.by_use) == 2000
    assert counts[0] == counts[1]


@pytest.mark.parametrize(("policy", "kept"), [("lru", [0, 3]), ("mru", [1, 3])])
async def test_the_policy_chooses_what_leaves(policy, kept):
    cache = SemanticCache(Database(), 2600, 60, VirtualClock().now, policy)
    for each in (0, 1, 0, 3):
        await ask(cache, [each])
    assert sorted(key for segment in cache.segments.by_use for (key,) in segment.keys) == kept


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT max(age) FROM people",
        "SELECT id FROM people WHERE nick = 'b'",
        "SELECT code FROM plans WHERE label < 'b'",
        "SELECT id FROM people WHERE town = 10",
        "SELECT id FROM people WHERE town = 'b' COLLATE NOCASE",
        'SELECT id FROM people WHERE town = "b"',
        "SELECT id FROM people ORDER BY age LIMIT 3",
        "SELECT id FROM people LEFT JOIN plans ON plan = code",
        "SELECT a.id FROM people a JOIN people b ON a.id = b.age",
        "SELECT id FROM people WHERE id IN (SELECT who FROM visits)",
        "SELECT id FROM people WHERE id < 1 UNION SELECT 7",
    ],
)
async def test_what_cannot_be_reasoned_about_goes_to_the_database_unchanged(sql):
    database = Database()
    answer = await SemanticCache(database, 10**6, 60, VirtualClock().now).run(sql)
    assert (answer.case, database.asked) == ("opaque", [sql])
