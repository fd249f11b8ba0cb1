"""The text with a link: who gets it, and that it crosses real gateways intact."""

import asyncio

import pytest
from pydantic import ValidationError
from typer.testing import CliRunner

from mmscodecs.sms import GSM, UCS2, split_text
from proxylets.settings.web import WebSettings
from relay.cli import app
from tests.kannel import kannel
from tests.running import ALICE, BOB, HELLO, PATIENCE, running
from tests.smsc import SUBMIT, net_smpp, settings

WORDINGS = [
    ("http://mms-1.example", "From {sender}: {link}", GSM, 1),
    ("http://mms-1.example", "long " * 40 + "{link}", GSM, 2),
    ("http://a.example/_@", "{link}", UCS2, 1),
    ("http://a.example/_@", "Вам пришло сообщение от {sender}: {link}", UCS2, 2),
]


async def send_to_marked(relay, **headers):
    await relay.store.subscribers.set_state([BOB], "active", mms=False)
    await relay.phone(ALICE).send([BOB], HELLO, **headers)
    await relay.settled()
    ((token,),) = await relay.rows("SELECT token FROM deliveries")
    return relay.config.link_base + token


async def text(relay):
    return await asyncio.wait_for(relay.net.texts[BOB].get(), PATIENCE)


async def test_a_marked_subscriber_gets_one_text_and_no_push(relay):
    link = await send_to_marked(relay, sender_visibility="hide", subject="private")
    assert await text(relay) == f"You have a multimedia message from Anonymous: {link}"
    await relay.phone(BOB).send([ALICE], HELLO, delivery_report=True)
    await relay.receive(ALICE)
    await relay.later(7200)
    assert relay.net.texts[BOB].empty()
    assert relay.net.pushes[BOB].empty()
    assert await relay.rows("SELECT kind FROM jobs") == []
    assert "O1D" not in await relay.charges()


@pytest.mark.parametrize(("after", "count"), [("5m", 1), ("2d", 1), ("never", 0), ("400d", 0)])
async def test_a_silent_handset_gets_the_text_once(tmp_path, after, count):
    async with running(tmp_path, web={"after": after}) as relay:
        await relay.phone(ALICE).send([BOB], HELLO)
        await relay.later(299)
        assert relay.net.texts[BOB].empty()
        for wait in (301, 3600, 6 * 3600, 86_400, 86_400, 500 * 86_400):
            await relay.later(wait)
        assert (relay.net.texts[BOB].qsize(), relay.net.pushes[BOB].qsize()) == (count, 5)


@pytest.mark.parametrize(("base", "wording", "coding", "count"), WORDINGS)
async def test_kannel_carries_the_text(tmp_path, base, wording, coding, count):
    async with (
        kannel(tmp_path) as gateway,
        running(tmp_path, push=gateway.push, web={"url": base, "text": wording}) as relay,
    ):
        link = await send_to_marked(relay)
        for sms in await gateway.sent(count):
            relay.net.receive_text(sms.to, sms.udh, sms.data, coding)
        assert await text(relay) == wording.format(sender=ALICE, link=link)


@pytest.mark.parametrize(("base", "wording", "coding", "count"), WORDINGS)
async def test_net_smpp_reads_the_text(tmp_path, base, wording, coding, count):
    async with (
        net_smpp(tmp_path) as (port, seen),
        running(tmp_path, push=settings(port), web={"url": base, "text": wording}) as relay,
    ):
        link = await send_to_marked(relay)
        flags = [(pdu["esm_class"], pdu["data_coding"]) for pdu in seen(SUBMIT)]
        assert flags == [(0x40 if count > 1 else 0, coding.scheme)] * count
        for pdu in seen(SUBMIT):
            sms, header = bytes.fromhex(pdu["short_message"]), 6 if count > 1 else 0
            relay.net.receive_text(BOB, sms[:header], sms[header:], coding)
        assert await text(relay) == wording.format(sender=ALICE, link=link)


async def test_kannel_makes_a_service_indication_of_it(tmp_path):
    web = {"url": "http://a.example/_@", "text": "От {sender} & co: {link}"}
    async with (
        kannel(tmp_path, "pap") as gateway,
        running(tmp_path, push=gateway.push, web=web) as relay,
    ):
        link = await send_to_marked(relay)
        (sms,) = await gateway.sent(1)
        assert b"\x0c\x03" + link.removeprefix("http://").encode() + b"\0" in sms.data
        assert f"От {ALICE} & co:".encode() in sms.data


async def test_the_command_line_marks_a_subscriber_and_prints_their_text(tmp_path):
    async with running(tmp_path, push={"type": "outbox", "url": None}) as relay:

        async def command(*words):
            arguments = [*words, "--config", str(relay.config_path)]
            return (await asyncio.to_thread(CliRunner().invoke, app, arguments)).stdout

        await command("subscribers", "add", "--no-mms", BOB)
        await command("subscribers", "bar", BOB)
        await command("subscribers", "add", BOB)
        assert await command("subscribers", "list") == f"{BOB}\tactive\tno-mms\n"
        assert await send_to_marked(relay) in await command("phone", "fetch", BOB)
        assert await relay.store.outbox.waiting(BOB) == []
        await command("subscribers", "add", "--mms", BOB)
        assert await command("subscribers", "list") == f"{BOB}\tactive\n"


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"text": "no link"}, "once"),
        ({"text": "{subject} {link}"}, "'{subject}' is unknown"),
        ({"text": "See {link}."}, "put a space"),
        ({"after": "soon"}, "or never"),
    ],
)
def test_a_bad_setting_is_named(values, cause):
    with pytest.raises(ValidationError, match=cause):
        WebSettings(**values)


@pytest.mark.parametrize(
    ("words", "sizes"),
    [("a" * 160, [160]), ("a" * 161, [153, 8]), ("_" * 70, [140]), ("📷" * 36, [132, 12])],
)
def test_parts_are_full_and_split_no_character(words, sizes):
    assert [len(part.data) for part in split_text(words)[1]] == sizes
