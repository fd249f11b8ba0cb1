import asyncpg

from store.database import schema
from store.database.postgres import Postgres
from tests.running import ALICE, BOB, HELLO, running


async def test_rights_on_the_tables_are_enough_and_no_record_number_is_used_twice(
    postgres, tmp_path
):
    url = postgres.new_database()
    owner, connection = await Postgres.open(url), await asyncpg.connect(url)
    await schema.migrate(owner, schema.MIGRATIONS[:1])
    await connection.execute("SELECT setval('charges_sequence_seq', 41)")
    await schema.migrate(owner)
    await connection.execute(
        "CREATE ROLE tables_only LOGIN PASSWORD 'secret';"
        "GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO tables_only"
    )
    await owner.close()
    await connection.close()
    limited = url.replace(f"mmsrelay:{postgres.password}", "tables_only:secret")
    async with running(tmp_path, store={"url": limited + "?connect_timeout=-1"}) as relay:
        await relay.phone(ALICE).send([BOB], HELLO)
        assert (await relay.receive(BOB)).parts == HELLO
        assert await relay.rows("SELECT min(sequence) FROM charges") == [(42,)]
