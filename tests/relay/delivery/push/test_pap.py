import re

import pytest
from aiohttp import web

from relay.config.push import PushSettings
from relay.delivery.link import LinkDown, TryLater, Undeliverable
from relay.delivery.push.pace import Pace
from relay.delivery.push.pap import Pap
from store.clock import Clock, VirtualClock
from tests.kannel import kannel
from tests.running import ALICE, BOB, HELLO, running

NOTIFICATION = b"\x8c\x82\x98token\0"


def result(code):
    return f'<pap><push-response><response-result code="{code}"/></push-response></pap>'


async def test_kannel_turns_a_pap_request_into_sms(tmp_path):
    async with kannel(tmp_path, "pap") as gateway:
        before = 0
        # With the headers that Kannel adds, even the shortest notification takes two.
        for count, path in ((2, ""), (3, "/" + "long" * 40)):
            base = f"http://a.example{path}"
            async with running(tmp_path / str(count), push=gateway.push, public_url=base) as relay:
                await relay.phone(ALICE).send([BOB], HELLO)
                await relay.settled()
                assert "link_down" not in relay.log()
                for sms in (await gateway.sent(before + count))[before:]:
                    assert bytes.fromhex("05040b84") in sms.udh
                    relay.net.receive_sms(sms.to, sms.udh, sms.data)
                before += count
                push = await relay.push(BOB)
                ((token,),) = await relay.rows("SELECT token FROM deliveries")
                assert (push["transaction-id"], push["from"]) == (token, f"{ALICE}/TYPE=PLMN")
                assert push["content-location"] == f"{base}/mms/{token}"


@pytest.mark.parametrize(
    ("answer", "error", "same_id"),
    [
        (result(2002), Undeliverable, False),
        (result(2001), LinkDown, False),
        (result(3000), TryLater, False),
        ('<pap><badmessage-response code="2000"/></pap>', TryLater, False),
        (result("fine"), LinkDown, True),
        ("<html>Welcome</html>", LinkDown, True),
        ("not XML", LinkDown, True),
        ("", LinkDown, True),
    ],
)
async def test_only_a_push_in_doubt_keeps_its_id(aiohttp_server, answer, error, same_id):
    answers, ids = [answer, result(2007 if same_id else 1001), result(1000)], []

    async def take(request):
        ids.extend(re.findall(rb'push-id="(.+?)"', await request.read()))
        return web.Response(status=202, text=answers.pop(0))

    app = web.Application()
    app.router.add_post("/", take)
    url = str((await aiohttp_server(app)).make_url("/"))
    gateway = Pap(PushSettings(type="pap", url=url), VirtualClock(), Pace(VirtualClock(), None))
    with pytest.raises(error):
        await gateway.push(BOB, NOTIFICATION + b"9 seconds left")
    for _ in range(2):
        await gateway.push(BOB, NOTIFICATION + b"8 seconds left")
    await gateway.close()
    assert (ids[0] == ids[1]) == same_id
    assert ids[2] not in ids[:2]


async def test_kannel_reads_the_deadline_and_a_number_of_a_private_plan(tmp_path):
    async with kannel(tmp_path, "pap") as gateway:
        pap = Pap(PushSettings(**gateway.push), Clock(), Pace(Clock(), None))
        try:
            with pytest.raises(Exception, match="PAP"):
                await pap.push(BOB, NOTIFICATION, -3600)
            for validity in (5, 60, 3600, 86_400, 3 * 86_400, 20 * 86_400, 400 * 86_400):
                await pap.push(BOB, NOTIFICATION, validity)
            await pap.push("1511", NOTIFICATION)
        finally:
            await pap.close()
        assert [sms.to for sms in await gateway.sent(8)] == [BOB] * 7 + ["+1511"]  # its own +
