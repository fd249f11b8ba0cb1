"""PostgreSQL as operators run it: their URLs, their poolers and their roles."""

import asyncio
import os
import re
import subprocess
import tempfile
from pathlib import Path

import asyncpg
import pytest

from relay.agents.sockets import StartError
from relay.lab.network import free_address
from relay.lab.process import server_process
from store.database import schema
from store.database.interface import Away, StoreError
from store.database.postgres import Postgres
from store.database.postgres_url import PostgresUrl
from store.semantic.sources import open_source
from tests.peers import ROOT, program
from tests.running import ALICE, BOB, HELLO, running

WHO = "SELECT current_user || ' ' || current_database() || ' ' || current_setting('search_path')"


@pytest.fixture(scope="module")
def names(postgres):
    database = postgres.new_database().rpartition("/")[2]
    host, port = postgres.address.split(":")
    login = f"postgresql://mmsrelay:{postgres.password}@"
    base = f"{login}{postgres.address}/{database}"
    psql(base, "CREATE ROLE \"odd@corp\" LOGIN PASSWORD 'a+b#c?d:e'")
    return {"base": base, "login": login, "host": host, "port": port, "database": database}


def psql(url, sql):
    return subprocess.check_output([program("psql"), "-XwAtc", sql, url], text=True).strip()


@pytest.mark.parametrize(
    "written",
    [
        "{base}?connect_timeout=10&keepalives=1",
        "{base}?keepalives_idle=30&tcp_user_timeout=9000&client_encoding=utf8&gssencmode=disable&",
        "{base}?application_name=mms@site&target_session_attrs=read-write&channel_binding=prefer",
        "{base}?options=-c%20search_path%3Da,%5C%20b%20--work-mem%3D8MB",
        "{login}{host}/other?port={port}&dbname={database}",
        "{login}/{database}?host=name.invalid&hostaddr={host}&port={port}",
        "{login}{host}:{port},{host}:{port}/{database}?sslmode=disable&sslcompression=0",
        "postgres://odd%40corp:a+b#c?d:e@{host}:{port}/{database}",
        "postgres://{host}:{port}/{database}?user=odd@corp&password=a+b%23c?d:e",
    ],
)
async def test_a_url_means_what_it_means_to_psql(names, written, monkeypatch):
    url = written.format(**names)
    expected, parsed = psql(url, WHO), PostgresUrl.parse(url)
    store = await Postgres.open(url)
    assert (await store.read(WHO))[0][0] == expected
    await store.close()
    async with open_source(url, timeout=20) as directory:
        assert await directory.run(WHO, []) == [(expected,)]
    monkeypatch.setenv("PGPASSWORD", parsed.parameters["password"])
    assert psql(parsed.without_secrets(), WHO) == expected
    assert "password" not in parsed.without_secrets()


async def test_what_the_driver_cannot_do_is_said_and_gives_no_plain_text(names, caplog):
    with pytest.raises(StoreError, match="SSL"):
        await Postgres.open(names["base"] + "?channel_binding=require")
    assert "channel_binding in its URL has no effect" in caplog.text


async def exchange_a_message(folder, url):
    async with running(folder, store={"url": url}) as relay:
        await relay.phone(ALICE).send([BOB], HELLO, delivery_report=True)
        assert (await relay.receive(BOB)).parts == HELLO
        assert (await relay.push(ALICE))["status"] == "retrieved"
        await relay.later(40 * 86_400)
        assert await relay.rows("SHOW idle_in_transaction_session_timeout") == [("10s",)]


async def test_pgbouncer_in_session_mode(postgres, tmp_path):
    url, pooler = postgres.new_database(), free_address()
    (host, port), name = postgres.address.split(":"), url.rpartition("/")[2]
    with tempfile.TemporaryDirectory() as folder:
        settings, users = Path(folder, "pgbouncer.ini"), Path(folder, "users")
        users.write_text(f'"mmsrelay" "{postgres.password}"\n')
        settings.write_text(
            f"[databases]\n{name} = host={host} port={port}\n"
            f"[pgbouncer]\nlisten_addr = {host}\nlisten_port = {pooler.split(':')[1]}\n"
            f"unix_socket_dir =\npool_mode = session\nauth_type = md5\nauth_file = {users}\n"
        )
        Path(folder).chmod(0o755)
        command = [program("pgbouncer"), *["--user=nobody"] * (os.geteuid() == 0), str(settings)]
        async with server_process(command, pooler, tmp_path / "pgbouncer.log") as process:
            url = url.replace(postgres.address, pooler)
            await exchange_a_message(tmp_path, url + "?options=-c%20search_path%3Dpublic")
            async with open_source(url, timeout=20) as directory:
                assert await directory.run("SELECT $1::int", [7]) == [(7,)]
            for wrong in (url + "x", url.replace(postgres.password, "x")):
                with pytest.raises(StoreError) as raised:
                    await Postgres.open(wrong)
                assert not isinstance(raised.value, Away)

            first, second = await Postgres.open(url), await Postgres.open(url)
            woken = asyncio.Event()
            second.on_due = lambda *_: woken.set()
            async with first.transaction() as transaction:
                transaction.wake("handset", 1)
            await woken.wait()
            assert await second.living([first.agent]) == {first.agent}
            await first.close()
            assert not await second.living([first.agent])
            await second.close()
            process.kill()


async def test_the_manuals_data_rights_are_enough_once_the_tables_exist(postgres, tmp_path):
    url = postgres.new_database()
    (grants,) = re.findall(
        r"```sql\n(GRANT.*?)```", (ROOT / "docs/how-to/store.md").read_text(), re.S
    )
    limited = url.replace(f"mmsrelay:{postgres.password}", "mms_agent:secret")
    owner, connection = await Postgres.open(url), await asyncpg.connect(url)
    await connection.execute("CREATE ROLE mms_agent LOGIN PASSWORD 'secret'")
    await connection.execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    for migrations in (schema.MIGRATIONS[:1], schema.MIGRATIONS):
        with pytest.raises(StartError, match="start once with the role that owns them"):
            await exchange_a_message(tmp_path, limited)
        await schema.migrate(owner, migrations)
        await connection.execute(grants)
    await asyncio.gather(owner.close(), connection.close())
    await exchange_a_message(tmp_path, limited)
