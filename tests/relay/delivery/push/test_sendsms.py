import calendar
import re
import time

import pytest

from relay.config.push import PushSettings
from relay.console.messages.models import Search
from relay.console.messages.operations import MessageOperations
from relay.delivery.link import LinkDown, Undeliverable
from relay.delivery.push.pace import Pace
from relay.delivery.push.sendsms import Sendsms
from relay.lab.network import number
from store.clock import Clock
from tests.kannel import BLACK_LISTED, UNROUTABLE, kannel
from tests.running import ALICE, BOB, CAROL, HELLO, running, until
from tests.smsc import SUBMIT, net_smpp


@pytest.mark.parametrize(("path", "count"), [("", 1), ("/" + "long" * 20, 2)])
async def test_kannel_turns_a_notification_into_sms(tmp_path, path, count):
    base = f"http://127.0.0.1:8080{path}"
    async with (
        kannel(tmp_path) as gateway,
        running(tmp_path, push=gateway.push, public_url=base) as relay,
    ):
        await relay.phone(ALICE).send([BOB], HELLO)
        sent = await gateway.sent(count)
        assert len(sent) == count
        for sms in sent:
            assert (sms.sender, sms.udh[1:7].hex()) == ("1000", "05040b8423f0")
            assert len(sms.udh + sms.data) <= 140
            relay.net.receive_sms(sms.to, sms.udh, sms.data)
        push = await relay.push(BOB)
        ((token,),) = await relay.rows("SELECT token FROM deliveries")
        assert (push["transaction-id"], push["from"]) == (token, f"{ALICE}/TYPE=PLMN")
        assert push["content-location"] == f"{base}/mms/{token}"


async def test_a_dead_smsc_behind_kannel_is_not_blamed_on_the_phone(tmp_path):
    async with kannel(tmp_path) as gateway, running(tmp_path, push=gateway.push) as relay:

        async def why(to):
            await relay.phone(ALICE).send([to], HELLO)
            await relay.settled()
            rules, now = relay.config.numbering.rules, relay.clock.now()
            found = await MessageOperations(relay.store, rules, now).search(Search(q=to))
            return found.model_dump_json()

        await why(ALICE)
        await gateway.sent(1)  # so the SMSC has connected
        assert "was notified once" in await why(BOB)
        gateway.smsc.kill()
        await until(lambda: "client. Closing connection" in (tmp_path / "boxes.log").read_text())
        assert "its own link to the SMSC was down" in await why(CAROL)
        assert "Kannel is queueing" in relay.log()


def client(gateway, **changes):
    return Sendsms(PushSettings(**gateway.push | changes), Pace(Clock(), None))


async def test_kannels_answers_are_read_by_their_text(tmp_path):
    async with kannel(tmp_path) as gateway:
        good = client(gateway)
        await good.probe()
        await good.push("1511", b"x")
        await gateway.sent(1)
        url = gateway.push["url"]
        for changes, to, error, words in [
            ({}, UNROUTABLE + "0001", Undeliverable, "403 Not routable"),
            ({}, BLACK_LISTED, Undeliverable, "400 .*black-lists"),
            ({"sender": ""}, BOB, LinkDown, "400 Sender missing"),
            ({"password": "wrong"}, BOB, LinkDown, "403 Authorization failed"),
            ({"url": url + "?mclass=9"}, BOB, LinkDown, "400 MClass field misformed"),
            ({"url": url + "x"}, BOB, LinkDown, "404 Unknown request"),
        ]:
            sendsms = client(gateway, **changes)
            with pytest.raises(error, match=words):
                await sendsms.push(to, b"x")
            if error is LinkDown:
                with pytest.raises(LinkDown, match=words):
                    await sendsms.glance()
            await sendsms.close()
        await good.close()
        assert [sms.to for sms in await gateway.sent(1)] == ["1511"]


async def test_a_wrong_kannel_password_shows_before_any_message(tmp_path):
    async with (
        kannel(tmp_path) as gateway,
        running(tmp_path, push=gateway.push | {"password": "wrong"}) as relay,
    ):
        await until(lambda: "Authorization failed" in relay.log())
        assert (await relay.metrics())['link_up{link="handset"}'] == 0


@pytest.mark.parametrize(("query", "minutes"), [("", 120), ("?validity=30", 30)])
async def test_kannel_gives_the_smsc_the_validity(tmp_path, query, minutes):
    async with net_smpp(tmp_path) as (port, seen), kannel(tmp_path, smpp_port=port) as gateway:
        sendsms, before = client(gateway, url=gateway.push["url"] + query), int(time.time())
        await sendsms.push(BOB, b"x", 7259)
        await sendsms.close()
        await until(lambda: seen(SUBMIT))
        ends = calendar.timegm(
            time.strptime(seen(SUBMIT)[0]["validity_period"], "%y%m%d%H%M%S000+")
        )
        assert before <= ends - minutes * 60 <= time.time()


@pytest.mark.long
async def test_unroutable_numbers_in_a_broadcast_delay_nobody_and_are_reported(tmp_path):
    bad = [f"{UNROUTABLE}{n:04}" for n in range(25)]
    good = [number(2_000_000 + n) for n in range(475)]
    async with kannel(tmp_path) as gateway, running(tmp_path, push=gateway.push) as relay:
        # The relay's clock stands still, so any pause would last for ever.
        await relay.net.broadcast(bad + good, HELLO, "<DeliveryReport>true</DeliveryReport>")
        assert sorted(sms.to for sms in await gateway.sent(475)) == good
        await relay.settled()
        reports = [relay.net.vasp_calls.get_nowait()[1].decode() for _ in bad]
        assert sorted(re.search(r"\+1555999\d+", report)[0] for report in reports) == bad
        causes = await relay.rows("SELECT cause FROM deliveries WHERE state = 'unreachable'")
        assert causes == [("HTTP 403 Not routable. Do not try again.",)] * 25
        await relay.later(300)
        assert relay.log().count("Not routable") == 25
        assert (await relay.metrics())['link_up{link="handset"}'] == 1
