"""The real `twilio` package, with only its base URL changed."""

import asyncio
import shlex
from datetime import UTC, datetime, timedelta

import pytest
from twilio.base.exceptions import TwilioRestException
from twilio.twiml.messaging_response import MessagingResponse

from mmscodecs.message import SMIL, Part, text_part
from relay.console.messages.models import Search
from relay.console.messages.operations import MessageOperations
from tests.peers import ROOT, program
from tests.proxylets.rest_codec.application import PHOTO, application
from tests.running import ALICE, BOB, CAROL, HELLO, running
from tests.test_docs import blocks, run

PICTURE = Part("image/jpeg", PHOTO, location="a.jpg")


def now(app):
    return datetime.fromtimestamp(app.relay.clock.now(), UTC)


async def test_a_photo_is_followed_to_delivered(app):
    sent = await app.create(
        from_="4040",
        body="Grüße & 100% 😀",
        media_url=[f"{app.url}/photo?sig=a%2Fb%7E"],
        status_callback=f"{app.url}/status?order=1%2F2",
    )
    assert (sent.status, sent.num_media, sent.date_created) == ("queued", "1", now(app))
    assert app.paths == ["/photo?sig=a%2Fb%7E"]
    push, phone = await app.relay.push(BOB), app.relay.phone(BOB)
    got = await phone.fetch(push["content-location"])
    assert [part.content_type for part in got.parts] == [SMIL, "image/jpeg", "text/plain"]
    assert (got.parts[1].data, got.parts[2].data.decode()) == (PHOTO, sent.body)
    assert b'src="photo"' in got.parts[0].data
    assert (await app.fetch(sent.sid)).status == "sent"  # a GET proves little
    assert (await app.call())["MessageStatus"] == "sent"

    await phone.acknowledge(push["transaction-id"])
    status = await app.call()
    assert (status["MessageSid"], status["MessageStatus"]) == (sent.sid, "delivered")
    assert (status["From"], status["To"]) == ("4040", BOB)
    found = await app.fetch(sent.sid)
    assert (found.status, found.body, found.date_sent) == ("delivered", sent.body, now(app))
    assert {"MM7S", "MM7DRRq"} <= set(await app.relay.charges())

    (medium,) = await app.sdk(lambda messages: messages(sent.sid).media.list())
    same = await app.sdk(lambda messages: messages(sent.sid).media(medium.sid).fetch())
    assert same.content_type == "image/jpeg"
    assert await app.http("GET", medium.uri.removesuffix(".json")) == (200, PHOTO)
    await app.relay.later(3601)
    found = await app.fetch(sent.sid)
    assert (found.status, found.body, found.num_media) == ("delivered", None, None)


async def test_schedule_and_cancel(app):
    later = {"schedule_type": "fixed", "send_at": now(app) + timedelta(hours=2)}
    kept = await app.create(body="kept", validity_period=60, **later)
    dropped = await app.create(CAROL, body="dropped", **later)
    assert kept.status == (await app.fetch(kept.sid)).status == "scheduled"
    for _ in range(2):
        cancelled = await app.sdk(lambda messages: messages(dropped.sid).update(status="canceled"))
        assert cancelled.status == "canceled"
    await app.relay.later(7200)
    assert (await app.fetch(kept.sid)).status == "sent"
    assert app.relay.net.pushes[CAROL].empty()
    with pytest.raises(TwilioRestException) as late:
        await app.sdk(lambda messages: messages(kept.sid).update(status="canceled"))
    assert late.value.code == 30409
    await app.relay.later(61)
    expired = await app.fetch(kept.sid)
    assert (expired.status, expired.error_code) == ("undelivered", 30003)
    assert app.paths == []  # no callback was asked for


async def test_a_phones_message_is_signed_and_answered(tmp_path):
    async with application(tmp_path, {"allow": ["192.0.2.0/24"]}) as app:
        answer = MessagingResponse()
        answer.message("Thanks <3").media("/photo")
        app.answer_with(answer)
        await app.relay.phone(ALICE).send(
            ["4040"], [PICTURE, text_part("héllo\r\n+1")], subject="S"
        )
        form = await app.call()
        assert (form["From"], form["To"], form["Body"]) == (ALICE, "4040", "héllo\r\n+1")
        assert (form["NumMedia"], form["MediaContentType0"]) == ("1", "image/jpeg")
        reply = await app.relay.receive(ALICE)
        assert [part.data for part in reply.parts[1:]] == [PHOTO, b"Thanks <3"]
        assert (await app.post())[0] == 403  # only the reply is exempt from `allow`


async def test_incoming_media_need_the_login_and_outlast_the_grace(tmp_path):
    async with application(tmp_path, messages={"grace": 0}) as app:
        await app.relay.phone(ALICE).send(["4040"], [PICTURE])
        form = await app.call()
        await app.relay.later(7200)
        assert await app.http("GET", form["MediaUrl0"]) == (200, PHOTO)
        assert (await app.http("GET", form["MediaUrl0"], ("shop", "wrong")))[0] == 401
        for url in (form["MediaUrl0"], form["MediaUrl0"].replace("/shop/", "/other/")):
            assert (await app.http("GET", url, ("other", "other-secret")))[0] == 404
        found = await app.fetch(form["MessageSid"])
        assert (found.direction, found.status, found.from_) == ("inbound", "received", ALICE)


async def test_lists_are_paged_and_filtered(app):
    sids = []
    for to in (BOB, CAROL, BOB):
        sids.insert(0, (await app.create(to, body="hi")).sid)
        await app.relay.later(1)
    await app.sdk(lambda m: m.create(to=BOB, body="not ours"), ("other", "other-secret"))
    await app.relay.phone(ALICE).send(["4040"], HELLO)
    sids.insert(0, (await app.call())["MessageSid"])

    async def listed(**filters):
        return [each.sid for each in await app.sdk(lambda messages: messages.list(**filters))]

    assert await listed(page_size=1) == sids
    assert await listed(to=BOB, page_size=1) == [sids[1], sids[3]]
    assert await listed(from_=ALICE) == await listed(date_sent_after=now(app)) == sids[:1]
    assert await listed(date_sent_before=now(app) - timedelta(seconds=3)) == sids[3:]
    assert sids[0] in await listed(date_sent=now(app).date())
    assert await listed(date_sent=now(app) + timedelta(days=1)) == []


async def test_errors_are_the_sdks_own(app):
    sid = (await app.create(body="hi")).sid
    for use, login, status, words in (
        (lambda m: m.create(to=BOB, body="hi"), ("shop", "wrong"), 401, "password"),
        (lambda m: m.create(to="?", max_price=1), ("shop", "wrong"), 401, "password"),
        (lambda m: m(sid).fetch(), ("other", "other-secret"), 404, "no such"),
        (lambda m: m(sid).update(status="canceled"), ("other", "other-secret"), 404, "no such"),
        (lambda m: m.create(to=BOB, body="hi", max_price=1), None, 400, "MaxPrice"),
        (lambda m: m(sid).update(body=""), None, 400, "Body"),
        (lambda m: m(sid).delete(), None, 405, "DELETE"),
    ):
        with pytest.raises(TwilioRestException) as refused:
            await app.sdk(use, *filter(None, [login]))
        assert refused.value.status == status
        assert words in refused.value.msg


async def test_the_manuals_curl_line_reaches_the_virtual_handset(tmp_path):
    line = blocks((ROOT / "docs/how-to/rest.md").read_text(), "sh")[1].replace("\\\n", " ")
    trial = [{"id": "trial", "password": "trial", "short_code": "4040"}]
    async with running(tmp_path, push={"type": "outbox", "url": None}, vasps=trial) as relay:
        name, *words = shlex.split(line.replace("http://127.0.0.1:8080", relay.url))
        curl = await asyncio.create_subprocess_exec(
            program(name), "-s", "--noproxy", "*", *words, cwd=ROOT, stdout=-1
        )
        assert b'"status": "queued"' in (await curl.communicate())[0]
        await relay.settled()
        fetch = ["phone", "fetch", BOB, "--config", "relay.yaml", "--out", "inbox"]
        assert "Hello" in await run(fetch, tmp_path)
        assert (tmp_path / "inbox/photo.jpg").read_bytes() == PHOTO


async def test_an_operator_finds_and_cancels_a_message_by_its_sid(app):
    sid = (await app.create(body="hi")).sid
    operations = MessageOperations(
        app.relay.store, app.relay.config.numbering.rules, app.relay.clock.now()
    )
    assert (await operations.show(sid)).interface == "REST"
    assert len((await operations.search(Search(q=sid))).messages) == 1
    await operations.cancel(sid)
    assert (await app.fetch(sid)).status == "canceled"
