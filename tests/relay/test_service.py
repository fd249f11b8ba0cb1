import json
import socket

import pytest
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from relay.cli import app
from relay.lab.network import free_address
from relay.lab.process import relay_process
from tests.running import ALICE, HELLO


def addresses():
    return {"listen": free_address(), "admin": {"listen": free_address()}}


def refusal(tmp_path, **settings):
    (tmp_path / "relay.yaml").write_text(json.dumps(addresses() | settings))
    result = CliRunner().invoke(app, ["serve", "--config", str(tmp_path / "relay.yaml")])
    assert result.exit_code == 1
    (line,) = result.stderr.splitlines()
    return line


async def test_health_and_metrics(relay):
    await relay.net.broadcast([ALICE], HELLO)
    async with relay.net.session.get(f"{relay.net.admin_url}/healthz") as response:
        assert (response.status, await response.text()) == (200, "ok\n")
    async with relay.net.session.get(f"{relay.net.admin_url}/metrics") as response:
        families = text_string_to_metric_families(await response.text())
    values = {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}
    assert values["mmsrelay_requests_total", "MM7", "ok", "submit"] == 1
    assert values["mmsrelay_adaptations_total",] == 0
    assert values["mmsrelay_cache_requests_total", "hit"] == 0


async def test_sigterm_stops_it_cleanly(tmp_path):
    async with relay_process(tmp_path, addresses()) as process:
        pass
    assert process.returncode == 0
    lines = (tmp_path / "relay.log").read_text().splitlines()
    assert [line.split()[1] for line in lines] == ["console", "started", "stopping"]


def test_a_port_in_use_is_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        line = refusal(tmp_path, listen=address)
    assert line == f"mmsrelay: cannot listen on {address}: Address already in use"


@pytest.mark.parametrize("data_dir", ["relay.yaml", "relay.yaml/data"])
def test_an_unwritable_data_dir_is_one_line(tmp_path, data_dir):
    assert str(tmp_path / data_dir) in refusal(tmp_path, data_dir=data_dir)
