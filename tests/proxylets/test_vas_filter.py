"""What a VASP may do: lists, limits, repeats, and the extended operations."""

import asyncio

import pytest

from mmscodecs.message import text_part
from relay.clients.handset import HandsetError
from relay.lab.network import mm7_request
from tests.proxylets.mm7_codec.test_mm7_codec import NEWS, WEATHER, code, field, post, submit
from tests.running import ALICE, BOB, CAROL, DAVE, HELLO, running

NEW = (text_part("new"),)


@pytest.fixture(params=["sqlite", "postgres"])
def store(request):
    if request.param == "sqlite":
        return {}
    return {"url": request.getfixturevalue("postgres").new_database()}


async def message_id(relay, request):
    return field((await post(relay, request))[1], "MessageID")


async def test_a_list_stands_for_its_members_and_shows_none_of_them(tmp_path):
    vasps = [NEWS | {"lists": {"Fans": [ALICE, BOB, "555 123 0001"]}}, WEATHER]
    async with running(tmp_path, vasps=vasps) as relay:
        assert await code(relay, submit(["fans", CAROL])) == 1000
        for member in (ALICE, BOB, CAROL):
            assert (await relay.receive(member)).headers["to"] == [f"{CAROL}/TYPE=PLMN"]
        assert await relay.rows("SELECT recipients FROM messages") == [(3,)]
        assert await code(relay, submit(["fans"]), login="weather:sunny") == 2002


async def test_a_vasp_calls_only_from_its_networks(tmp_path):
    vasps = [NEWS | {"allow": ["10.0.0.0/8"]}, WEATHER | {"allow": ["127.0.0.0/8"]}]
    async with running(tmp_path, vasps=vasps) as relay:
        assert await code(relay, submit()) == 4007
        assert await code(relay, submit(), login="weather:sunny") == 1000


async def test_a_vasp_over_its_rate_is_told_to_wait_and_holds_up_no_other(tmp_path):
    async with running(tmp_path, vasps=[NEWS | {"per_minute": 2}, WEATHER]) as relay:
        assert [await code(relay, submit()) for _ in range(3)] == [1000, 1000, 4006]
        assert await code(relay, submit(), login="weather:sunny") == 1000
        relay.clock.advance(30)
        assert [await code(relay, submit()) for _ in range(2)] == [1000, 4006]


async def test_the_quota_is_exact_under_a_race_ignores_repeats_and_renews(tmp_path, store):
    async with running(tmp_path, store=store, vasps=[NEWS | {"daily_recipients": 5}]) as relay:
        codes = await asyncio.gather(*(code(relay, submit([ALICE, BOB])) for _ in range(4)))
        assert sorted(codes) == [1000, 1000, 4007, 4007]
        last = submit([CAROL])
        assert [await code(relay, r) for r in (last, last, submit([DAVE]))] == [1000, 1000, 4007]
        assert len(await relay.rows("SELECT 1 FROM deliveries")) == 5
        relay.clock.advance(86_400)
        assert await code(relay, submit([ALICE, BOB])) == 1000


async def test_a_repeat_gets_the_same_id_and_is_sent_once(tmp_path, store):
    async with running(tmp_path, store=store) as relay:
        content_type, body = request = submit()
        (first,) = set(await asyncio.gather(*(message_id(relay, request) for _ in range(3))))
        assert await message_id(relay, request) == first
        await relay.settled()
        assert await relay.charges() == ["MM7S", "R1NRq"]

        other_text = (content_type, body.replace(b"aGVsbG8=", b"aGVsbG0="))
        other_reader = (content_type, body.replace(ALICE.encode(), BOB.encode()))
        ids = [first, await message_id(relay, other_text), await message_id(relay, other_reader)]
        relay.clock.advance(3600)
        assert len({*ids, await message_id(relay, request)}) == 4


async def half_fetched(relay):
    """Alice has the message, and Bob has only its notification."""
    identifier = await message_id(relay, submit([ALICE, BOB]))
    at = {n: (await relay.push(n))["content-location"] for n in (ALICE, BOB)}
    await relay.phone(ALICE).fetch(at[ALICE])
    await relay.settled()
    return identifier, at


async def test_extended_cancel_reaches_the_handset_that_has_the_message(tmp_path, store):
    async with running(tmp_path, store=store, vasps=[NEWS, WEATHER]) as relay:
        identifier, at = await half_fetched(relay)
        request = mm7_request("extendedCancelReq", f"<CancelID>{identifier}</CancelID>")
        assert await code(relay, request, login="weather:sunny") == 2001
        assert [await code(relay, request) for _ in range(2)] == [1000, 1000]
        anew = mm7_request("extendedCancelReq", f"<CancelID>{identifier}</CancelID>")
        assert await code(relay, anew) == 3001

        push = await relay.push(ALICE)
        assert (push["message-type"], push["cancel-id"]) == ("m-cancel-req", identifier)
        await relay.settled()
        assert all(pushes.empty() for pushes in relay.net.pushes.values())
        for recipient, location in at.items():
            with pytest.raises(HandsetError, match="404"):
                await relay.phone(recipient).fetch(location)


@pytest.mark.parametrize(("parts", "expected"), [(NEW, NEW), ((), HELLO)])
async def test_extended_replace_sends_everyone_a_new_message_once(tmp_path, parts, expected):
    async with running(tmp_path, vasps=[NEWS, WEATHER]) as relay:
        old_id, at = await half_fetched(relay)
        request = mm7_request("extendedReplaceReq", f"<ReplaceID>{old_id}</ReplaceID>", parts)
        assert await code(relay, request, login="weather:sunny") == 2001
        assert await code(relay, request) == 1000
        new_id = await message_id(relay, request)

        for recipient in (ALICE, BOB):
            got = await relay.receive(recipient)
            assert got.parts == expected
            assert (got.headers["message-id"], got.headers["replace-id"]) == (new_id, old_id)
        assert len(await relay.rows("SELECT 1 FROM messages")) == 2
        with pytest.raises(HandsetError, match="404"):
            await relay.phone(BOB).fetch(at[BOB])


async def test_a_repeated_replace_is_charged_once(relay):
    identifier = await message_id(relay, submit())
    request = mm7_request("ReplaceReq", f"<MessageID>{identifier}</MessageID>", NEW)
    assert [await code(relay, request) for _ in range(2)] == [1000, 1000]
    assert (await relay.charges()).count("MM7R") == 1
