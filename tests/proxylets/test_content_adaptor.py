"""Slow conversions and links, in a running relay."""

import asyncio
import subprocess

import pytest

from adaptation.adapter import Adapter
from mmscodecs.message import Part, text_part
from proxylets.common.links import BLANK_TOKEN
from relay.clients.handset import HandsetError
from relay.lab.samples import picture_message
from tests.adaptation.samples import CHEAP, video
from tests.peers import program
from tests.proxylets.cache.test_caching import MODELS, counts
from tests.running import ALICE, BOB, CAROL, running, until


@pytest.fixture(scope="module")
def sound():
    command = [program("ffmpeg"), "-v", "error", "-f", "lavfi", "-i", "sine=d=1", "-f", "wav", "-"]
    data = subprocess.run(command, capture_output=True, check=True).stdout
    return [Part("audio/wav", data, location="tone.wav")]


class Gate:
    """Holds every conversion until it is opened, but for key frames."""

    def __init__(self, relay):
        self.opened, self.reached = asyncio.Event(), 0
        convert = relay.services.adapter._clips.convert

        async def held(*arguments):
            self.reached += 1
            await self.opened.wait()
            return await convert(*arguments)

        relay.services.adapter._clips.convert = held


async def test_frames_and_a_link_come_before_the_phones_last_try(tmp_path):
    response = [{"content_adaptor": {"wait": 0.2}}, "mm1_codec", "mm7_codec", "cache_resp"]
    clip = video(tmp_path / "a.mp4", "160x90", 2, f"{CHEAP} -g 10")
    settings = {"contexts": {"main": {"response": response}}, "cache": {"rules": ["CACHE: 1 = 1"]}}
    async with running(tmp_path, **settings) as relay:
        gate, phone, relay.net.profiles = Gate(relay), relay.phone(ALICE, "vga"), MODELS
        await relay.phone(BOB).send([ALICE], [clip])
        push = await relay.push(ALICE)
        with pytest.raises(HandsetError, match="503"):
            await phone.fetch(push["content-location"])
        _, *frames, link = (await phone.fetch(push["content-location"])).parts
        assert [frame.content_type for frame in frames] in (["image/jpeg"] * n for n in (2, 3))
        assert link.data.decode().endswith(f"/v/{push['transaction-id']}")

        gate.opened.set()  # the frames were not cached in the video's place
        await until(lambda: not relay.services.adapter._jobs._tasks)
        assert (await phone.fetch(push["content-location"])).parts[0].content_type == "video/3gpp"


async def test_a_message_that_suits_is_not_surveyed(relay, monkeypatch):
    monkeypatch.delattr(Adapter, "survey")
    await relay.phone(BOB).send([ALICE], picture_message())
    assert [p.data for p in (await relay.receive(ALICE)).parts] == [
        p.data for p in picture_message()
    ]


async def test_a_get_that_waits_too_long_is_told_to_retry_and_the_work_goes_on(tmp_path, sound):
    response = [{"content_adaptor": {"wait": 0.2}}, "mm1_codec", "mm7_codec", "cache_resp"]
    async with running(tmp_path, contexts={"main": {"response": response}}) as relay:
        gate, cache, relay.net.profiles = Gate(relay), relay.services.cache, MODELS
        await relay.phone(BOB).send([ALICE], sound)
        location = (await relay.push(ALICE))["content-location"]
        with pytest.raises(HandsetError, match="503"):
            await relay.phone(ALICE, "vga").fetch(location)
        assert "R1Rt" not in await relay.charges()

        gate.opened.set()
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
