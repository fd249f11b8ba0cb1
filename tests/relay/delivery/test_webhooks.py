"""Signed forms in the VASP's queue, and the replies in their answers."""

import time

import aiohttp
import pytest
from aiohttp import web

from mmscodecs.rest import messages_path, webhooks
from relay.lab.network import free_address, network
from store.clock import VirtualClock
from tests.proxylets.rest_codec.application import application, listening
from tests.running import ALICE, BOB, CAROL, HELLO, Faulty, relay_in


def test_the_signature_of_a_known_form():
    form = {"To": "+15551230002", "MessageSid": "MM1", "MessageStatus": "delivered"}
    signature = webhooks.signature("secret", "http://127.0.0.1:9000/cb?a=1", form)
    assert signature == "XjpVXdOgkWWcL9h66zqPOun8d1w="


@pytest.mark.parametrize(
    ("answer", "bodies", "fault"),
    [
        ("OK", [], ""),
        ("<html><p>Fine</p></html>", [], ""),
        ("\n<?xml version='1.0'?><Response/>", [], ""),
        ("\ufeff<Response><Message>\n <Body>a</Body>\n</Message></Response>", ["a"], ""),
        ("<Response><Message>a<!-- x -->b</Message><Redirect/></Response>", ["ab"], "<Redirect>"),
        ("<Response><Message>a & b</Message></Response>", [], "well-formed"),
        ("<Message>a</Message>", [], "not <Response>"),
        ("<Response><Message method='GET'>a</Message></Response>", [], "'method'"),
        ("<Response><Message><Body>a<b/></Body></Message></Response>", [], "<b>"),
        ("<!DOCTYPE r [<!ENTITY e 'x'>]><Response><Message>&e;</Message></Response>", [], "entity"),
        (f"<Response>{'<Message>a</Message>' * 11}</Response>", ["a"] * 10, "only 10"),
    ],
)
def test_answers(answer, bodies, fault):
    replies, faults = webhooks.read_answer(answer.encode(), "http://app.test/")
    assert [dict(fields)["Body"] for fields in replies] == bodies
    assert fault in "".join(faults) and bool(fault) == bool(faults)


async def test_a_callback_needs_no_url_and_outlasts_a_restart(tmp_path):
    clock = VirtualClock(float(int(time.time())))
    async with listening() as app, network(Faulty) as net:
        app.answers["/status"] += [web.Response(status=status) for status in (200, 503, 302)]
        sends_only = {"url": None, "format": "mm7"}
        async with relay_in(net, tmp_path, clock, vasps=app.accounts(**sends_only)) as app.relay:
            await app.post(StatusCallback=f"{app.url}/status", ValidityPeriod="60")
            assert (await app.call())["MessageStatus"] == "sent"
            await app.relay.later(61)
            first = await app.call()
            assert (first["MessageStatus"], first["ErrorCode"]) == ("undelivered", "30003")
            await app.relay.later(5)
            assert await app.call() == first
            assert app.relay.relay.dispatcher.runners["vasp:shop"].health.up
        shut = app.accounts(**sends_only, fetch_from=[])
        async with relay_in(net, tmp_path, clock, vasps=shut) as app.relay:
            await app.relay.later(5)
            assert len(app.paths) == 3 and "fetch_from" in app.relay.log()
        async with relay_in(net, tmp_path, clock, vasps=app.accounts(**sends_only)) as app.relay:
            await app.relay.later(10)
            assert await app.call() == first
            assert await app.relay.rows("SELECT kind FROM jobs") == []


async def test_sent_and_canceled_are_told_once_and_free(tmp_path):
    async with application(tmp_path, {"cancel": "unretrieved"}) as app:
        sid = (await app.create(body="hi", status_callback=f"{app.url}/status")).sid
        sent = await app.call()
        await app.relay.later(601)  # the phone is notified again
        for _ in range(2):
            await app.sdk(lambda messages: messages(sid).update(status="canceled"))
        cancelled = await app.call()
        await app.relay.later(60)
        assert (sent["MessageStatus"], cancelled["MessageStatus"]) == ("sent", "canceled")
        assert sent["token"] != cancelled["token"] and len(app.paths) == 2
        assert "MM7DRRq" not in await app.relay.charges()


async def test_sent_is_not_retried_after_the_outcome(tmp_path):
    async with application(tmp_path) as app:
        app.answers["/status"].append(web.Response(status=503))
        await app.post(StatusCallback=f"{app.url}/status")
        assert (await app.call())["MessageStatus"] == "sent"
        await app.relay.receive(BOB)
        assert (await app.call())["MessageStatus"] == "delivered"
        await app.relay.settled()
        await app.relay.later(900)
        assert len(app.paths) == 2 and await app.relay.rows("SELECT kind FROM jobs") == []


async def test_each_reply_is_sent_once_across_retries(tmp_path):
    async with application(tmp_path, {"per_minute": 1}) as app:
        two = "<Response><Message>{}</Message><Message>{}</Message></Response>"
        app.answers["/in"].append(web.Response(status=500))
        app.answer_with(two.format("one", "too fast"), two.format("one again", "two"))
        await app.relay.phone(ALICE).send(["4040"], HELLO)
        first = await app.call()
        for _ in range(2):
            await app.relay.later(60)
            assert await app.call() == first
        texts = [(await app.relay.receive(ALICE)).parts[1].data for _ in range(2)]
        assert texts == [b"one", b"two"]
        await app.relay.later(60)
        assert (await app.relay.charges()).count("MM7S") == 2
        _, page = await app.http("GET")
        directions = [message["direction"] for message in page["messages"]]
        assert directions == ["outbound-reply", "outbound-reply", "inbound"]


async def test_a_refused_reply_is_told_of_and_not_retried(tmp_path):
    async with application(tmp_path) as app:
        app.answer_with("<Response><Message from='5050'>hi</Message></Response>")
        await app.relay.phone(ALICE).send(["4040"], HELLO)
        await app.relay.later(60)
        ((state, cause),) = await app.relay.rows("SELECT state, cause FROM deliveries")
        assert state == "retrieved" and "From '5050'" in cause
        assert len(app.paths) == 1


async def test_an_application_does_not_answer_its_own_reply(tmp_path):
    async with application(tmp_path) as app:
        app.answer_with(*["<Response><Message>again</Message></Response>"] * 5)
        await app.post(To="4040")
        await app.relay.later(60)
        assert len(app.paths) == 2


async def test_what_a_phone_keeps_private_stays_so(tmp_path):
    async with application(tmp_path) as app:
        await app.relay.phone(ALICE).send(["4040"], HELLO, sender_visibility="hide")
        assert (await app.call())["From"] == "anonymous"
        _, page = await app.http("GET", messages_path("shop"), params={"From": ALICE})
        assert page["messages"] == []

        silent, private = [(await app.create(to, body="hi")).sid for to in (BOB, CAROL)]
        await app.relay.phone(BOB).fetch((await app.relay.push(BOB))["content-location"])
        token = (await app.relay.push(CAROL))["transaction-id"]
        await app.relay.store.deliveries.answered(token, "retrieved", False, True)
        await app.relay.later(301)
        assert [(await app.fetch(sid)).status for sid in (silent, private)] == ["delivered", "sent"]


async def test_a_dead_url_holds_up_no_callback(tmp_path):
    async with application(tmp_path, {"url": f"http://{free_address()}/in"}) as app:
        for _ in range(60):
            await app.relay.phone(ALICE).send(["4040"], HELLO)
        await app.post(StatusCallback=app.url.replace("//", "//me:p%40ss@") + "#here")
        assert (await app.call())["MessageStatus"] == "sent"
        await app.relay.receive(BOB)
        assert (await app.call())["MessageStatus"] == "delivered"
        assert app.headers["Authorization"] == aiohttp.encode_basic_auth("me", "p@ss")


@pytest.mark.long
async def test_on_postgresql(tmp_path, postgres):
    async with application(tmp_path, store={"url": postgres.new_database()}) as app:
        app.answer_with("<Response><Message>hi</Message></Response>")
        await app.relay.phone(ALICE).send(["4040"], HELLO)
        incoming = await app.call()
        await app.relay.receive(ALICE)
        await app.relay.settled()
        ever = {"date_sent_after": "2001-01-01", "date_sent_before": "2999-01-01", "page_size": 1}
        both = await app.sdk(lambda messages: messages.list(**ever))
        assert {each.status for each in both} == {"delivered", "received"}
        (found,) = await app.sdk(lambda messages: messages.list(from_=ALICE, to="4040"))
        assert (await app.fetch(found.sid)).sid == incoming["MessageSid"]
