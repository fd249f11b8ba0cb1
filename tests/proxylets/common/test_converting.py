"""A known handset is notified when its copy is ready, or at a bound."""

import email.policy
import time
from email.message import EmailMessage

import pytest

from proxylets.common import converting
from relay.lab.network import network
from store.clock import VirtualClock
from store.messages.sending import holds
from tests.operators import mm4, peered
from tests.proxylets.cache.test_caching import counts
from tests.proxylets.cache.test_precache import introduce
from tests.proxylets.test_content_adaptor import Gate, sound  # noqa: F401
from tests.relay.test_email import gateway, post
from tests.running import ALICE, BOB, CAROL, HELLO, Faulty, relay_in, running, until


@pytest.fixture
def tone(sound):  # noqa: F811
    return sound


async def gated(relay):
    await introduce(relay, {BOB: "vga"})
    return Gate(relay)


async def is_notified(relay, number=BOB):
    await relay.settled()
    return not relay.net.pushes[number].empty()


async def test_only_a_known_handset_waits_and_its_get_then_converts_nothing(relay, tone):
    gate = await gated(relay)
    await relay.phone(CAROL).send([ALICE, BOB], tone)
    await until(lambda: gate.reached)
    assert await is_notified(relay, ALICE) and not await is_notified(relay)

    await relay.phone(CAROL).send([BOB], HELLO)
    assert (await relay.receive(BOB, "vga")).parts == HELLO

    gate.opened.set()
    await relay.services.background.idle()
    converted = (await counts(relay))["converted"]
    assert [part.content_type for part in (await relay.receive(BOB, "vga")).parts] == ["audio/amr"]
    assert (await counts(relay))["converted"] == converted


async def test_a_mail_waits_too(tmp_path, tone):
    mail = EmailMessage()
    mail["From"] = "ann@example.org"
    mail.add_attachment(tone[0].data, "audio", "wav", filename="tone.wav")
    async with gateway(tmp_path) as relay:
        gate = await gated(relay)
        assert await post(relay, mail) == 250
        await until(lambda: gate.reached)
        assert not await is_notified(relay)
        gate.opened.set()
        assert (await relay.receive(BOB, "vga")).parts[-1].content_type == "audio/amr"


async def test_a_message_from_another_operator_waits_too_and_its_answer_does_not(tmp_path, tone):
    mail = email.message_from_bytes(mm4("MM4_forward.REQ", to=(BOB,)), policy=email.policy.SMTP)
    mail.add_attachment(tone[0].data, "audio", "wav", filename="tone.wav")
    async with peered(tmp_path) as (relay, operator):
        gate = await gated(relay)
        assert await operator.send(mail.as_bytes(), [BOB]) == 250
        await until(lambda: gate.reached)
        assert (await operator.take())["X-Mms-Request-Status-Code"] == "Ok"
        assert not await is_notified(relay)
        gate.opened.set()
        assert (await relay.receive(BOB, "vga")).parts[-1].content_type == "audio/amr"


async def test_the_wait_is_bounded_even_across_a_restart(tmp_path, tone):
    clock = VirtualClock(float(int(time.time())))
    async with network(Faulty) as net:
        async with relay_in(net, tmp_path, clock) as relay:
            gate = await gated(relay)
            await relay.phone(CAROL).send([BOB], tone)
            await until(lambda: gate.reached)
        async with relay_in(net, tmp_path, clock) as relay:
            await relay.later(59)
            assert not await is_notified(relay)
            await relay.later(1)
            assert await is_notified(relay)


async def scheduled(relay, parts, wait="PT1H"):
    to = f"<Recipients><To><Number>{BOB}</Number></To></Recipients>"
    fields = f"{to}<EarliestDeliveryTime>{wait}</EarliestDeliveryTime>"
    await relay.mm7("SubmitReq", fields, parts)
    return (await relay.rows("SELECT id FROM messages ORDER BY expires_at DESC"))[0][0]


async def test_a_copy_that_is_ready_does_not_bring_a_delivery_time_forward(relay, tone):
    (await gated(relay)).opened.set()
    await scheduled(relay, tone, "PT30S")
    await relay.services.background.idle()
    await relay.later(29)
    assert not await is_notified(relay)
    await relay.later(1)
    assert await is_notified(relay)


async def test_a_replace_holds_for_slow_content_and_lets_go_for_quick(relay, tone):
    gate = await gated(relay)
    named = f"<MessageID>{await scheduled(relay, HELLO)}</MessageID>"
    await relay.mm7("ReplaceReq", f"{named}<EarliestDeliveryTime>PT0S</EarliestDeliveryTime>", tone)
    await until(lambda: gate.reached)
    assert not await is_notified(relay)
    await relay.mm7("ReplaceReq", named, HELLO)
    assert (await relay.receive(BOB, "vga")).parts[0].data == b"hello"


async def test_a_large_broadcast_is_held_in_slices(relay, tone, monkeypatch):
    gate = await gated(relay)
    message_id = await scheduled(relay, tone, "PT30S")
    await until(lambda: gate.reached)
    await relay.store.database.transact(
        lambda each: each.run("UPDATE jobs SET due = held_from WHERE held_from IS NOT NULL")
    )
    monkeypatch.setattr(holds, "SLICE", 1)
    converting.start(relay.services, message_id, recipients=5000)
    await until(lambda: relay.rows("SELECT 1 FROM jobs WHERE due = held_until"))
    await relay.later(30)
    assert not await is_notified(relay)
    gate.opened.set()
    await relay.push(BOB)


@pytest.mark.parametrize(
    "settings",
    [
        {"adaptation": {"notify_within": 0}},
        {"contexts": {"main": {"response": ["mm1_codec", "mm7_codec", "cache_resp"]}}},
    ],
)
async def test_nothing_waits_if_the_operator_says_so_or_nothing_adapts(tmp_path, tone, settings):
    async with running(tmp_path, **settings) as relay:
        gate = await gated(relay)
        await relay.phone(CAROL).send([BOB], tone)
        assert await is_notified(relay)
        if "contexts" in settings:
            await relay.services.background.idle()
            assert not gate.reached
