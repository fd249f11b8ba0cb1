"""A relay that reads the operator's own subscriber database."""

import asyncio
import sqlite3
from contextlib import closing

import asyncpg
import pytest
from typer.testing import CliRunner

from relay.agents.sockets import StartError
from relay.cli import app
from relay.clients.handset import HandsetError
from relay.config.file import ConfigError
from relay.lab.network import free_address, network, number
from store.clock import Clock
from store.subscribers.external.refreshes import announce
from store.subscribers.handsets import Model
from tests.csp_server import csp_server
from tests.proxylets.mm7_codec.test_mm7_codec import NEWS, code, submit
from tests.running import ALICE, BOB, CAROL, DAVE, HELLO, Faulty, relay_in, running, until

COLUMNS = {"number": "msisdn", "active": "enabled"}
FETCHED = "directory_rows_fetched_total"
TEMPORARY = 4006


def change(folder, sql, rows=((),)):
    with closing(sqlite3.connect(folder / "crm.db")) as database, database:
        database.executemany(sql, rows)


def crm(folder, rows, kind="TEXT PRIMARY KEY NOT NULL", **more):
    """Rows are a number, `enabled` and `extra`. Gives the section."""
    change(folder, f"CREATE TABLE customers (msisdn {kind}, enabled, extra TEXT)")
    change(folder, "INSERT INTO customers VALUES (?, ?, ?)", [(*r, None)[:3] for r in rows])
    where = {"url": "sqlite:///crm.db", "table": "customers"}
    return {"unknown": "refuse", "columns": COLUMNS | more, **where}


@pytest.mark.parametrize(
    ("kind", "written"),
    [
        ("TEXT", str),
        ("TEXT COLLATE NOCASE", lambda n: n[1:]),
        ("INTEGER", int),
        ("", int),
        ("TEXT", lambda n: n[2:]),
    ],
)
async def test_numbers_and_flags_are_read_as_meant(tmp_path, kind, written):
    flags = [1, "Y", "true", "Active ", 0, "N", None, "perhaps", 2]
    numbers = [number(1230000 + n) for n in range(len(flags) + 2)]
    rows = [*zip(numbers, flags, strict=False), (numbers[-2], 1), (numbers[-2], 0)]
    section = crm(tmp_path, [(written(n), flag) for n, flag in rows], kind)
    async with running(tmp_path, subscribers=section) as relay:
        expected = dict.fromkeys(numbers[4:-1], "barred") | {numbers[-1]: "not registered"}
        for _ in range(2):
            assert await relay.store.subscribers.objections(numbers) == expected
        assert (await relay.metrics())[FETCHED] == len(rows)


@pytest.mark.parametrize("kind", ["text", "varchar(20)", "char(20)", "bigint", "numeric(15)"])
async def test_postgres_as_directory_and_store(tmp_path, postgres, kind):
    url = postgres.new_database()
    database = await asyncpg.connect(url)
    await database.execute(
        f"CREATE TABLE customers (msisdn {kind} PRIMARY KEY, enabled boolean);"
        f"INSERT INTO customers VALUES ('{ALICE[1:]}', true), ('{BOB[1:]}', false)"
    )
    section = {"url": url, "table": "customers", "columns": COLUMNS}
    vasps = [NEWS | {"lists": {"all": {"query": "enabled"}}}]
    store = {"url": postgres.new_database()}
    async with running(tmp_path, subscribers=section, vasps=vasps, store=store) as relay:
        assert [await code(relay, submit([to])) for to in ("all", BOB)] == [1000, 2002]
        await relay.receive(ALICE)
        await database.execute("UPDATE customers SET enabled = true")
        await announce(relay.store.database, BOB)
        assert await code(relay, submit([BOB])) == 1000
    await database.close()


@pytest.mark.long
async def test_a_second_broadcast_fetches_only_its_new_numbers(tmp_path):
    numbers = [number(2_000_000 + n * 7919 % 11_000) for n in range(11_000)]
    section = crm(tmp_path, [(n, 1, "Y") for n in numbers], mms_capable="extra")
    async with running(
        tmp_path, subscribers=section, push={"type": "outbox", "url": None, "window": 100}
    ) as relay:
        for audience, fetched in ((numbers[:10_000], 10_000), (numbers[1000:], 11_000)):
            await relay.net.broadcast(audience, HELLO)
            await relay.settled()
            assert (await relay.metrics())[FETCHED] == fetched
        assert await relay.rows("SELECT count(*) FROM outbox") == [(20_000,)]


async def test_a_refresh_bars_at_once_on_every_agent_and_the_ttl_does_later(tmp_path):
    section = crm(tmp_path, [(ALICE, 1), (BOB, 1)])
    async with running(tmp_path, subscribers=section) as relay:
        ports = {"listen": free_address(), "admin": {"listen": free_address()}}
        async with relay_in(
            relay.net, tmp_path, relay.clock, subscribers=section, **ports
        ) as other:
            await relay.net.broadcast([ALICE, BOB], HELLO)
            location = (await relay.push(ALICE))["content-location"]
            assert await code(other, submit([ALICE, BOB])) == 1000
            change(tmp_path, "UPDATE customers SET enabled = 0")
            await relay.phone(ALICE).fetch(location)
            command = ["subscribers", "refresh", ALICE, "--config", str(relay.config_path)]
            assert (await asyncio.to_thread(CliRunner().invoke, app, command)).exit_code == 0
            with pytest.raises(HandsetError):
                await relay.phone(ALICE).fetch(location)
            assert [await code(other, submit([to])) for to in (ALICE, BOB)] == [2002, 1000]
            relay.clock.advance(60)
            assert await code(other, submit([BOB])) == 2002


async def test_a_neighbour_answers_but_not_from_before_a_refresh(tmp_path):
    section = crm(tmp_path, [(ALICE, 1)])
    async with csp_server() as server:
        shared = {"subscribers": section, "cache": {"backend": server.url, "timeout": "5s"}}
        async with running(tmp_path, **shared) as relay:

            async def at_a_new_agent():
                ports = {"listen": free_address(), "admin": {"listen": free_address()}}
                async with relay_in(relay.net, tmp_path, relay.clock, **shared, **ports) as other:
                    objections = await other.store.subscribers.objections([ALICE])
                    return objections, list(other.services.metrics.directory_queries)

            async def shared_by_now():
                return await at_a_new_agent() == ({}, [("none", "neighbour")])

            await relay.store.subscribers.objections([ALICE])
            await until(shared_by_now)
            change(tmp_path, "UPDATE customers SET enabled = 0")
            await announce(relay.store.database, ALICE)
            assert await at_a_new_agent() == ({ALICE: "barred"}, [("none", "database")])


async def test_without_the_database_only_what_is_cached_is_served(tmp_path):
    section = crm(tmp_path, [(ALICE, 1), (BOB, 1)]) | {"unknown": "admit"}
    async with running(tmp_path, subscribers=section) as relay:
        await relay.net.broadcast(
            [BOB], HELLO, "<EarliestDeliveryTime>PT70S</EarliestDeliveryTime>"
        )
        await relay.later(65)
        await relay.net.broadcast(
            [ALICE], HELLO, "<EarliestDeliveryTime>PT5S</EarliestDeliveryTime>"
        )
        change(tmp_path, "ALTER TABLE customers RENAME TO away")
        assert await code(relay, submit([CAROL])) == TEMPORARY
        await relay.later(5)
        await relay.receive(ALICE)
        assert relay.net.pushes[BOB].empty()
        change(tmp_path, "ALTER TABLE away RENAME TO customers")
        await relay.later(5)
        await relay.receive(BOB)


async def test_a_directory_that_is_down_at_start_is_used_once_it_is_up(tmp_path):
    section = crm(tmp_path, [(ALICE, 1)])
    away = (tmp_path / "crm.db").rename(tmp_path / "away")
    async with running(tmp_path, subscribers=section) as relay:
        assert await code(relay, submit()) == TEMPORARY
        away.rename(tmp_path / "crm.db")

        async def accepted():
            return await code(relay, submit()) == 1000

        await until(accepted)


@pytest.mark.parametrize(
    ("wrong", "query", "named"),
    [
        ({"table": "clients"}, "1 = 1", "no table 'clients'"),
        ({"columns": COLUMNS | {"prepaid": "pre"}}, "1 = 1", "prepaid.*no column 'pre'"),
        ({}, "regoin = 'north'", "list north of news.*regoin"),
        ({}, "SELECT * FROM customers", "list north of news.*columns"),
        ({"url": None, "table": None, "columns": None}, "1 = 1", "needs a url"),
    ],
)
async def test_a_wrong_name_is_given_at_start(tmp_path, wrong, query, named):
    vasps = [NEWS | {"lists": {"north": {"query": query}}}]
    with pytest.raises((StartError, ConfigError), match=named):
        async with running(tmp_path, subscribers=crm(tmp_path, []) | wrong, vasps=vasps):
            pass


async def test_a_list_may_be_a_condition_or_a_join_and_a_built_in_bar_counts(tmp_path):
    rows = [(ALICE[1:], 1, "n"), (BOB[1:], 0, "n"), (CAROL[1:], 1, "s"), (DAVE[1:], 1, "s")]
    section = crm(tmp_path, rows)
    change(tmp_path, "CREATE TABLE regions AS SELECT 's' AS id, 1 AS sunny")
    join = "select msisdn from customers c join regions r on r.id = c.extra where sunny = 1;"
    vasps = [NEWS | {"lists": {"north": {"query": "extra = 'n'"}, "sunny": {"query": join}}}]
    async with running(tmp_path, subscribers=section, vasps=vasps) as relay:
        await relay.store.subscribers.set_state([DAVE], "barred")
        await relay.net.broadcast(["North", "sunny"], HELLO)
        assert await relay.rows(
            "SELECT recipient FROM deliveries WHERE route <> '' ORDER BY 1"
        ) == [
            (ALICE,),
            (CAROL,),
        ]


async def test_a_subscriber_without_mms_gets_a_link(tmp_path):
    section = crm(tmp_path, [(ALICE, 1, "N"), (BOB, 1)], mms_capable="extra")
    async with running(tmp_path, subscribers=section) as relay:
        await relay.net.broadcast([ALICE, BOB], HELLO)
        await relay.receive(BOB)
        await relay.settled()
        assert relay.config.link_base in relay.net.texts[ALICE].get_nowait()
        assert relay.net.pushes[ALICE].empty()


async def test_the_listed_handset_stands_in_for_a_request_that_names_none(tmp_path):
    section = crm(tmp_path, [(ALICE, 1)], handset="extra")
    async with running(tmp_path, subscribers=section) as relay:
        url = f"{relay.net.url}/profiles/old"
        change(tmp_path, "UPDATE customers SET extra = ?", [(url,)])
        message_id = await relay.net.broadcast([ALICE], HELLO)
        await relay.receive(ALICE)
        assert "/profiles/old" in relay.net.paths
        ((model, _),) = await relay.store.handsets.among(message_id, 5, heavy=False)
        assert model == Model(url, "")


async def test_only_the_prepaid_have_their_credit_checked(tmp_path):
    section = crm(tmp_path, [(ALICE, 1, "no"), (BOB, 1, "yes")], prepaid="extra")
    async with network(Faulty) as net:
        check = {"credit_check": {"url": f"{net.url}/credit"}}
        chains = {"request": ["mm1_codec", "access_control", check, "mmserver"]}
        contexts = {"main": chains | {"response": ["mm1_codec"]}}
        net.answers["/credit"] = [(200, b'{"allow": true}')]
        async with relay_in(
            net, tmp_path, Clock(), subscribers=section, contexts=contexts
        ) as relay:
            for sender, asked in ((ALICE, 0), (BOB, 1)):
                await relay.phone(sender).send([ALICE], HELLO)
                assert net.paths.count("/credit") == asked
