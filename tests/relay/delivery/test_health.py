"""One bad job or a dead link: the same cases on every kind of link, whatever it claims."""

import asyncio

import pytest

from relay.delivery.link import LinkDown, NoConnection, TryLater, Undeliverable
from relay.lab.network import free_address, number
from tests.operators import OURS, THEIRS, peered, plmn
from tests.running import ALICE, BOB, HELLO, running, until

CLAIMS = [LinkDown, TryLater, Undeliverable]


def numbers(first, count):
    return [number(2_000_000 + first + n) for n in range(count)]


class Script:
    """Stands between a runner and its link, and fails the jobs that `fault` chooses."""

    def __init__(self, relay, fault, route="handset"):
        self.fault, self.tried, self.taken = fault, [], []
        self.runner = relay.relay.dispatcher.runners[route]
        self.runner.link.send = self.send

    async def send(self, job):
        self.tried.append(job.recipient)
        await asyncio.sleep(0)
        if error := self.fault(job.recipient):
            raise error
        self.taken.append(job.recipient)


async def causes(relay):
    return {cause for (cause,) in await relay.rows("SELECT cause FROM deliveries")}


@pytest.mark.parametrize("claim", CLAIMS)
@pytest.mark.parametrize("good", [1, 101])
async def test_a_stream_of_bad_jobs_delays_no_good_one(relay, claim, good):
    bad, others = numbers(0, 130), numbers(500, good)
    link = Script(relay, lambda to: to in bad and claim("no"))
    await relay.net.broadcast(bad, HELLO)
    await until(lambda: link.runner.paused)
    await relay.settled()
    relay.clock.advance(1)  # the far end of the queue is tried once a second
    await relay.net.broadcast(others, HELLO)

    def all_taken():
        if good > 1 and not link.taken:
            relay.clock.advance(0.05)
        return len(link.taken) == good

    await until(all_taken)


@pytest.mark.parametrize("claim", [LinkDown, TryLater])
async def test_a_bad_job_among_good_ones_leaves_the_link_up(relay, claim):
    link = Script(relay, lambda to: to == BOB and claim("no"))
    await relay.net.broadcast([BOB], HELLO)
    await relay.settled()
    await relay.net.broadcast([ALICE], HELLO)
    for _ in range(5):
        await relay.later(20)
        assert link.runner.health.up
        assert not link.runner.paused
    assert link.tried.count(BOB) == 6


@pytest.mark.parametrize("claim", [*CLAIMS, NoConnection])
async def test_a_link_that_fails_every_job_is_down_and_its_jobs_wait(relay, claim):
    everyone = numbers(0, 200)
    link = Script(relay, lambda to: claim("broken"))
    await relay.net.broadcast(everyone, HELLO)
    for _ in range(4):
        await relay.later(30)
    metrics = await relay.metrics()
    believed = 50 if claim is Undeliverable else 0
    assert metrics['link_up{link="handset"}'] == 0
    assert metrics['queue_depth{link="handset"}'] == 200 - believed
    assert len(link.tried) < 80 + believed

    async def all_explained():
        return all(cause and "broken" in cause for cause in await causes(relay))

    await until(all_explained)
    link.fault = lambda to: None
    for _ in range(2):
        await relay.later(30)
    assert len(set(link.taken)) == len(link.taken) == 200 - believed
    assert link.runner.health.up


async def test_doubted_refusals_stand_once_another_job_succeeds(relay):
    link = Script(relay, lambda to: to != BOB and Undeliverable("no such number"))
    await relay.net.broadcast(numbers(0, 70), HELLO)
    await relay.settled()
    await relay.net.broadcast([BOB], HELLO)
    await until(lambda: link.taken)
    await relay.later(30)
    states = await relay.rows("SELECT state, count(*) FROM deliveries GROUP BY 1 ORDER BY 1")
    assert states == [("notified", 1), ("unreachable", 70)]


async def test_jobs_that_hang_get_only_half_the_window(relay):
    bad, release, hanging = numbers(0, 8), asyncio.Event(), []
    link = Script(relay, lambda to: to in bad and (relay.clock.advance(3) or LinkDown("slow")))
    await relay.net.broadcast(bad, HELLO)
    await relay.settled()
    await relay.net.broadcast([ALICE], HELLO)
    await relay.settled()

    async def hang(job):
        if job.recipient in bad:
            hanging.append(job)
            await release.wait()
        link.taken.append(job.recipient)

    link.runner.link.send = hang
    relay.clock.advance(60)
    await until(lambda: len(hanging) >= 4)
    await relay.net.broadcast([BOB], HELLO)
    await until(lambda: BOB in link.taken)
    assert len(hanging) == 4
    release.set()


async def test_a_message_that_comes_during_an_outage_gets_its_cause_untried(relay):
    link = Script(relay, lambda to: NoConnection("refused"))
    await relay.net.broadcast([ALICE], HELLO)
    await relay.settled()
    await relay.net.broadcast([BOB], HELLO)

    async def explained():
        return await causes(relay) == {"refused", "the link handset is down: refused"}

    await until(explained)
    assert link.tried == [ALICE]


@pytest.mark.parametrize("kind", ["sendsms", "pap", "smpp", "vasp", "mail", "peer"])
async def test_a_dead_link_shows_down_before_any_message(tmp_path, kind):
    address = free_address()
    host, port = address.split(":")
    url, smtp = f"http://{address}/", {"listen": free_address(), "domain": OURS}
    smpp = {"type": "smpp", "url": None, "host": host, "port": int(port), "system_id": "mms"}
    peer = {"id": "p", "prefixes": ["+44"], "domain": THEIRS, "allow": ["127.0.0.1/32"]}
    route, settings = {
        "sendsms": ("handset", {"push": {"url": url}}),
        "pap": ("handset", {"push": {"type": "pap", "url": url}}),
        "smpp": ("handset", {"push": smpp}),
        "vasp": ("vasp:v", {"vasps": [{"id": "v", "password": "secret", "url": url}]}),
        "mail": ("mail", {"smtp": smtp | {"smarthost": address}}),
        "peer": ("peer:p", {"smtp": smtp, "peers": [peer | {"smtp": address}]}),
    }[kind]
    async with running(tmp_path, **settings) as relay:
        runner = relay.relay.dispatcher.runners[route]
        await until(lambda: not runner.health.up)
        assert address in runner.last_error
        assert (await relay.metrics())[f'link_up{{link="{route}"}}'] == 0
        if kind in ("pap", "vasp"):
            async with await asyncio.start_server(lambda _, writer: writer.close(), host, port):
                await until(lambda: relay.clock.advance(1) or runner.health.up)


async def test_a_peer_that_refuses_everyone_is_down_and_the_rest_wait(tmp_path):
    abroad = [f"+447700900{n:03}" for n in range(60)]
    async with peered(tmp_path) as (relay, operator):
        operator.unknown.update(plmn(each, THEIRS) for each in abroad)
        await relay.net.broadcast(abroad, HELLO)
        await relay.settled()
        states = await relay.rows("SELECT state, count(*) FROM deliveries GROUP BY 1 ORDER BY 1")
        assert states == [("pending", 10), ("unreachable", 50)]
        assert not relay.relay.dispatcher.runners["peer:theirs"].health.up
        operator.unknown.clear()
        await relay.later(30)
        assert operator.mails.qsize() == 10
