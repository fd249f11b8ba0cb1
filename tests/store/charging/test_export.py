import asyncio
import csv
import io
import itertools
import json
import os
from contextlib import asynccontextmanager

import pytest

from store.charging import export
from store.charging import records as charging
from store.charging.export import KEEP_EXPORTED, Exporter
from store.charging.export_formats import FORMATS, RECORD_TYPES
from store.charging.records import Charge
from store.database.interface import StoreError
from store.database.postgres import Postgres
from tests.running import ALICE, BOB
from tests.store.filling import column

CHARGE = Charge(86_400.25, "R1Rt", "m1", "handset", ALICE, BOB, 7)


@pytest.fixture(autouse=True)
def small_files(monkeypatch):
    monkeypatch.setattr(export, "_FILE_RECORDS", 3)
    monkeypatch.setattr(export, "_PAGE", 2)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


async def add(database, count):
    await database.transact(lambda transaction: charging.write(transaction, [CHARGE] * count))


async def run(database, clock, folder):
    made = []
    await Exporter(database, clock, folder, made.append).export(FORMATS["jsonl"])
    return made


def collect(folder):
    """Take the finished files away, as a billing system does. Gives their sequence numbers."""
    found = []
    for path in sorted(folder.glob("charges-*")):
        found += [json.loads(line)["sequence"] for line in path.read_text().splitlines()]
        path.unlink()
    return found


def cells(charge):
    text = (FORMATS["csv"].heading + FORMATS["csv"].line(5, charge)).decode()
    (row,) = csv.DictReader(io.StringIO(text, newline=""))
    return row


def test_a_record_has_its_name_number_and_time():
    assert json.loads(FORMATS["jsonl"].line(5, CHARGE)) == {
        "sequence": 5,
        "time": "1970-01-02T00:00:00.250Z",
        "record": "R1Rt",
        "record_type": 41,
        "message_id": "m1",
        "origin": "handset",
        "sender": ALICE,
        "recipient": BOB,
        "size": 7,
        "status": "",
        "details": {},
    }
    known = {"O1S": 30, "OMD": 37, "R1RR": 45, "F": 49, "Bx1D": 53, "MM7R": 58, "MM7RRs": 62}
    assert known.items() <= RECORD_TYPES.items()
    assert cells(CHARGE._replace(record="MM3S"))["record_type"] == ""


@pytest.mark.parametrize(
    "text", ["=1+1", "+1+1", "-2", "@A1", "\t=1", "\r=1", " =1", "'é", "+1\n", f"{ALICE} {BOB}"]
)
def test_no_cell_is_a_formula_and_a_number_stays_a_number(text):
    row = cells(CHARGE._replace(sender=text))
    assert (row["sender"], row["recipient"]) == (f"'{text}", BOB)


def test_a_vasp_cannot_make_the_csv_unreadable():
    details = json.dumps({"vas_id": ";=1\ud800", "linked_id": "x" * 200_000})
    cell = cells(CHARGE._replace(details=details))["details"]
    assert ";" not in cell
    assert json.loads(cell) == {"vas_id": ";=1\ud800", "linked_id": "x" * 1000}


async def test_files_are_bounded_and_in_order(store, database, clock, out, monkeypatch):
    await add(database, 7)
    made = await run(database, clock, out)
    assert made == sorted(out.glob("charges-*"))
    assert [path.read_text().count("\n") for path in made] == [3, 3, 1]
    assert collect(out) == [*range(1, 8)]
    assert await run(database, clock, out) == []
    monkeypatch.setattr(export, "_FILE_BYTES", 500)
    await add(database, 3)
    assert [path.read_text().count("\n") for path in await run(database, clock, out)] == [2, 1]


async def test_a_failure_at_any_step_loses_and_repeats_nothing(
    store, database, clock, out, monkeypatch
):
    left, real_transaction = 0, database.transaction

    def step():
        nonlocal left
        left -= 1
        if left == 0:
            raise StoreError("injected")

    def failing(call):
        def wrapped(*arguments, **options):
            step()
            return call(*arguments, **options)

        return wrapped

    @asynccontextmanager
    async def transaction():
        async with real_transaction() as opened:
            yield opened
            step()
        step()  # committed, and the answer is lost

    for name in ("mkdir", "fsync", "rename", "rmdir"):
        monkeypatch.setattr(os, name, failing(getattr(os, name)))
    monkeypatch.setattr(database, "transaction", transaction)
    for point in itertools.count(1):
        await add(database, 4)
        expected = await column(database, "SELECT sequence FROM charges ORDER BY 1")
        left = point
        try:
            await run(database, clock, out)
            break
        except StoreError:
            taken = collect(out)
        await run(database, clock, out)
        assert taken + collect(out) == expected
        assert list(out.iterdir()) == [out / ".lock"]
    assert point > 25


@pytest.mark.parametrize("folders", ["aaa", "abc"])
async def test_exports_at_once_share_the_records(store, connect, clock, tmp_path, folders):
    await add(store.database, 30)
    agents = [await connect() for _ in folders]
    runs = [run(agent, clock, tmp_path / f) for agent, f in zip(agents, folders, strict=True)]
    await asyncio.gather(*runs, add(store.database, 10))
    for agent in agents:
        await agent.close()
    await run(store.database, clock, tmp_path / "a")
    assert sorted(n for f in set(folders) for n in collect(tmp_path / f)) == [*range(1, 41)]


@pytest.mark.parametrize("connect", ["postgres"], indirect=True)
async def test_a_lower_number_that_commits_later_is_exported(store, connect, clock, out):
    slow = await connect()
    assert isinstance(slow, Postgres)
    async with slow.transaction() as transaction:
        await charging.write(transaction, [CHARGE])
        await add(store.database, 2)
        await run(store.database, clock, out)
    await slow.close()
    await run(store.database, clock, out)
    assert collect(out) == [2, 3, 1]


async def test_records_go_after_their_time_and_numbers_go_on(store, database, clock, out):
    await add(database, 4)
    for wait, kept in ((0, 4), (KEEP_EXPORTED - 1, 4), (1, 0)):
        clock.advance(wait)
        await run(database, clock, out)
        assert await column(database, "SELECT count(*) FROM exported_charges") == [kept]
    await add(database, 1)
    (file,) = await run(database, clock, out)
    assert file.name.startswith("charges-0000000003-")
    assert collect(out) == [1, 2, 3, 4, 5]


async def test_a_file_left_elsewhere_is_named_and_kept(store, connect, clock, out, monkeypatch):
    def broken(*_):
        raise OSError("injected")

    await add(store.database, 2)
    dead, elsewhere = await connect(), out.with_name("elsewhere")
    with monkeypatch.context() as patch, pytest.raises(OSError, match="injected"):
        patch.setattr(os, "rename", broken)
        await run(dead, clock, elsewhere)
    await dead.close()
    clock.advance(2 * KEEP_EXPORTED)
    assert await run(store.database, clock, out) == []
    exporter = Exporter(store.database, clock, out, print)
    ((_, file),) = await exporter.stranded()
    assert await column(store.database, "SELECT count(*) FROM exported_charges") == [2]
    assert await run(store.database, clock, elsewhere) == [file]
    assert (collect(elsewhere), await exporter.stranded()) == ([1, 2], [])
