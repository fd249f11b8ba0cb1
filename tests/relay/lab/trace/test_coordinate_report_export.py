import json
import shlex
import socket
from contextlib import closing
from ipaddress import ip_network
from itertools import count

import pytest
from typer.testing import CliRunner

from proxylets.settings.units import LOOPBACK
from proxylets.trace.anonymising import Anonymiser
from proxylets.trace.files import RecordWriter
from proxylets.trace.records import request_record
from relay.cli.lab.trace import app
from relay.lab.trace import coordinate, coordinate_sources
from relay.lab.trace.coordinate_sources import Sources
from tests.browser import browser  # noqa: F401
from tests.peers import free_port

HIDE = Anonymiser(b"a key for these tests")


def get(at, url="/a", **more):
    return request_record(HIDE, at, "10.0.0.1", "GET", url) | more


def save(path, *records):
    with RecordWriter(path) as writer:
        for record in records:
            writer.write(record)
    return path


def trace(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def column(result, key):
    return [json.loads(line)[key] for line in result.stdout.splitlines()]


def test_files_are_merged_by_time(tmp_path):
    a, b = save(tmp_path / "a", get(3), get(1), get(900)), save(tmp_path / "b", get(2), get(800))
    assert column(trace("coordinate", a, b), "time") == [1, 2, 3, 800, 900]


def test_an_endless_stream_is_not_held():
    assert next(coordinate.Ordering().sort(({"time": 1}, False) for _ in count()))


def test_a_get_seen_only_before_the_cache_is_a_hit(tmp_path):
    miss, hit = ({"status": 200, "size": 1000, "duration": d} for d in (0.5, 0.1))
    gets = get(1, **miss), get(1.2, **hit), get(2, "/b", status=403), get(9, **hit), get(10, **miss)
    before, after = save(tmp_path / "b", *gets), save(tmp_path / "a", get(1.19), get(9.99))
    result = trace("coordinate", before, "--after", after)
    assert column(result, "hit") == [False, True, False, True, False]
    assert "hits: 2 of 5 GETs (40.0%)\nbytes saved: 2000\ntime saved: 0.800 s" in result.stderr


def test_a_command_that_dies_is_started_again_but_not_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(coordinate_sources, "RESTART_AFTER", 0)
    script = ["sh", "-c", 'cat "$0"; test -e "$0.ran" || { touch "$0.ran"; exit 1; }']
    result = trace("coordinate", "run:" + shlex.join([*script, str(save(tmp_path / "a", get(1)))]))
    assert (column(result, "time"), result.exit_code) == ([1, 1], 0)
    result = trace("coordinate", "run:false")
    assert (result.exit_code, "died 5 times" in result.stderr) == (1, True)


def test_records_come_over_the_network(monkeypatch):
    monkeypatch.setattr(coordinate_sources, "QUIET_AFTER", 0)
    with closing(Sources(LOOPBACK, print)) as sources:
        sources.add(f"tcp://:{(port := free_port())}", False)
        save(f"tcp://127.0.0.1:{port}", get(1))
        assert next(filter(None, sources)) == (get(1), False)


def test_other_networks_are_refused():
    told = []
    with closing(Sources((ip_network("192.0.2.0/24"),), told.append)) as sources:
        sources.add(f"tcp://:{(port := free_port())}", False)
        with socket.create_connection(("127.0.0.1", port), 20) as connection:
            assert connection.recv(1) == b""
    assert "refused 127.0.0.1" in told[1]


def test_export_writes_one_line_a_record(tmp_path):
    odd = get(0, client="a\nb") | {"url": '/" x'}
    path = save(tmp_path / "t", get(86400, status=200, size=5), odd)
    assert trace("export", path, "--renumber").stdout.splitlines()[0] == (
        '1 - - [02/Jan/1970:00:00:00 +0000] "GET http://2/3/4/5/6/7/8/9 HTTP/1.1" 200 5'
    )
    assert trace("export", path).stdout.splitlines()[1] == (
        'a%0Ab - - [01/Jan/1970:00:00:00 +0000] "GET /%22%20x HTTP/1.1" - -'
    )


@pytest.mark.parametrize("command", ["coordinate", "report", "export"])
def test_bad_input_is_named_and_overwrites_nothing(tmp_path, command):
    (notes := tmp_path / "notes").write_text("hello\n")
    kept = save(tmp_path / "kept", get(1))
    data = kept.read_bytes()
    for source, why in ((notes, "line 1"), (tmp_path / "no", "No such file"), (kept, "overwrite")):
        result = trace(command, source, "--out", kept)
        assert (result.exit_code, why in result.stderr, kept.read_bytes()) == (1, True, data)


async def test_the_report_shows_its_figures_and_keeps_text_as_text(tmp_path, browser):  # noqa: F811
    odd = "<img src=x>$\\frac$"
    parts = [{"type": "image/jpeg", "size": 50_000}]
    sent = {"type": "m-send-req", "message_id": "m", "recipients": 3, "parts": parts}
    got = {"type": "m-retrieve-conf", "message_id": "m", "number": "n", "profile": odd}
    path = save(tmp_path / "t", get(0, mms=sent), get(30, mms=got), get(4000, mms=got))
    trace("report", path, "--out", tmp_path / "r.html")
    page = await browser()
    await page.goto((tmp_path / "r.html").as_uri())
    rows = [row for row in await page.locator("tr").all_text_contents() if row[-1] != "0"]
    assert rows == ["up to 100 kB1", "3 to 51", "up to 1 min1", f"{odd}2"]
    assert odd in await page.locator("svg text").all_text_contents()
    assert (await page.locator("svg").count(), await page.locator("img").count()) == (4, 0)
    assert await page.evaluate("document.documentElement.scrollWidth") == 390
