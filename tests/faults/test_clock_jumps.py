import asyncio

import pytest

from store import clock
from tests.running import ALICE, BOB, CAROL, HELLO, PATIENCE

HOURS = 5 * 3600


@pytest.mark.parametrize("jumps", [(HOURS, -HOURS), (-HOURS, HOURS)])
async def test_messages_flow_and_are_charged_once(relay, jumps):
    await relay.phone(ALICE).send([BOB], HELLO, delivery_report=True)
    for jump in jumps:
        await relay.later(jump)
        await relay.phone(ALICE).send([CAROL], HELLO)
        await relay.receive(CAROL)
    await relay.receive(BOB)
    assert (await relay.push(ALICE))["status"] == "retrieved"
    await relay.settled()
    charges = await relay.rows("SELECT record, message_id FROM charges")
    assert len(charges) == len(set(charges))
    assert [record for record, _ in charges].count("R1Rt") == 3


@pytest.mark.parametrize(("wait", "jump"), [(HOURS, HOURS), (0.05, -HOURS)])
async def test_no_jump_lengthens_a_real_wait(monkeypatch, wait, jump):
    monkeypatch.setattr(clock, "_LOOK_EVERY", 0.01)
    real = clock.Clock()
    real.now = lambda: 0
    waiting = asyncio.create_task(real.wait(wait))
    await asyncio.sleep(0)
    assert not waiting.done()
    real.now = lambda: jump
    await asyncio.wait_for(waiting, PATIENCE)
