import email

import pytest

from mmscodecs.mm7.envelope import SOAP, Dialect
from mmscodecs.operations import When
from relay.lab.network import network
from store.clock import VirtualClock
from tests.peers import free_port
from tests.proxylets.posting import notified, pushes
from tests.running import ALICE, BOB, CAROL, HELLO, Faulty, relay_in, running, until

SENDSMS = "/cgi-bin/sendsms"


def fault(code):
    return 500, (
        f'<e:Envelope xmlns:e="{SOAP}"><e:Body><e:Fault><faultcode>e:Client</faultcode>'
        f'<faultstring>No</faultstring><detail><VASPErrorRsp xmlns="{Dialect().namespace}">'
        f"<MM7Version>6.8.0</MM7Version><Status><StatusCode>{code}</StatusCode>"
        "<StatusText>No</StatusText></Status></VASPErrorRsp></detail></e:Fault></e:Body>"
        "</e:Envelope>"
    )


async def test_a_silent_handset_is_notified_again_with_the_same_url(relay):
    first = await notified(relay)
    for wait in relay.config.messages.renotify:
        await relay.later(wait - 1)
        assert await pushes(relay, BOB) == []
        await relay.later(1)
        (again,) = await pushes(relay, BOB)
        assert (again["transaction-id"], again["content-location"]) == first
    await relay.later(86_400)
    assert await pushes(relay, BOB) == []
    assert await relay.charges() == ["O1S", "R1NRq"]


async def test_a_gateway_that_is_down_is_tried_ever_less_often(relay):
    relay.net.answers[SENDSMS] = [(503, "busy")] * 4
    await relay.phone(ALICE).send([BOB], HELLO)
    for tries, pause in enumerate((1, 2, 4, 8), start=1):
        await relay.later(pause - 0.5)
        assert relay.net.paths.count(SENDSMS) == tries
        await relay.later(0.5)
    assert len(await pushes(relay, BOB)) == 1
    assert "HTTP 503 busy" in relay.log()


async def test_a_refused_number_holds_up_no_other(relay):
    relay.net.answers[SENDSMS] = [(400, "denied")]
    await relay.phone(ALICE).send([BOB], HELLO)
    await relay.settled()
    await relay.phone(ALICE).send([CAROL], HELLO)
    assert (len(await pushes(relay, CAROL)), len(await pushes(relay, BOB))) == (1, 0)
    await relay.later(1)
    assert len(await pushes(relay, BOB)) == 1


async def test_a_message_to_a_short_code_reaches_its_vasp(relay):
    await relay.phone(ALICE).send(["4040"], HELLO, subject="<Hi>", delivery_report=True)
    content_type, body = await relay.net.vasp_calls.get()
    mime = email.message_from_bytes(f"Content-Type: {content_type}\r\n\r\n".encode() + body)
    soap, text = (part.get_payload(decode=True) for part in mime.walk() if not part.is_multipart())
    assert text == b"hello"
    for expected in (b"DeliverReq", ALICE.encode(), b">4040<", b"&lt;Hi&gt;"):
        assert expected in soap
    assert (await relay.push(ALICE))["status"] == "retrieved"


async def test_a_vasps_passing_fault_is_retried_and_a_lasting_one_reported(relay):
    for answer, status in (
        (fault(4006), "retrieved"),
        (fault(4001), "retrieved"),
        ((500, "<html>"), "retrieved"),
        (fault(2004), "unreachable"),
    ):
        relay.net.answers["/vasp"] = [answer]
        await relay.phone(ALICE).send(["4040"], HELLO, delivery_report=True)
        await relay.later(1)
        assert [report["status"] for report in await pushes(relay, ALICE)] == [status]
        assert relay.net.vasp_calls.qsize() == (status == "retrieved")
        if status == "retrieved":
            await relay.vasp_call()


async def test_a_dead_vasp_stalls_nothing_else(tmp_path):
    url = f"http://127.0.0.1:{free_port()}/"
    dead = {"id": "dead", "password": "x", "short_code": "4041", "url": url}
    async with running(tmp_path, vasps=[dead]) as relay:
        alice = relay.phone(ALICE)
        await alice.send(["4041"], HELLO, delivery_report=True, expiry=When(100, True))
        await until(lambda: "outcome=link_down" in relay.log())
        await alice.send([BOB], HELLO)
        assert (await relay.receive(BOB)).parts[0].data == b"hello"
        await relay.later(100)
        assert [report["status"] for report in await pushes(relay, ALICE)] == ["expired"]


async def test_a_restart_sends_what_was_waiting_and_repeats_nothing(tmp_path):
    clock = VirtualClock()
    async with network(Faulty) as net:
        async with relay_in(net, tmp_path, clock) as relay:
            _, url = await notified(relay)
            net.answers[SENDSMS] = [(503, "busy")]
            await relay.phone(ALICE).send([CAROL], HELLO)
            await relay.settled()
        clock.advance(1)
        async with relay_in(net, tmp_path, clock) as relay:
            assert (len(await pushes(relay, CAROL)), len(await pushes(relay, BOB))) == (1, 0)
            assert (await relay.phone(BOB).fetch(url)).parts[0].data == b"hello"


@pytest.mark.parametrize(("mms", "unbarred"), [(True, False), (False, False), (True, True)])
async def test_a_number_barred_after_acceptance_gets_nothing_while_barred(relay, mms, unbarred):
    relay.net.answers[SENDSMS] = [(503, "busy")]
    await relay.phone(ALICE).send([BOB], HELLO, delivery_report=True, expiry=When(100, True))
    await relay.settled()
    await relay.store.subscribers.set_state([BOB], "barred", mms)
    await relay.later(30)
    assert relay.net.paths.count(SENDSMS) == 1
    if unbarred:
        await relay.store.subscribers.set_state([BOB], "active")
        await relay.later(30)
        assert len(await pushes(relay, BOB)) == 1
    else:
        await relay.later(70)
        assert (await relay.push(ALICE))["status"] == "expired"
        assert await relay.rows("SELECT cause FROM deliveries") == [("the subscriber is barred",)]


async def test_a_number_that_is_no_longer_registered_is_not_notified(tmp_path):
    async with running(tmp_path, subscribers={"unknown": "refuse"}) as relay:
        await relay.store.subscribers.set_state([ALICE, BOB], "active")
        await notified(relay)
        await relay.store.database.transact(
            lambda transaction: transaction.run("DELETE FROM subscribers WHERE number = $1", BOB)
        )
        await relay.later(600)
        assert await pushes(relay, BOB) == []
        cause = "the subscriber is not registered"
        assert await relay.rows("SELECT cause FROM deliveries") == [(cause,)]


async def test_a_failing_report_does_not_hide_why_the_message_failed(relay):
    relay.net.answers[SENDSMS] = [(403, "Not routable. Do not try again."), (503, "busy")]
    await relay.phone(ALICE).send([BOB], HELLO, delivery_report=True)
    await until(lambda: "link_down" in relay.log())
    ((state, cause),) = await relay.rows("SELECT state, cause FROM deliveries")
    assert (state, cause) == ("unreachable", "HTTP 403 Not routable. Do not try again.")


async def test_an_expiry_gives_a_cause_in_place_of_one_that_has_passed(relay):
    relay.net.answers[SENDSMS] = [(503, "busy")]
    await relay.phone(ALICE).send([BOB], HELLO, expiry=When(100, True))
    await relay.later(1)
    await relay.later(100)
    cause = "the phone did not fetch it before it expired"
    assert await relay.rows("SELECT state, cause FROM deliveries") == [("expired", cause)]
