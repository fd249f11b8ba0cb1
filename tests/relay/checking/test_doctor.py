"""`mmsrelay doctor`."""

import asyncio
import json

import pytest

from tests.peers import free_port
from tests.relay.cli.test_common import mmsrelay
from tests.running import running


def examined(folder, **settings):
    own = {"listen": f"127.0.0.1:{free_port()}", "admin": {"listen": f"127.0.0.1:{free_port()}"}}
    (folder / "relay.yaml").write_text(
        json.dumps(own | {"adaptation": {"ffmpeg": "none"}} | settings)
    )
    return mmsrelay("doctor", "--config", folder / "relay.yaml")


async def test_a_sound_relay_passes_and_sends_nothing(tmp_path):
    async with running(tmp_path, adaptation={"ffmpeg": "none"}) as relay:
        result = await asyncio.to_thread(mmsrelay, "doctor", "--config", relay.config_path)
        assert result.exit_code == 0, result.output
        assert "ports: the relay is running" in result.stdout
        assert relay.net.vasp_calls.empty()
        assert all(queue.empty() for queue in relay.net.pushes.values())


def test_it_needs_no_running_relay_and_makes_no_store(tmp_path):
    result = examined(tmp_path)
    assert result.exit_code == 0, result.output
    assert not (tmp_path / "data").exists()


def test_each_failure_comes_with_a_remedy(tmp_path):
    port = free_port()
    closed = f"127.0.0.1:{port}"
    (tmp_path / "data").mkdir()
    (tmp_path / "data/store.db").write_text("not a database" * 100)
    result = examined(
        tmp_path,
        public_url=f"http://{closed}",
        cache={"backend": f"csp://{closed}"},
        push={"type": "smpp", "host": "127.0.0.1", "port": port, "system_id": "mms"},
        vasps=[{"id": "news", "password": "p", "url": f"http://{closed}"}],
        smtp={"domain": "a.test", "listen": f"127.0.0.1:{free_port()}", "smarthost": closed},
        peers=[{"id": "b", "domain": "b.test", "smtp": closed}],
        portability={"url": f"http://{closed}/{{number}}"},
        adaptation={"ffmpeg": "/no/ffmpeg"},
    )
    failed = [line for line in result.stdout.splitlines() if line.startswith("FAILED")]
    subjects = "store cache ffmpeg public_url push vasp:news smarthost peer:b portability"
    assert [line.split()[1].removesuffix(":") for line in failed] == subjects.split(), result.output
    assert (result.exit_code, result.stdout.count("Remedy:")) == (1, len(failed))


@pytest.mark.long
def test_postgres_is_tried(tmp_path, postgres):
    result = examined(tmp_path, store={"url": postgres.new_database()})
    assert "ok      store: PostgreSQL opens" in result.stdout
