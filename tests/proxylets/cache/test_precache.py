from relay.lab.samples import picture_message
from tests.proxylets.cache.test_caching import EVERYONE, broadcast, counts, picture_size, words
from tests.running import ALICE, BOB, CAROL, DAVE, running

RULES = {"rules": ["PRECACHE: FROM = MM7 & RCPTS_COUNT >= 4"]}


async def introduce(relay, models):
    """Each subscriber fetches a message of their own, by which the relay learns their handset."""
    for recipient, model in models.items():
        _, at = await broadcast(relay, [recipient])
        await relay.phone(recipient, model).fetch(at[recipient])
    await relay.settled()
    return await counts(relay)


async def test_copies_for_the_handsets_last_seen_are_ready_before_the_first_get(tmp_path):
    async with running(tmp_path, cache=RULES) as relay:
        await introduce(relay, {ALICE: "qvga"})
        before = await introduce(relay, {ALICE: "vga", BOB: "vga-roomy"})
        assert relay.services.cache.memory.size == 0

        _, at = await broadcast(relay)
        await relay.services.background.idle()
        assert (await counts(relay))["converted"] == before["converted"] + 1
        assert (await relay.charges()).count("R1Rt") == 3

        assert picture_size(await relay.phone(ALICE, "vga").fetch(at[ALICE])) == (640, 480)
        await relay.phone(BOB, "vga-roomy").fetch(at[BOB])
        await relay.phone(CAROL, "qvga").fetch(at[CAROL])
        after = await counts(relay)
        assert (after["hit"], after["parent"], after["miss"]) == (2, 1, before["miss"])


async def test_with_no_handset_known_the_parent_is_loaded(tmp_path):
    async with running(tmp_path, cache=RULES) as relay:
        _, at = await broadcast(relay)
        await relay.services.background.idle()
        await relay.phone(DAVE).fetch(at[DAVE])
        assert await counts(relay) == {"hit": 0, "parent": 1, "miss": 0, "converted": 0}


async def test_a_replace_is_precached_again(tmp_path):
    async with running(tmp_path, cache=RULES) as relay:
        await introduce(relay, {ALICE: "vga"})
        message_id, at = await broadcast(relay, EVERYONE)
        await relay.mm7(
            "ReplaceReq", f"<MessageID>{message_id}</MessageID>", picture_message("new")
        )
        await relay.services.background.idle()
        assert words(await relay.phone(ALICE, "vga").fetch(at[ALICE])) == "new"
        assert (await counts(relay))["hit"] == 1
