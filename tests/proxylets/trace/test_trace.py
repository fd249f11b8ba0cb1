import threading

import pytest

from mmscodecs.message import Part
from proxylets.trace import writer
from proxylets.trace.anonymising import Anonymiser
from proxylets.trace.files import read_records
from relay.clients.handset import HandsetError
from tests.running import ALICE, BOB, CAROL, HELLO, running, until

CHAIN = ["mm1_codec", "mm7_codec", "access_control", "vas_filter", "cache_req", "mmserver"]


def traced(folder, file="trace.jsonl"):
    trace = {"trace": {"file": file, "key": "trace.key"}}
    return running(folder, contexts={"main": {"request": [*CHAIN, trace]}})


async def written(folder, count):
    path = folder / "trace.jsonl"
    await until(lambda: path.exists() and path.read_bytes().count(b"\n") >= count)
    return sorted(read_records(path), key=lambda record: record["time"])


async def test_hits_and_refusals_are_traced_across_a_reload_and_name_nobody(tmp_path):
    part = Part("text/x-secret", b"secret words", name="secret.txt")
    async with traced(tmp_path) as relay:
        to = [BOB.removeprefix("+1"), CAROL]
        sent = await relay.phone(ALICE).send(to, [part], subject="secret")
        location = (await relay.push(BOB))["content-location"]
        await relay.phone(BOB).fetch(location)
        await relay.relay.reload()
        relay.clock.advance(1)
        await relay.phone(BOB).fetch(location)
        with pytest.raises(HandsetError):
            await relay.phone(ALICE).fetch(location)
        await relay.phone(ALICE).send(["no such address!"], HELLO)
        assert "cache=hit" in relay.log()
        submit, miss, hit, stolen, bad = (r["mms"] for r in await written(tmp_path, 5))
    hide = Anonymiser.from_key_file(tmp_path / "trace.key").text
    assert submit == {
        "type": "m-send-req",
        "message_id": hide(sent.headers["message-id"]),
        "refused": False,
        "number": hide(ALICE),
        "recipients": 2,
        "to": [hide(BOB), hide(CAROL)],
        "parts": [{"type": "text/other", "size": 12}],
    }
    assert hit == miss
    assert (hit["message_id"], hit["number"]) == (submit["message_id"], hide(BOB))
    assert (stolen["type"], stolen["refused"], bad["refused"]) == ("m-retrieve-conf", True, True)
    data = (tmp_path / "trace.jsonl").read_text()
    token = location.rpartition("/")[2]
    for private in ("secret", ALICE[2:], BOB[2:], "127.0.0.1", token, sent.headers["message-id"]):
        assert private not in data


async def test_a_vasps_operations_share_the_message_id(tmp_path):
    async with traced(tmp_path) as relay:
        fields = f"<Recipients><To><Number>{BOB}</Number></To></Recipients>"
        answer = await relay.mm7("SubmitReq", fields + "<ExpiryDate>PT1H</ExpiryDate>", HELLO)
        named = f"<MessageID>{answer.body.value('MessageID')}</MessageID>"
        await relay.mm7("ReplaceReq", named, HELLO)
        await relay.mm7("CancelReq", named)
        await relay.mm7("CancelReq", "<MessageID>unknown</MessageID>")
        found = [record["mms"] for record in await written(tmp_path, 4)]
    assert [mms["type"] for mms in found] == ["SubmitReq", "ReplaceReq", "CancelReq", "CancelReq"]
    assert [mms["refused"] for mms in found] == [False, False, False, True]
    assert len({mms["message_id"] for mms in found[:3]}) == 1
    assert (found[0]["expiry"], found[0]["recipients"]) == (3600, 1)
    assert found[1]["parts"] == [{"type": "text/plain", "size": 5}]


async def test_a_file_that_cannot_be_written_fails_no_request(tmp_path):
    async with traced(tmp_path, "absent/trace.jsonl") as relay:
        assert (await relay.phone(ALICE).send([BOB], HELLO)).headers["response-status"] == 0x80
        await until(lambda: "has lost 1 records" in relay.log())


async def test_a_stuck_disk_stalls_no_request(tmp_path, monkeypatch):
    freed = threading.Event()
    monkeypatch.setattr(writer.TraceWriter, "_write", lambda *_: freed.wait())
    monkeypatch.setattr(writer, "MOST_BYTES", 1)
    async with traced(tmp_path) as relay:
        for _ in range(3):
            assert "message-id" in (await relay.phone(ALICE).send([BOB], HELLO)).headers
        assert "does not keep up" in relay.log()
    freed.set()
