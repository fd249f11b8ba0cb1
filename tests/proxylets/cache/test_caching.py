"""cache_req, content_adaptor and cache_resp, in a running relay."""

import asyncio
import csv
import io

import pytest
from PIL import Image

from mmscodecs.mm1.pdu import decode
from relay.clients.handset import HandsetError
from relay.lab.bench.load import drive
from relay.lab.network import number, recipients
from relay.lab.samples import picture_message, profile
from tests.peers import DATA, PHOTO, needs_data
from tests.running import ALICE, BOB, CAROL, DAVE, PATIENCE, running, until

EVERYONE = [ALICE, BOB, CAROL, DAVE]
MODELS = {
    "vga": profile(307_200, "640x480"),
    "vga-roomy": profile(614_400, "640x480"),
    "qvga": profile(102_400, "320x240"),
}
CODECS_FIRST = ["mm1_codec", "mm7_codec", "access_control", "vas_filter"]


def picture_size(message):
    return Image.open(io.BytesIO(message.parts[1].data)).size


def words(message):
    return message.parts[2].data.decode()


async def counts(relay):
    metrics = await relay.metrics()
    found = {r: metrics[f'cache_requests_total{{result="{r}"}}'] for r in ("hit", "parent", "miss")}
    return {**found, "converted": metrics["adaptations_total"]}


async def broadcast(relay, numbers=EVERYONE, text="old"):
    relay.net.profiles = MODELS
    message_id = await relay.net.broadcast(numbers, picture_message(text))
    return message_id, {n: (await relay.push(n))["content-location"] for n in numbers}


class Gate:
    """Holds the first adaptation until it is opened."""

    def __init__(self, relay, failure=None):
        self.reached, self.open = asyncio.Event(), asyncio.Event()
        self.calls = 0
        apply = relay.services.adapter.apply

        async def held(*arguments):
            self.calls += 1
            if self.calls == 1:
                self.reached.set()
                await self.open.wait()
                if failure:
                    raise failure
            return await apply(*arguments)

        relay.services.adapter.apply = held


async def test_handsets_with_the_same_need_share_a_copy(relay):
    _, at = await broadcast(relay)
    models = ["vga", "vga", "vga-roomy", "qvga"]
    got = [await relay.phone(n, m).fetch(at[n]) for n, m in zip(EVERYONE, models, strict=True)]

    assert list(map(picture_size, got)) == [(640, 480)] * 3 + [(320, 240)]
    assert [m.headers["transaction-id"] for m in got] == [at[n][-20:] for n in EVERYONE]
    assert await counts(relay) == {"miss": 1, "hit": 2, "parent": 1, "converted": 2}
    assert (await relay.charges()).count("R1Rt") == 4


async def test_a_message_that_no_rule_selects_is_not_kept(relay):
    _, at = await broadcast(relay, [ALICE])
    for _ in range(2):
        await relay.phone(ALICE, "vga").fetch(at[ALICE])
    assert await counts(relay) == {"miss": 2, "hit": 0, "parent": 0, "converted": 2}
    assert relay.services.cache.memory.size == 0


async def test_a_hit_is_still_refused_to_the_wrong_subscriber_and_after_expiry(relay):
    _, at = await broadcast(relay)
    await relay.phone(ALICE).fetch(at[ALICE])
    with pytest.raises(HandsetError, match="403"):
        await relay.phone(ALICE).fetch(at[BOB])
    relay.clock.advance(relay.config.messages.expiry)
    with pytest.raises(HandsetError, match="404"):
        await relay.phone(BOB).fetch(at[BOB])


async def test_a_replace_that_keeps_the_photo_converts_nothing_again(relay):
    message_id, at = await broadcast(relay)
    await relay.phone(ALICE, "vga").fetch(at[ALICE])
    await relay.mm7("ReplaceReq", f"<MessageID>{message_id}</MessageID>", picture_message("new"))
    got = await relay.phone(BOB, "vga").fetch(at[BOB])
    assert (words(got), picture_size(got)) == ("new", (640, 480))
    assert (await counts(relay))["converted"] == 1


async def test_a_retrieval_held_across_a_replace_leaves_nothing_stale(relay):
    message_id, at = await broadcast(relay)
    gate = Gate(relay)
    held = asyncio.create_task(relay.phone(ALICE, "vga").fetch(at[ALICE]))
    await asyncio.wait_for(gate.reached.wait(), PATIENCE)

    await relay.mm7("ReplaceReq", f"<MessageID>{message_id}</MessageID>", picture_message("new"))
    during = await relay.phone(BOB, "vga").fetch(at[BOB])
    gate.open.set()
    assert words(await held) == "old"

    assert f"{message_id}.1" in relay.services.cache.memory.families  # the late copy did land
    after = [await relay.phone(n, "vga").fetch(at[n]) for n in EVERYONE]
    assert list(map(words, [during, *after])) == ["new"] * 5


async def test_a_retrieval_held_across_a_cancel_leaves_nothing_to_fetch(relay):
    message_id, at = await broadcast(relay)
    gate = Gate(relay)
    held = asyncio.create_task(relay.phone(ALICE, "vga").fetch(at[ALICE]))
    await asyncio.wait_for(gate.reached.wait(), PATIENCE)

    answer = await relay.mm7("CancelReq", f"<MessageID>{message_id}</MessageID>")
    gate.open.set()
    await held

    assert answer.status()[0] == 1000
    assert f"{message_id}.1" in relay.services.cache.memory.families
    for recipient in EVERYONE:
        with pytest.raises(HandsetError, match="404"):
            await relay.phone(recipient, "vga").fetch(at[recipient])


async def test_a_replace_between_the_look_up_and_the_load_is_cached_as_what_it_is(relay):
    message_id, at = await broadcast(relay)
    messages, load = relay.store.messages, relay.store.messages.load

    async def replace_first(*arguments):
        messages.load = load
        await relay.store.revisions.replace(
            message_id, "vasp:news", picture_message("new"), {}, None
        )
        return await load(message_id)

    messages.load = replace_first
    assert words(await relay.phone(ALICE).fetch(at[ALICE])) == "new"
    ((revision,),) = await relay.rows("SELECT revision FROM messages WHERE edition = 2")
    assert list(relay.services.cache.memory.families) == [f"{message_id}.{revision}"]


async def crowd_behind(relay, gate, at):
    """Alice leads and is held; the others wait for her."""
    waiting, board = [], relay.services.cache.single_flight.join
    relay.services.cache.single_flight.join = lambda *key: waiting.append(key) or board(*key)
    leader = asyncio.create_task(relay.phone(ALICE, "vga").fetch(at[ALICE]))
    await asyncio.wait_for(gate.reached.wait(), PATIENCE)
    others = asyncio.gather(*(relay.phone(n, "vga").fetch(at[n]) for n in EVERYONE[1:]))
    await until(lambda: len(waiting) == 4)
    return leader, others


async def test_simultaneous_misses_share_the_work_even_if_the_first_hangs_up(relay):
    _, at = await broadcast(relay)
    gate = Gate(relay)
    leader, others = await crowd_behind(relay, gate, at)
    leader.cancel()
    await asyncio.wait([leader])
    await relay.metrics()  # a round trip, in which the relay sees the connection close
    gate.open.set()

    assert list(map(picture_size, await others)) == [(640, 480)] * 3
    assert gate.calls == 1
    assert await relay.rows("SELECT recipient FROM deliveries WHERE retrieved = 0") == [(ALICE,)]


async def test_a_failure_strands_none_of_those_waiting(relay):
    _, at = await broadcast(relay)
    gate = Gate(relay, RuntimeError("broken"))
    leader, others = await crowd_behind(relay, gate, at)
    gate.open.set()

    with pytest.raises(HandsetError, match="503"):
        await leader
    assert list(map(picture_size, await others)) == [(640, 480)] * 3
    assert (await counts(relay))["converted"] == 1


@pytest.mark.parametrize(
    "overrides",
    [
        {"cache": {"capacity": "1kB"}},
        {
            "contexts": {
                "main": {
                    "request": [*CODECS_FIRST, "mmserver"],
                    "response": ["content_adaptor", "mm1_codec", "mm7_codec"],
                }
            }
        },
    ],
    ids=["full", "taken out"],
)
async def test_the_cache_is_optional(tmp_path, overrides):
    async with running(tmp_path, **overrides) as relay:
        _, at = await broadcast(relay)
        got = [await relay.phone(n, "vga").fetch(at[n]) for n in EVERYONE]
        assert list(map(picture_size, got)) == [(640, 480)] * 4
        assert (await counts(relay))["hit"] == 0
        assert (await relay.charges()).count("R1Rt") == 4


async def test_contexts_with_different_response_chains_share_no_copy(tmp_path):
    raw = {"paths": ["/raw"], "response": ["mm1_codec", "mm7_codec", "cache_resp"]}
    async with running(tmp_path, contexts={"main": {}, "raw": raw}) as relay:
        _, at = await broadcast(relay)
        await relay.phone(ALICE, "vga").fetch(at[ALICE])
        unadapted = await relay.phone(BOB, "vga").fetch(at[BOB].replace("/mms/", "/raw/mms/"))
        adapted = await relay.phone(CAROL, "vga").fetch(at[CAROL])
        assert (unadapted.parts[1].data, picture_size(adapted)) == (PHOTO, (640, 480))


@needs_data
async def test_a_broadcast_to_a_hundred_real_models_fits_each_in_few_conversions(relay):
    with (DATA / "uaprof" / "index.tsv").open() as index:
        models = list(csv.DictReader(index, delimiter="\t"))
    relay.net.profiles = {m["file"]: (DATA / "uaprof" / m["file"]).read_bytes() for m in models}
    await relay.mm7("SubmitReq", recipients([number(n) for n in range(1000)]), picture_message())
    sizes = []

    async def receive(index):
        model, push = models[index % 100], await relay.push(number(index))
        headers = {"x-wap-profile": f"{relay.net.url}/profiles/{model['file']}"}
        async with relay.net.session.get(push["content-location"], headers=headers) as response:
            data = await response.read()
        message = decode(data)
        assert message.headers["to"] == [f"{number(index)}/TYPE=PLMN"]
        assert len(data) <= int(model["max_bytes"])
        sizes.append(picture_size(message))
        short, long = sorted([int(model["width"]), int(model["height"])])
        assert sizes[-1][0] <= long and sizes[-1][1] <= short

    await drive(receive, range(1000))

    found = await counts(relay)
    assert len(sizes) == 1000
    assert found["converted"] <= 20
    assert found["hit"] >= 900
    assert sum(path.startswith("/profiles/") for path in relay.net.paths) == 100
