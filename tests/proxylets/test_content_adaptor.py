"""Slow conversions and links, in a running relay."""

import asyncio
import subprocess

import pytest

from mmscodecs.message import Part, text_part
from proxylets.common.links import BLANK_TOKEN
from relay.clients.handset import HandsetError
from tests.peers import program
from tests.proxylets.cache.test_caching import MODELS, counts
from tests.proxylets.cache.test_precache import introduce
from tests.running import ALICE, BOB, CAROL, running, until


@pytest.fixture(scope="module")
def sound():
    command = [program("ffmpeg"), "-v", "error", "-f", "lavfi", "-i", "sine=d=1", "-f", "wav", "-"]
    data = subprocess.run(command, capture_output=True, check=True).stdout
    return [Part("audio/wav", data, location="tone.wav")]


async def test_a_known_handsets_conversion_is_done_before_its_get(relay, sound):
    before = (await introduce(relay, {ALICE: "vga"}))["converted"]
    await relay.phone(BOB).send([ALICE], sound)
    await relay.services.background.idle()
    assert (await counts(relay))["converted"] == before + 1

    assert [part.content_type for part in (await relay.receive(ALICE, "vga")).parts] == [
        "audio/amr"
    ]
    assert (await counts(relay))["converted"] == before + 1


async def test_a_get_that_waits_too_long_is_told_to_retry_and_the_work_goes_on(tmp_path, sound):
    response = [{"content_adaptor": {"wait": "1s"}}, "mm1_codec", "mm7_codec", "cache_resp"]
    async with running(tmp_path, contexts={"main": {"response": response}}) as relay:
        cache, opened = relay.services.cache, asyncio.Event()
        part = cache.part

        async def held(*arguments):
            await opened.wait()
            return await part(*arguments)

        cache.part, relay.net.profiles = held, MODELS
        await relay.phone(BOB).send([ALICE], sound)
        location = (await relay.push(ALICE))["content-location"]
        with pytest.raises(HandsetError, match="503"):
            await relay.phone(ALICE, "vga").fetch(location)
        assert "R1Rt" not in await relay.charges()

        opened.set()
        await until(lambda: cache.memory.size)
        assert (await relay.phone(ALICE, "vga").fetch(location)).parts[
            0
        ].content_type == "audio/amr"
        assert (await counts(relay))["converted"] == 1


async def test_without_ffmpeg_each_recipient_of_a_shared_copy_gets_a_link_that_lasts(
    tmp_path, sound
):
    async with running(tmp_path, adaptation={"ffmpeg": "none"}) as relay:
        relay.net.profiles = MODELS
        await relay.phone(CAROL).send([ALICE, BOB], sound)
        got = [await relay.receive(recipient, "vga") for recipient in (ALICE, BOB)]
        links = [message.parts[-1].data.decode().split()[-1] for message in got]
        assert links == [f"{relay.url}/v/{message.headers['transaction-id']}" for message in got]
        assert (await counts(relay))["hit"] == 1
        assert relay.log().count("ffmpeg") >= 1

        await relay.later(relay.config.messages.grace * 2)
        async with relay.net.session.get(links[1]) as page:
            assert page.status == 200


async def test_a_senders_own_link_is_never_given_the_recipients_token(relay):
    bait = (text_part(f"See http://elsewhere.test/v/{BLANK_TOKEN}"),)
    await relay.phone(BOB).send([ALICE], bait)
    assert (await relay.receive(ALICE)).parts == bait
