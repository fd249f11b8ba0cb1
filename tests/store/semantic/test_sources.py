import random
import sqlite3
from collections import Counter
from contextlib import closing

import asyncpg
import pytest

from store.semantic.cache import SemanticCache
from store.semantic.query import Kind, Query, View, column_of
from store.semantic.sources import SourceDown, SourceRefused, open_source
from store.semantic.values import Values
from tests.store.semantic.test_cache import TABLES, VIEWS, Database, random_query


def export(folder, script):
    with closing(sqlite3.connect(folder / "new.db")) as db:
        db.executescript(script)
    (folder / "new.db").replace(folder / "crm ?#.db")
    return open_source(f"sqlite:///{folder}/crm ?#.db", timeout=5)


async def filled(postgres, script):
    connection = await asyncpg.connect(url := postgres.new_database())
    await connection.execute(script)
    await connection.close()
    return open_source(url, timeout=5)


async def kinds(source, name):
    return " ".join(kind.name for kind in (await source.table(name)).columns.values())


async def assert_answers_are_the_databases(source, sequences):
    cases = Counter()
    for seed in range(sequences):
        draw = random.Random(seed)
        cache, view = SemanticCache(source, 10**6, 60, lambda: 0), draw.choice(VIEWS)
        for _ in range(8):
            sql, values = random_query(draw, view)
            for place in range(len(values) * (source.dialect == "postgres")):
                sql = sql.replace("?", f"${place + 1}", 1)
            try:
                expected = await source.run(sql, values)
            except SourceRefused:  # PostgreSQL is strict about types
                assert source.dialect == "postgres"
                continue
            answer = await cache.run(sql, values)
            assert Counter(answer.rows) == Counter(expected), (seed, sql, values)
            cases[answer.case] += 1
    assert len(cases) == 6


async def test_answers_from_an_sqlite_file(tmp_path):
    async with export(tmp_path, "\n".join(Database().db.iterdump())) as source:
        assert await source.table("people") == TABLES["people"]
        await assert_answers_are_the_databases(source, 100)


async def test_answers_from_postgres(postgres):
    script = """
    CREATE TABLE people (id int PRIMARY KEY, age smallint, town text COLLATE "C", nick char(4),
        plan bigint);
    CREATE TABLE plans (code int PRIMARY KEY, price int, label varchar(9) COLLATE "en-x-icu");
    CREATE TABLE visits AS SELECT nullif(n % 7, 2) who, nullif(n % 4, 1) AS day
        FROM generate_series(0, 59) n;
    INSERT INTO people SELECT n, nullif(n % 9, 4), (ARRAY['', 'a', 'B', 'é', 'b'])[n % 6],
        (ARRAY['a', 'b'])[n % 3], nullif(n % 7, 3) FROM generate_series(0, 39) n;
    INSERT INTO plans SELECT id, age, town FROM people WHERE id < 6;
    CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
    CREATE TABLE "Odd" (a text COLLATE loose, b numeric, c float8, d bool, e int UNIQUE, f int[]);
    INSERT INTO "Odd" (f) VALUES ('{1}')"""
    async with await filled(postgres, script) as source:
        assert [await source.table(name) for name in TABLES] == list(TABLES.values())
        assert await kinds(source, "Odd") == "OPAQUE OPAQUE OPAQUE FLAG NUMBER OPAQUE"
        assert ((await source.table("Odd")).key, await source.table("odd")) == ((), None)
        cache = SemanticCache(source, 10**6, 60, lambda: 0)
        assert (await cache.run('SELECT f FROM "Odd" WHERE NOT f IS NULL')).rows == [([1],)]
        await assert_answers_are_the_databases(source, 50)


async def test_postgres_is_only_read_and_is_found_again(postgres):
    async with await filled(postgres, "CREATE TABLE t (a int)") as source:
        with pytest.raises(SourceRefused, match="read-only"):
            await source.run("INSERT INTO t VALUES (1)", ())
        await source.run("SELECT 1", ())
        postgres.stop()
        try:
            with pytest.raises(SourceDown):
                await source.run("SELECT 1", ())
        finally:
            postgres.start()
        assert await source.run("SELECT count(*) FROM t", ()) == [(0,)]


@pytest.mark.parametrize(("encoding", "text"), [("UTF-8", "TEXT"), ("UTF-16le", "NAME")])
async def test_sqlite_kinds(tmp_path, encoding, text):
    script = f"""PRAGMA encoding = '{encoding}';
    CREATE TABLE t (a VARCHAR(9), b TEXT COLLATE NOCASE, c TEXT COLLATE RTRIM, d DATE, e);
    CREATE VIEW v AS SELECT a, b, a COLLATE NOCASE, d, CAST(a AS INT) FROM t"""
    async with export(tmp_path, script) as source:
        assert await kinds(source, "T") == f"{text} OPAQUE OPAQUE NUMBER {text}"
        assert (await kinds(source, "v")).startswith(f"{text} OPAQUE OPAQUE NUMBER")
        assert await source.table("absent") is None


@pytest.mark.parametrize(
    ("definition", "key"),
    [
        ("(a INTEGER PRIMARY KEY)", ("a",)),
        ("(a TEXT PRIMARY KEY)", ("a", "rowid")),
        ("(a TEXT, b, PRIMARY KEY (a, b)) WITHOUT ROWID", ("a", "b")),
        ("(a TEXT NOT NULL UNIQUE)", ("a",)),
        ("(a NOT NULL); CREATE UNIQUE INDEX i ON t (a) WHERE a > 1", ()),
    ],
)
async def test_sqlite_keys(tmp_path, definition, key):
    async with export(tmp_path, f"CREATE TABLE t {definition}") as source:
        assert (await source.table("t")).key == key


async def test_sqlite_writes_no_file_and_gives_up_in_time(tmp_path):
    async with export(tmp_path, "CREATE TABLE t (a)") as source:
        for sql in ("DROP TABLE t", f"VACUUM INTO '{tmp_path}/b'", f"ATTACH '{tmp_path}/c' AS c"):
            with pytest.raises(SourceRefused):
                await source.run(sql, ())
    endless = "WITH RECURSIVE n(a) AS (SELECT 1 UNION ALL SELECT a FROM n) SELECT max(a) FROM n"
    for name, cause in (("absent.db", "No such file"), ("crm ?#.db", "no answer")):
        async with open_source(f"sqlite:///{tmp_path / name}", timeout=0.3) as source:
            with pytest.raises(SourceDown, match=cause):
                await source.run(endless, ())
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("cached", ["'a'", "'a', 'b'"])
@pytest.mark.parametrize("columns", ["name", "name, paid"])
async def test_an_export_that_numbers_its_rows_anew_mixes_nobody_up(tmp_path, cached, columns):
    script = "CREATE TABLE t (id INTEGER PRIMARY KEY, name TEXT, paid INT); INSERT INTO t VALUES "
    async with export(tmp_path, script + "(1, 'a', 0), (2, 'b', 1)") as source:
        cache = SemanticCache(source, 10**6, 60, lambda: 0)
        await cache.run(f"SELECT name FROM t WHERE name IN ({cached})")
        export(tmp_path, script + "(2, 'a', 0), (1, 'b', 1)")
        sql = f"SELECT {columns} FROM t WHERE name IN ('a', 'b')"
        assert sorted((await cache.run(sql)).rows) == sorted(await source.run(sql, ()))


@pytest.mark.parametrize("values", [Values.of(range(4, 260_000)), Values(cuts=tuple(range(3000)))])
async def test_a_huge_remainder_stays_within_sqlites_limits(tmp_path, values):
    async with export(tmp_path, "CREATE TABLE t (a INT); INSERT INTO t VALUES (3), (4)") as source:
        table, column = await source.table("t"), column_of("t", "a")
        assert table.columns == {"a": Kind.NUMBER}
        query = Query(View.of([table]), (column,), [{column: values}])
        assert (await SemanticCache(source, 10**9, 60, lambda: 0).answer(query)).rows == [(4,)]
