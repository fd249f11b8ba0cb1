from tests.running import ALICE, BOB, CAROL, HELLO, running, until


async def test_a_paced_gateway_is_not_stopped_by_it(tmp_path):
    async with running(tmp_path, push={"rate": 1}) as relay:
        await relay.phone(ALICE).send([BOB], HELLO)
        await relay.push(BOB)
        relay.clock.advance(-5 * 3600)
        await relay.phone(ALICE).send([CAROL], HELLO)
        await until(lambda: relay.clock.advance(0.1) or not relay.net.pushes[CAROL].empty())
        assert (await relay.receive(CAROL)).parts == HELLO


async def test_nor_is_a_link_that_was_backing_off(relay):
    relay.net.answers["/cgi-bin/sendsms"] = [(503, b"")]
    await relay.phone(ALICE).send([BOB], HELLO)
    await until(lambda: "link_down" in relay.log())
    relay.clock.advance(-5 * 3600)
    await relay.phone(ALICE).send([CAROL], HELLO)
    assert (await relay.receive(CAROL)).parts == HELLO
