import pytest

from relay.clients.handset import HandsetError
from tests.proxylets.posting import OK, is_empty, notified, post, send_req
from tests.running import ALICE, BOB, CAROL, HELLO, running

DENIED = 0xE1


async def assert_denied(relay, senders, cause):
    assert (await post(relay, send_req(), senders))["response-status"] == DENIED
    assert cause in relay.log()
    assert await is_empty(relay)


async def test_a_sender_must_be_one_local_number_in_good_standing(relay):
    await relay.store.subscribers.set_state([CAROL], "barred")
    await assert_denied(relay, [], "no X-MSISDN header")
    await assert_denied(relay, [ALICE, BOB], "more than once")
    await assert_denied(relay, ["nobody"], "not a phone number")
    await assert_denied(relay, ["+447700900123"], "not of this network")
    await assert_denied(relay, [CAROL], "is barred")


async def test_only_a_trusted_proxy_may_name_the_sender(tmp_path):
    async with running(tmp_path, identity={"trusted_proxies": ["127.0.0.2/32"]}) as relay:
        await assert_denied(relay, [ALICE], "not in identity.trusted_proxies")


async def test_unknown_subscribers_may_be_refused(tmp_path):
    async with running(tmp_path, subscribers={"unknown": "refuse"}) as relay:
        await assert_denied(relay, [ALICE], "not registered")
        await relay.store.subscribers.set_state([ALICE], "active")
        assert (await post(relay, send_req()))["response-status"] == 0xE3
        await relay.store.subscribers.set_state([BOB], "active")
        assert (await post(relay, send_req()))["response-status"] == OK


async def test_the_sender_is_who_the_gateway_says_in_any_form(relay):
    for written in (ALICE, ALICE[1:], ALICE[2:]):
        await relay.phone(written).send([BOB], HELLO, from_=f"{CAROL}/TYPE=PLMN")
        assert (await relay.receive(BOB)).headers["from"] == f"{ALICE}/TYPE=PLMN"


async def test_nobody_else_fetches_rejects_or_forwards_a_message(relay):
    token, url = await notified(relay)
    carol = relay.phone(CAROL)
    with pytest.raises(HandsetError, match="403"):
        await carol.fetch(url)
    with pytest.raises(HandsetError, match="403"):
        await carol.acknowledge(token, "rejected")
    assert (await carol.forward(url, [CAROL])).headers["response-status"] == DENIED
    assert await relay.rows("SELECT state FROM deliveries") == [("notified",)]
    assert (await relay.phone("").fetch(url)).parts[0].data == b"hello"


async def test_a_bar_stops_a_message_that_was_already_announced(relay):
    _, url = await notified(relay)
    await relay.store.subscribers.set_state([BOB], "barred")
    for identity in (BOB, ""):
        with pytest.raises(HandsetError, match="403"):
            await relay.phone(identity).fetch(url)
