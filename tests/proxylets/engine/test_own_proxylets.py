import asyncio
import json
import shutil
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from mmscodecs.mm1 import pdu
from proxylets import api
from proxylets.engine import hooks
from proxylets.testing import Harness
from relay.config.file import ConfigError, load
from relay.lab.network import recipients
from tests.running import ALICE, BOB, CAROL, HELLO, running

ROOT = Path(__file__).parents[3]
VIRUS = (api.text_part("x" * 100 + "EVIL-BYTES"),)
SCAN = {"signature_scan.py:SignatureScan": {"signature": "EVIL-BYTES"}}
EXAMPLES = [
    {"limit_recipients.py:LimitRecipients": {"most": 1}},
    {"paid_up.py:PaidUp": {"database": "billing.db"}},
    SCAN,
]
STAMP = """from dataclasses import replace
from proxylets import api
class Stamp(api.Proxylet):
    async def on_response(self, exchange):
        if isinstance(exchange.reply, api.Message):
            exchange.reply = replace(exchange.reply, subject="{}")
        return api.PROCEED
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    with closing(sqlite3.connect(tmp_path / "billing.db")) as db:
        db.executescript(f"CREATE TABLE overdue (number); INSERT INTO overdue VALUES ('{CAROL}')")
    return tmp_path


def with_own(own):
    gates = ["mm1_codec", "mm7_codec", "access_control", "vas_filter"]
    return {"main": {"request": [*gates, *own, "cache_req", "mmserver"]}}


async def test_the_examples_in_the_harness(folder, monkeypatch):
    monkeypatch.chdir(folder)
    async with Harness(EXAMPLES) as relay:
        refused = [
            await relay.submit([ALICE, BOB]),
            await relay.submit([BOB], sender=CAROL),
            await relay.submit([BOB], VIRUS, chunk_size=3),
        ]
        assert [each.notes["by"] for each in refused] == [next(iter(e)) for e in EXAMPLES]
        assert refused[0].problem is api.Problem.DENIED
        assert await relay.queued() == []
        sent = await relay.submit([BOB])
        assert await relay.queued() == [(sent.message_id, BOB)]
        assert (await relay.retrieve(sent.message_id, BOB)).message.parts[0].data == b"hello"
        relay.clock.advance(8 * 86_400)
        assert (await relay.retrieve(sent.message_id, BOB)).problem is api.Problem.NOT_FOUND


async def test_the_examples_in_a_relay(folder):
    async with running(folder, contexts=with_own(EXAMPLES)) as relay:
        for sender, to, parts, status in (
            (ALICE, [BOB, CAROL], HELLO, 0xE1),
            (CAROL, [BOB], HELLO, 0xE1),
            (ALICE, [BOB], VIRUS, 0xE5),
            (ALICE, [BOB], HELLO, 0x80),
        ):
            assert (await relay.phone(sender).send(to, parts)).headers["response-status"] == status
        assert (await relay.receive(BOB)).parts[0].data == b"hello"
        assert (await relay.mm7("SubmitReq", recipients([BOB]), HELLO)).status()[0] == 1000


async def test_a_stream_is_refused_before_its_end(folder):
    headers = {"message-type": "m-send-req", "transaction-id": "t1", "mms-version": 0x92}
    start = pdu.encode({**headers, "from": "", "to": [BOB]}, VIRUS)
    async with running(folder, contexts=with_own([SCAN])) as relay, asyncio.timeout(20):
        reader, writer = await asyncio.open_connection(*relay.config.listen)
        writer.write(b"POST /mms HTTP/1.1\r\nHost: x\r\nContent-Length: 999999\r\n\r\n" + start)
        await reader.readuntil(b"\r\n\r\n")
        answer = pdu.decode(await reader.read(1000)).headers
        writer.close()
        assert (answer["transaction-id"], answer["response-status"]) == ("t1", 0xE5)


async def test_a_hook_that_hangs_gives_the_temporary_error(monkeypatch):
    monkeypatch.setattr(hooks, "BLOCK_AT_MOST", 0.01)
    release = threading.Event()

    class Hanging(api.Proxylet):
        def on_request(self, exchange):
            release.wait(20)
            return api.PROCEED

    async with Harness([Hanging]) as relay:
        assert (await relay.submit([BOB])).problem is api.Problem.TEMPORARY
        release.set()
        assert await relay.queued() == []


async def test_the_response_chain_runs_on_a_miss_and_is_cached_for_everyone():
    class Greeting(api.Proxylet):
        async def on_response(self, exchange):
            if isinstance(exchange.reply, api.Message) and exchange.caller:
                exchange.reply = replace(exchange.reply, subject=exchange.caller.address)
            return api.PROCEED

    async with Harness(response=[Greeting]) as relay:
        sent = await relay.submit([ALICE, BOB])
        first, second = [await relay.retrieve(sent.message_id, each) for each in (ALICE, BOB)]
        assert second.notes["cache"] == "hit"
        assert second.message.subject == first.message.subject


async def test_a_reload_takes_edited_code_and_not_its_cached_copies(tmp_path):
    code = tmp_path / "stamp.py"
    code.write_text(STAMP.format("one"))
    response = ["content_adaptor", "stamp:Stamp", "mm1_codec", "mm7_codec", "cache_resp"]
    async with running(tmp_path, contexts={"main": {"response": response}}) as relay:
        await relay.net.broadcast([ALICE, BOB], HELLO)
        code.write_text("broken(")
        with pytest.raises(ConfigError, match="SyntaxError"):
            await relay.relay.reload()
        assert (await relay.receive(ALICE)).headers["subject"] == "one"
        code.write_text(STAMP.format("two"))
        await relay.relay.reload()
        assert (await relay.receive(BOB)).headers["subject"] == "two"


@pytest.mark.parametrize(
    ("entry", "code", "fault"),
    [
        ("absent:A", "", "no module absent is installed"),
        ("own:A", "\n1 / 0", "ZeroDivisionError: division by zero (own.py, line 2)"),
        ("own:A", "import absent", "No module named 'absent' (own.py, line 1)"),
        ("own:A", "raise SystemExit(3)", "SystemExit: 3"),
        ("own:A", "class A: pass", "own:A is no proxylet"),
        ("own:Stomp", STAMP, "did you mean Stamp?"),
        ("own:Stamp", STAMP, "it belongs in the other chain"),
        ("limit_recipients.py:LimitRecipients: {most: x}", "", "most: write a whole number"),
        ("blocklist: {senders: [what is this]}", "", "is no number, prefix"),
        ("blocklist: {senders_file: own.py}", "+1900*\n???", "own.py:2: '???' is no number"),
        ("upstream: {url: 'http://127.0.0.1/mms'}", "", "write only http://HOST:PORT"),
    ],
)
def test_a_fault_is_one_line_with_its_place(folder, entry, code, fault):
    (folder / "own.py").write_text(code)
    (folder / "relay.yaml").write_text(f"contexts:\n  main:\n    request:\n      - {entry}\n")
    with pytest.raises(ConfigError, match=r"^[^\n]*relay.yaml:[34]: [^\n]*$") as caught:
        load(folder / "relay.yaml")
    assert fault in str(caught.value)


def test_an_installed_package_by_entry_point_and_by_module(folder, monkeypatch):
    (info := folder / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    target = "limit_recipients:LimitRecipients"
    (info / "entry_points.txt").write_text(f"[mmsrelay.proxylets]\nfew = {target}\n")
    monkeypatch.syspath_prepend(folder)
    (path := info / "relay.yaml").write_text(
        json.dumps({"contexts": with_own([{"few": {"most": 3}}, target])})
    )
    few, plain = load(path).contexts["main"].request[4:6]
    assert (few.kind, few.options.most, plain.options.most) == (plain.kind, 3, 20)


def test_the_manual_names_all_that_is_public():
    page = (ROOT / "docs/proxylets.md").read_text()
    assert [name for name in api.__all__ if f"`{name}`" not in page] == []
