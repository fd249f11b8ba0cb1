import json
import random

from mmscodecs import wsp
from mmscodecs.message import Part
from mmscodecs.mm1 import pdu
from store.database.interface import StoreError
from tests.peers import DATA, needs_data
from tests.proxylets.posting import OK, is_empty, post, pushes, send_req
from tests.running import ALICE, BOB, HELLO, running


def readdressed(data):
    """The same bytes, but for the value of To."""
    for at in (at for at, byte in enumerate(data) if byte == 0x97):
        reader = wsp.Reader(data, at=at + 1)
        if [reader.encoded_string()] == pdu.decode(data).headers["to"]:
            return data[: at + 1] + f"{BOB}/TYPE=PLMN\0".encode() + data[reader.at :]


def numbered(data, number):
    """With a transaction id of its own, so that it repeats no other request."""
    return data.replace(b"\x98T1\0", b"\x98T%03d\0" % number, 1)


def meaning(part):
    return part.content_type, part.data.decode(part.charset).encode() if part.charset else part.data


@needs_data
async def test_real_handsets_messages_arrive_intact(relay):
    files = [path.read_bytes() for path in sorted((DATA / "mm1").iterdir())]
    requests = [data for data in files if data.startswith(b"\x8c\x80")]
    assert len(requests) >= 6
    for data in requests:
        sent, confirmation = pdu.decode(data), await post(relay, readdressed(data))
        assert confirmation["response-status"] == OK
        for echoed in ("transaction-id", "mms-version"):
            assert confirmation[echoed] == sent.headers[echoed]
        got = await relay.receive(BOB)
        assert sorted(map(meaning, got.parts)) == sorted(map(meaning, sent.parts))
        assert got.headers.get("subject") == sent.headers.get("subject")
        assert got.headers["from"] == f"{ALICE}/TYPE=PLMN"


async def test_each_version_is_answered_in_kind(relay):
    for version in range(0x90, 0x94):
        answer = await post(relay, numbered(send_req(version=version), version))
        assert (answer["mms-version"], answer["response-status"]) == (version, OK)
        assert (await relay.receive(BOB)).headers["message-id"] == answer["message-id"]
    answer = await post(relay, send_req(version=0xA0))
    assert (answer["mms-version"], answer["response-status"]) == (0x90, 0x88)


async def test_a_repeat_gets_the_same_message_id_and_is_sent_once(relay):
    async def message_id(data):
        return (await post(relay, data))["message-id"]

    first = await message_id(send_req())
    assert await message_id(send_req()) == first
    assert len(await pushes(relay, BOB)) == 1
    assert await message_id(numbered(send_req(), 2)) != first
    assert await message_id(send_req(HELLO * 2)) != first
    await relay.later(relay.config.messages.repeat_window + 1)
    assert await message_id(send_req()) != first


async def test_the_answer_to_a_cancellation_is_taken(relay):
    answer = {"message-type": "m-cancel-conf", "transaction-id": "C1", "mms-version": 0x93}
    data = pdu.encode(answer | {"cancel-status": "received"})
    for headers in ({"X-MSISDN": BOB}, {}):
        async with relay.net.session.post(f"{relay.url}/mms", data=data, headers=headers) as reply:
            assert (reply.status, await reply.read()) == (200, b"")


async def test_a_chunked_post_and_one_through_an_apn_proxy(relay):
    assert (await post(relay, send_req(), chunked=True))["response-status"] == OK
    proxied = await post(relay, send_req(), url=f"{relay.url}/any/path", proxy=relay.url)
    assert proxied["response-status"] == OK


async def test_a_pdu_cut_anywhere_is_refused_and_logged(relay):
    whole = send_req()
    for length in range(len(whole)):
        answer = await post(relay, whole[:length])
        assert answer["response-status"] in (0x83, 0xE2), length
        assert answer["transaction-id"] == ("T1" if length >= 6 else "0")
        assert f"reason={json.dumps(answer['response-text'])}" in relay.log()
    assert relay.log().count("outcome=corrupt") == len(whole)
    assert await is_empty(relay)


async def test_a_corrupt_pdu_is_stored_whole_or_refused_for_good(relay):
    chance, accepted = random.Random(1), 0
    for attempt in range(200):
        data = bytearray(numbered(send_req(), attempt))
        data[chance.randrange(len(data))] = chance.randrange(256)
        status = (await post(relay, bytes(data)))["response-status"]
        assert status not in (0x86, 0xC0), data
        accepted += status == OK
    assert 0 < accepted == len(await relay.rows("SELECT 1 FROM contents")) < 200
    await relay.settled()
    while not relay.net.pushes[BOB].empty():
        assert (await relay.receive(BOB)).parts
    assert " error " not in relay.log()


async def test_limits_are_refused_by_name(tmp_path):
    async with running(tmp_path, limits={"message_size": 1000, "parts": 3}) as relay:
        for parts, cause in (
            ([Part("audio/amr", bytes(1001))], "larger than 1000 bytes"),
            ([Part("audio/amr", bytes(500_000))], "larger than 1000 bytes"),
            (HELLO * 4, "more than 3 parts"),
        ):
            answer = await post(relay, send_req(parts))
            assert (answer["transaction-id"], answer["response-status"]) == ("T1", 0xE5)
            assert cause in answer["response-text"]
            assert cause in relay.log().splitlines()[-1]
        assert await is_empty(relay)


async def test_a_failing_store_gives_a_temporary_error(relay, monkeypatch):
    async def full(*_):
        raise StoreError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr("store.charging.records.write", full)  # the last step of the transaction
        assert (await post(relay, send_req()))["response-status"] == 0xC0
        assert (await post(relay, send_req(version=0x90)))["response-status"] == 0x86
    assert "the disk is full" in relay.log()
    assert await is_empty(relay)
    assert (await post(relay, send_req()))["response-status"] == OK
