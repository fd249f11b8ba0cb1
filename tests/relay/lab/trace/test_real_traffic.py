"""A real relay's traffic, captured on loopback and read by tshark too."""

import asyncio
import json
import subprocess
import sys
from random import Random

import dpkt
import pytest
from typer.testing import CliRunner

from mmscodecs.message import text_part
from relay.cli import app
from tests.peers import program
from tests.relay.lab.trace.packets import Collected, capture, get, ok, spoiled, talk
from tests.running import ALICE, BOB, PATIENCE, running, until

MESSAGES = 40


async def capturing(*command):
    process = await asyncio.create_subprocess_exec(*map(str, command), stderr=subprocess.PIPE)
    said = (await asyncio.wait_for(process.stderr.readline(), PATIENCE)).decode()
    if "permi" in said.lower():
        await process.wait()
        pytest.skip(f"capturing is not permitted: {said}")
    return process


def only(relay):
    return f"host 127.0.0.1 and tcp port {relay.url.rpartition(':')[2]}"


async def traffic(relay, count):
    for index in range(count):
        await relay.phone(ALICE).send([BOB], [text_part("secret " * (1 + index * 100))])
        await relay.receive(BOB)
    await relay.net.session.get(f"{relay.url}/the-end")


@pytest.fixture(scope="module")
def dump(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dump")
    path = folder / "real.pcap"

    async def record():
        async with running(folder) as relay:
            options = "-i", "lo", "-n", "-U", "-B", 32768, "-Z", path.parent.owner(), "-w", path
            tcpdump = await capturing(program("tcpdump"), *options, only(relay))
            try:
                await traffic(relay, MESSAGES)
                await until(lambda: b"HTTP/1.1 404" in path.read_bytes()[-2000:])
            finally:
                tcpdump.terminate()
                await tcpdump.communicate()

    asyncio.run(record())
    return path


def datagrams(path):
    with path.open("rb") as file:
        return [(time, frame[14:]) for time, frame in dpkt.pcap.Reader(file)]


def test_every_exchange_that_tshark_finds_is_found(dump):
    fields = "-e", "http.response_for.uri", "-e", "http.response.code", "-e", "http.content_length"
    command = program("tshark"), "-n", "-r", dump, "-Y", "http.response", "-T", "fields", *fields
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    rows = [line.split("\t") for line in lines]
    collected = Collected(dump.read_bytes())
    assert len(rows) == 3 * MESSAGES + 1
    assert collected.found == [(url, int(status), int(size or 0)) for url, status, size in rows]
    assert not collected.losses
    assert sum("mms" in record for record in collected.records) == 3 * MESSAGES


def test_a_spoiled_capture_gives_the_same_records(dump):
    packets = spoiled(datagrams(dump), Random(1))
    assert Collected(capture(packets)).records == Collected(dump.read_bytes()).records


def test_losing_one_packet_in_a_hundred_pairs_nothing_wrongly(dump):
    def pairs(packets):
        records = Collected(capture(packets)).records
        return {(r["time"], r["url"], r["status"], r["size"]) for r in records if r["status"]}

    packets = datagrams(dump)
    truth = pairs(packets)
    for random in map(Random, range(10)):
        found = pairs([packet for packet in packets if random.random() > 0.01])
        assert found <= truth
        assert len(found) > 0.9 * len(truth)


def trace(*arguments):
    return CliRunner().invoke(app, ["trace", *map(str, arguments)])


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_the_commands_agree_and_hide_people(dump, tmp_path):
    for command in ("collect", "observe"):
        done = trace(command, "--read", dump, "--out", tmp_path / command, "--key", tmp_path / "k")
        assert done.output.startswith(f"{3 * MESSAGES + 1} "), done.output
    keys = "time", "client", "method", "url"
    expected = [{key: record[key] for key in keys} for record in lines(tmp_path / "collect")]
    assert lines(tmp_path / "observe") == expected
    assert lines(tmp_path / "collect.events")[0]["event"] == "open"
    written = (tmp_path / "collect").read_text() + (tmp_path / "collect.events").read_text()
    assert [word for word in ("127.0.0.1", ALICE[1:], BOB[1:], "secret") if word in written] == []


async def test_a_live_capture_writes_as_it_goes_and_ends_on_a_signal(relay, tmp_path):
    program("tcpdump")
    out, main = tmp_path / "live", "from relay.cli import main; main()"
    options = "--interface", "lo", "--filter", only(relay), "--out", out
    live = await capturing(sys.executable, "-c", main, "trace", "collect", *options)
    try:
        await traffic(relay, 1)
        await until(lambda: out.read_text().count("\n") == 4)
    finally:
        live.terminate()
        _, said = await live.communicate()
    assert (live.returncode, said[:11]) == (0, b"4 exchanges")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--out out", "either --read"),
        ("--read absent --out out", "cannot read absent: No such file"),
        ("--read out --out other", "not a pcap"),
        ("--read in --out in", "the capture itself"),
        ("--read in --out no/out", "cannot write to no/out"),
        ("--read in --out out --exclude x", "--exclude: 'x'"),
    ],
)
def test_bad_input_is_named_and_costs_no_file(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    before = {"in": capture(talk(get("a"), ok(1))), "out": b"an earlier trace"}
    for name, data in before.items():
        (tmp_path / name).write_bytes(data)
    done = trace("collect", *arguments.split())
    assert (done.exit_code, cause in done.output) == (1, True), done.output
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
