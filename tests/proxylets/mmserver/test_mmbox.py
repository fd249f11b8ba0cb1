import asyncio
import random
import time

import pytest

from mmscodecs.message import Part
from mmscodecs.mm1 import pdu
from mmscodecs.wsp_types import MMS_MESSAGE
from relay.clients.handset import HandsetError
from relay.lab.network import network
from store.clock import VirtualClock
from store.database.interface import StoreError
from tests import tshark
from tests.proxylets.posting import OK, is_empty, notified, post, pushes
from tests.running import ALICE, BOB, CAROL, HELLO, relay_in, running

DENIED, FULL, YEAR = 0xE1, 0xE4, 365 * 86_400


def request(verb, parts=None, **fields):
    head = {"message-type": f"m-mbox-{verb}-req", "transaction-id": "T1", "mms-version": 0x92}
    return head | {name.replace("_", "-"): value for name, value in fields.items()}, parts


async def ask(relay, verb, who=BOB, **fields):
    return (await relay.phone(who).post(*request(verb, **fields))).headers


def described(parts=HELLO, **headers):
    return [Part(MMS_MESSAGE, pdu.encode({"message-type": "m-mbox-descr", **headers}, parts))]


async def upload(relay, subject, **fields):
    return await ask(relay, "upload", parts=described(subject=subject), **fields)


async def view(relay, who=BOB, **fields):
    answer = await relay.phone(who).post(*request("view", **fields))
    assert answer.headers["message-count"] == len(answer.parts)
    return [pdu.decode(part.data) for part in answer.parts]


async def box_charges(relay):
    return [record for record in await relay.charges() if record.startswith("Bx")]


async def http_status(phone, location):
    with pytest.raises(HandsetError) as refused:
        await phone.fetch(location)
    return refused.value.status


@pytest.fixture(params=["sqlite", "postgres"])
def store(request):
    if request.param == "sqlite":
        return {}
    return {"store": {"url": request.getfixturevalue("postgres").new_database()}}


async def test_a_stored_message_lasts_until_its_owner_deletes_it(tmp_path, store):
    async with running(tmp_path, **store) as relay:
        bob, carol = relay.phone(BOB), relay.phone(CAROL)
        _, original = await notified(relay, subject="Keep", delivery_report=True)
        assert (await ask(relay, "store", CAROL, content_location=original))[
            "store-status"
        ] == DENIED
        kept = (await ask(relay, "store", content_location=original))["content-location"]
        (report,) = await pushes(relay, ALICE)
        assert report["status"] == "retrieved"
        for _ in range(2):
            await relay.later(YEAR)
            got = await bob.fetch(kept)
            await bob.acknowledge(got.headers["transaction-id"])
            assert (got.parts, got.headers["message-id"]) == (HELLO, report["message-id"])
        assert await http_status(bob, original) == 404
        assert (await ask(relay, "store", content_location=original))["content-location"] == kept
        assert await pushes(relay, ALICE) == await pushes(relay, BOB) == []

        assert await http_status(carol, kept) == await http_status(relay.phone(""), kept) == 403
        assert (await carol.forward(kept, [ALICE])).headers["response-status"] == DENIED
        assert await view(relay, CAROL) == []
        theft = await ask(relay, "delete", CAROL, content_location=[kept])
        assert theft["response-status"] == [(0, 0xE4)]
        await bob.forward(kept, [CAROL])
        assert (await relay.receive(CAROL)).headers["subject"] == "Keep"
        await relay.later(YEAR)
        await ask(relay, "store", content_location=kept, mm_state="forwarded")
        assert [each.headers["mm-state"] for each in await view(relay)] == ["forwarded"]

        answer = await ask(relay, "delete", content_location=[kept, original])
        assert answer["content-location"] == [(1, original)]
        assert answer["response-status"] == [(1, 0xE4)]
        assert await http_status(bob, kept) == 404
        assert await relay.rows("SELECT 1 FROM contents") == []
        assert await box_charges(relay) == ["Bx1S", "Bx1V", "Bx1S", "Bx1V", "Bx1D"]


@pytest.mark.parametrize("quota", [{"messages": 3}, {"size": 35_000}])
async def test_two_agents_racing_fill_the_quota_exactly(tmp_path, store, quota):
    clock, parts = VirtualClock(time.time()), described([Part("audio/amr", bytes(10_000))])
    shared = store or {"data_dir": str(tmp_path / "data")}
    async with (
        network() as net,
        network() as other_net,
        relay_in(net, tmp_path / "a", clock, mmbox=quota, **shared) as one,
        relay_in(other_net, tmp_path / "b", clock, mmbox=quota, **shared) as other,
    ):
        agents = (one, other)
        answers = await asyncio.gather(
            *(
                ask(agents[n % 2], "upload", parts=parts, transaction_id=f"T{n // 2}")
                for n in range(20)
            )
        )
        assert sorted(answer["store-status"] for answer in answers) == [OK] * 6 + [FULL] * 14
        assert await box_charges(agents[0]) == ["Bx1U"] * 3
        first = (await view(agents[0]))[0].headers["content-location"]
        assert (await ask(agents[1], "delete", content_location=[first]))["response-status"] == [
            (0, OK)
        ]
        assert (await ask(agents[0], "upload", parts=parts, transaction_id="U"))[
            "store-status"
        ] == OK


async def test_a_view_selects_pages_and_describes(relay):
    async def subjects(**fields):
        return "".join(each.headers["subject"] for each in await view(relay, **fields))

    work, urgent = ("add", "Büro"), ("add", "urgent")
    a = (await upload(relay, "a", mm_flags=[work]))["content-location"]
    b = (await upload(relay, "b", mm_state="sent", mm_flags=[work, urgent]))["content-location"]
    await upload(relay, "c", mm_state="new")
    assert await subjects() == "abc"
    assert await subjects(mm_state=["draft", "new"]) == "ac"
    assert await subjects(mm_flags=[("filter", "Büro")]) == "ab"
    assert await subjects(mm_flags=[("filter", "Büro"), ("filter", "urgent")]) == "b"
    assert await subjects(content_location=[b, a]) == "ab"
    assert await subjects(start=1, limit=1) == "b"
    assert await subjects(limit=0) == await subjects(start=1 << 31) == ""
    await ask(relay, "store", content_location=b, mm_flags=[("remove", "Büro")])
    (only,) = await view(relay, content_location=[b], attributes=["content", "priority"])
    assert (only.parts, only.headers["mm-flags"]) == (HELLO, [("filter", "urgent")])
    assert "priority" in only.headers
    assert "subject" not in only.headers
    size = sum(each.headers["message-size"] for each in await view(relay))
    answer = await ask(relay, "view", totals=True, quotas=True, limit=0)
    assert answer["mbox-totals"] == [("messages", 3), ("bytes", size)]
    assert answer["mbox-quotas"] == [("messages", 200), ("bytes", relay.config.mmbox.size)]


async def test_sending_keeps_one_copy_and_goes_ahead_when_full(tmp_path, store):
    async with running(tmp_path, mmbox={"messages": 1}, **store) as relay:
        alice, options = relay.phone(ALICE), {"store": True, "transaction_id": "S", "bcc": [CAROL]}
        first, again = [(await alice.send([BOB], HELLO, **options)).headers for _ in range(2)]
        assert first == again
        assert (await alice.fetch(first["content-location"])).parts == HELLO
        (copy,) = await view(relay, ALICE, attributes=["bcc"])
        assert (copy.headers["mm-state"], copy.headers["bcc"]) == ("sent", [f"{CAROL}/TYPE=PLMN"])
        full = (await alice.send([BOB], HELLO, store=True)).headers
        assert (full["response-status"], full["store-status"]) == (OK, FULL)
        _, push = await pushes(relay, BOB)
        forwarded = await relay.phone(BOB).forward(push["content-location"], [CAROL], store=True)
        assert (await relay.phone(BOB).fetch(forwarded.headers["content-location"])).parts == HELLO
        assert await box_charges(relay) == ["Bx1S", "Bx1V", "Bx1S"]


async def test_a_copy_keeps_its_restrictions(relay):
    _, location = await notified(relay, drm_content=True)
    locked = described(**{"distribution-indicator": False})
    for answer in (
        await ask(relay, "store", content_location=location),
        await ask(relay, "upload", parts=locked),
    ):
        refused = await relay.phone(BOB).forward(answer["content-location"], [CAROL])
        assert refused.headers["response-status"] == DENIED


async def test_an_uploads_sender_is_shown_only_to_its_owner(relay):
    answer = await ask(relay, "upload", parts=described(**{"from": f"{ALICE}/TYPE=PLMN"}))
    assert (await view(relay))[0].headers["from"] == f"{ALICE}/TYPE=PLMN"
    await relay.phone(BOB).forward(answer["content-location"], [CAROL])
    assert ALICE not in str((await relay.receive(CAROL)).headers)


async def test_turned_off(tmp_path):
    async with running(tmp_path, mmbox={"messages": 0}) as relay:
        assert (await upload(relay, "a"))["store-status"] == DENIED
        assert (await ask(relay, "view"))["response-status"] == DENIED
        sent = (await relay.phone(ALICE).send([BOB], HELLO, store=True)).headers
        assert (sent["response-status"], sent["store-status"]) == (OK, DENIED)


async def test_nothing_is_kept_without_its_charge(relay, monkeypatch):
    async def full(*_):
        raise StoreError("the disk is full")

    monkeypatch.setattr("store.charging.records.write", full)
    assert (await upload(relay, "a"))["store-status"] == 0xC0
    assert await is_empty(relay)


async def test_bad_requests_are_refused_for_good(relay):
    assert (await ask(relay, "upload"))["store-status"] == 0xE2
    assert (await ask(relay, "store", content_location="nowhere"))["store-status"] == 0xE3
    assert (await upload(relay, "a", mm_flags=[("add", "x" * 101)]))["store-status"] == DENIED
    kept, chance = (await upload(relay, "a"))["content-location"], random.Random(1)
    for whole in (
        request("view", mm_state=["draft"], mm_flags=[("filter", "a")], attributes=["to"], limit=1),
        request("upload", described(subject="a", date=1), mm_flags=[("add", "a")]),
        request("store", content_location=kept, mm_state="new"),
        request("delete", content_location=["a", "b"]),
    ):
        for _ in range(80):
            data = bytearray(pdu.encode(*whole))
            data[chance.randrange(2, len(data))] = chance.randrange(256)
            answer = await post(relay, bytes(data), [BOB])
            status = answer.get("store-status") or answer["response-status"]
            assert status not in (0xC0, 0x86, [(0, 0xC0)]), data


async def test_wireshark_reads_every_answer(relay):
    async def raw(headers, parts, who=BOB):
        data, identity = pdu.encode(headers, parts), {"X-MSISDN": who}
        async with relay.net.session.post(f"{relay.url}/mms", data=data, headers=identity) as reply:
            return await reply.read()

    kept = (await upload(relay, "Hello", mm_flags=[("add", "work")]))["content-location"]
    send = {"message-type": "m-send-req", "to": [ALICE], "store": True}
    answers = [
        await raw(*request("view", totals=True, quotas=True, start=0, limit=5, mm_state=["draft"])),
        await raw(*request("view", attributes=["subject", "content"], content_location=[kept])),
        await raw(*request("view", limit=0)),
        await raw(*request("view"), who="nobody"),
        await raw(*request("store", content_location=kept)),
        await raw(*request("store", content_location="nowhere")),
        await raw(*request("upload", HELLO)),
        await raw(request("view")[0] | send, HELLO),
        await raw(*request("delete", content_location=[kept])),
        await raw(*request("delete", content_location=[kept]), who="nobody"),
        *[await raw(*request("delete", content_location=[kept] * n)) for n in (*range(1, 70), 256)],
    ]
    readings = tshark.read_mms(answers)
    assert [reading.problems for reading in readings] == [[]] * len(answers)
    assert [r.numbers("mmse.message_type")[0] for r in readings] == [data[1] for data in answers]
    for reading in readings[:2]:
        assert reading.numbers("mmse.message_type") == [0x8E, 0x93]
        assert reading.value("mmse.subject") == "Hello"
        assert kept in reading.values("mmse.content_location")
