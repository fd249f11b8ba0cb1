"""Queues whose link is gone, and agents on one store whose links differ."""

import json

import pytest

from relay.lab.network import free_address, network
from store.clock import VirtualClock
from tests.operators import OURS, THEIRS, XENA, Operator
from tests.running import ALICE, BOB, HELLO, Faulty, relay_in, running, until


def vasp(name, url):
    return {"id": name, "password": "news-secret", "short_code": "4040", "url": url}


async def reload(relay, **changes):
    settings = json.loads(relay.config_path.read_text())
    relay.config_path.write_text(json.dumps(settings | changes))
    await relay.relay.reload()


async def wait(relay, seconds, step=10):
    for _ in range(seconds // step):
        await relay.later(step)


@pytest.fixture(params=["sqlite", "postgres"])
def store(request):
    on_postgres = request.param == "postgres"
    return {"url": request.getfixturevalue("postgres").new_database()} if on_postgres else {}


@pytest.fixture
async def stuck(tmp_path, store):
    """A relay with a message for a VASP that is down."""
    dead = vasp("news", f"http://{free_address()}/")
    async with running(tmp_path, vasps=[dead], store=store) as relay:
        await relay.phone(ALICE).send(["4040"], HELLO, delivery_report=True)
        await relay.settled()
        yield relay


async def test_a_renamed_vasp_gets_the_messages_and_reports_of_its_old_name(stuck):
    await stuck.net.broadcast([BOB], HELLO, "<DeliveryReport>true</DeliveryReport>")
    await stuck.receive(BOB)
    await stuck.settled()
    await reload(stuck, vasps=[vasp("press", f"{stuck.net.url}/vasp")])
    await wait(stuck, 40)
    calls = [(await stuck.net.vasp_calls.get())[1] for _ in range(2)]
    assert sorted(b"DeliveryReportReq" in call for call in calls) == [False, True]
    assert (await stuck.push(ALICE))["status"] == "retrieved"
    runners = stuck.relay.dispatcher.runners
    await until(lambda: stuck.clock.advance(1) or "vasp:news" not in runners)


async def test_a_removed_vasps_queue_is_shown_and_at_last_fails_with_a_report(stuck):
    await reload(stuck, vasps=[])
    await wait(stuck, 840, step=120)
    metrics = await stuck.metrics()
    assert metrics['queue_depth{link="vasp:news"}'] == 1
    assert metrics.get('link_up{link="vasp:news"}') == 0
    assert "vasp:news is no longer configured" in stuck.log()
    assert stuck.net.pushes[ALICE].empty()
    await stuck.later(60)
    assert (await stuck.push(ALICE))["status"] == "unreachable"
    assert await stuck.rows("SELECT cause FROM deliveries") == [
        ("vasp:news is no longer configured",)
    ]


async def test_a_link_that_comes_back_finds_its_queue(stuck):
    await reload(stuck, vasps=[])
    await wait(stuck, 120, step=60)
    await reload(stuck, vasps=[vasp("news", f"{stuck.net.url}/vasp")])
    await stuck.later(30)
    assert (await stuck.push(ALICE))["status"] == "retrieved"


@pytest.mark.parametrize("handed_over", [False, True])
async def test_a_renamed_peer_gets_its_queue(tmp_path, handed_over):
    operator = Operator()
    await operator.start()
    smtp = {"listen": free_address(), "domain": OURS}
    peer = {"prefixes": ["+44"], "domain": THEIRS, "allow": ["127.0.0.1/32"]}
    first = peer | {"id": "old", "smtp": operator.address if handed_over else free_address()}
    async with running(tmp_path, smtp=smtp, peers=[first]) as relay:
        await relay.phone(ALICE).send([XENA], HELLO)
        await relay.settled()
        if handed_over:
            await operator.take()
        await reload(relay, peers=[peer | {"id": "new", "smtp": operator.address}])
        await wait(relay, 180, step=60)
        await operator.take()
        assert await relay.rows("SELECT route FROM deliveries") == [("peer:new",)]
    operator.server.close()


def second_agent(relay, **more):
    ports = {"listen": free_address(), "admin": {"listen": free_address()}}
    folder = relay.config_path.parent / "second"
    return relay_in(
        relay.net, folder, relay.clock, data_dir=str(relay.config.data_dir), **ports, **more
    )


async def test_a_queue_is_left_to_the_agent_that_has_its_link(stuck, store):
    async with second_agent(stuck, vasps=[], store=store) as other:
        await wait(stuck, 1200, step=300)
        assert set(other.relay.dispatcher.runners) == {"handset"}
    assert await stuck.rows("SELECT state FROM deliveries") == [("pending",)]


async def test_an_outbox_takes_no_push_from_an_agent_with_a_gateway(tmp_path, store):
    outbox = {"type": "outbox", "url": None}
    async with (
        network(Faulty) as net,
        relay_in(net, tmp_path, VirtualClock(), store=store) as relay,
    ):
        await relay.settled()
        async with second_agent(relay, push=outbox, store=store) as other:
            await other.phone(ALICE).send([BOB], HELLO)
            await until(lambda: relay.clock.advance(1) or net.pushes[BOB].qsize())
            assert await relay.rows("SELECT 1 FROM outbox") == []
            assert "the outbox gets none" in other.log()
            assert not other.relay.dispatcher.runners["handset"].health.up
            await reload(relay, push=outbox)
            await other.phone(ALICE).send([BOB], HELLO)
            health = other.relay.dispatcher.runners["handset"].health
            await until(lambda: relay.clock.advance(1) or health.up)
