"""What a kill cannot show: that a commit is synced, and never on the event loop."""

import threading

from store.database.postgres import Postgres
from store.database.sqlite import Sqlite
from tests.running import ALICE, BOB, HELLO

FULL = 2


async def test_the_connection_that_commits_syncs(store):
    database = store.database
    if isinstance(database, Sqlite):
        sql, expected = "PRAGMA synchronous", FULL
    else:
        sql, expected = "SHOW synchronous_commit", "on"
    assert (await database.transact(lambda transaction: transaction.run(sql)))[0][0] == expected


async def test_postgres_syncs_whatever_the_database_prefers(postgres):
    database = await Postgres.open(url := postgres.new_database())
    alter = f"ALTER DATABASE {url.rpartition('/')[2]} SET synchronous_commit = off"
    await database.read(alter)
    shown = await database.transact(lambda transaction: transaction.run("SHOW synchronous_commit"))
    assert shown[0][0] == "on"
    await database.close()


async def test_no_commit_runs_on_the_event_loop(relay):
    threads = []

    def note(sql):
        if sql.upper().startswith(("COMMIT", "END")):
            threads.append(threading.current_thread())

    await relay.settled()
    relay.store.database._writing.raw.set_trace_callback(note)
    await relay.phone(ALICE).send([BOB], HELLO)
    await relay.receive(BOB)
    await relay.later(7200)
    assert len(threads) >= 3
    assert threading.current_thread() not in threads
