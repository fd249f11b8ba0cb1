import pytest

from proxylets.api import Problem
from proxylets.testing import Harness
from relay.lab.network import recipients
from tests.running import ALICE, BOB, HELLO, running

CODECS, GATES = ["mm1_codec", "mm7_codec"], ["access_control", "vas_filter"]
ONE = {"rate_limit": {"per_minute": 1}}


async def statuses(relay):
    handsets = [await relay.phone(each).send([BOB], HELLO) for each in (ALICE, ALICE, BOB)]
    vasp = [await relay.mm7("SubmitReq", recipients([BOB]), HELLO) for _ in range(2)]
    return [h.headers["response-status"] for h in handsets] + [v.status()[0] for v in vasp]


async def test_the_default_limits_subscribers_but_not_vasps_and_outlasts_a_reload(tmp_path):
    async with running(tmp_path, usual_rate=1) as relay:
        assert await statuses(relay) == [0x80, 0xC0, 0x80, 1000, 1000]
        await relay.relay.reload()
        assert await statuses(relay) == [0xC0, 0xC0, 0xC0, 1000, 1000]
        assert (await relay.receive(BOB)).parts[0].data == b"hello"


@pytest.mark.parametrize("middle", [[ONE, *GATES], [*GATES, ONE]])
async def test_a_given_rate_holds_for_vasps_wherever_it_stands(tmp_path, middle):
    contexts = {"main": {"request": [*CODECS, *middle, "mmserver"]}}
    async with running(tmp_path, contexts=contexts) as relay:
        assert await statuses(relay) == [0x80, 0xC0, 0x80, 1000, 4006]


async def test_time_refills_the_bucket():
    async with Harness([ONE]) as relay:
        assert [(await relay.submit([BOB])).problem for _ in range(2)] == [None, Problem.TEMPORARY]
        relay.clock.advance(60)
        assert (await relay.submit([BOB])).problem is None
