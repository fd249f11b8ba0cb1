"""What a model plays, HDR, timing, and whose turn it is."""

import asyncio
import subprocess
from dataclasses import replace

import pytest
from lxml import etree

from adaptation import smil
from adaptation.clips import commands, turns
from adaptation.clips.choosing import clip_step
from adaptation.clips.probing import Clip
from adaptation.handsets.decoders import Decoders
from adaptation.handsets.user_agents import guess
from adaptation.images.headers import Size
from adaptation.media_types import JPEG, MP4, THREE_GP
from adaptation.survey import Facts, Kind, examine
from mmscodecs.message import SMIL, Part, text_part
from tests.adaptation.samples import (
    CHEAP,
    adapt,
    adapt_part,
    attachment,
    generate,
    message_of,
    models,
    opened,
    phone,
    real_model,
    video,
)
from tests.peers import needs_data

ENCODERS = frozenset({"libx264", "h263", "mpeg4", "aac", "libopencore_amrnb"})
FILMED = Clip(10, "aac", ENCODERS, "hevc", Size(1920, 1080), 30)
SLIDE = b"""<smil><body><par dur="0:01:00"><video src="a.mp4" region="V"/>
<text src="text.txt" begin="50s" end="60s"/></par></body></smil>"""


def step_for(model, clip=FILMED, label=MP4):
    return clip_step(Facts(Part(label, b"1234ftyp" + bytes(200_000)), Kind.CLIP, clip=clip), model)


@needs_data
@pytest.mark.parametrize(
    ("name", "encoder", "profile", "width"),
    [
        ("060", "libx264", "high", 480),
        ("002", "libx264", "baseline", 320),
        ("028", "h263", "", 176),
        ("047", "mpeg4", "", 320),
    ],
)
def test_codec_and_size_come_from_the_whole_profile(name, encoder, profile, width):
    step = step_for(real_model(name))
    assert (step.encoder, step.profile) == (encoder, profile) and width <= step.size.width <= 640
    assert encoder == "libx264" or step.size.width == width


@needs_data
def test_every_android_gets_h264_and_no_small_phone_that_never_names_it():
    for path in (path for path, _ in models() if path.parent.name == "uaprof"):
        model, said = real_model(path.stem), path.read_bytes().lower()
        encoder = getattr(step_for(model), "encoder", None)
        if b"android" in said:
            assert encoder == "libx264", path.name
        elif b"264" not in said and model.screen and model.screen[0] < 480:
            assert encoder != "libx264", path.name


def test_a_stated_level_bounds_the_size_and_the_rate():
    model = replace(phone(MP4), screen=(640, 360), decoders=Decoders(frozenset({"h264"}), 9))
    step = step_for(model)
    assert step.size.width == 176 and step.rate <= 128_000 and step.frame_rate <= 15


@pytest.mark.parametrize(("seconds", "width"), [(2, 1280), (10, 640)])
def test_hevc_keeps_as_many_pixels_and_frames_as_any_other_video(seconds, width):
    hevc = FILMED._replace(seconds=seconds, video="hevc Main 10")
    step = step_for(guess("Android"), hevc)
    assert (step.size.width, step.frame_rate) == (width, 30)
    assert step == step_for(guess("Android"), hevc._replace(video="h264 High 10"))
    assert "noref" not in commands.decoding_options(step, hevc)


def test_a_video_of_few_bytes_is_not_made_smaller_for_that():
    recording = FILMED._replace(video="h264 High 10", size=Size(640, 360), seconds=8)
    part = Part(MP4, b"1234ftyp" + bytes(9000))
    step = clip_step(Facts(part, Kind.CLIP, clip=recording), guess("iPhone"))
    assert step.size == recording.size


def test_only_large_hevc_is_decoded_roughly():
    model = replace(phone(MP4), screen=(640, 360))
    long = FILMED._replace(seconds=20)
    assert commands.decoding_options(step_for(model, long), long)[1::2] == ["all", "noref"]
    small = FILMED._replace(size=Size(640, 360))
    assert commands.decoding_options(step_for(model, small), small) == []


@needs_data
@pytest.mark.parametrize(
    ("options", "plays"),
    [
        (CHEAP, {"002", "060", "Android"}),
        (f"{CHEAP} -x264-params 8x8dct=1", {"060", "Android"}),
        (f"{CHEAP}10le", set()),
        ("-c:v mpeg4", {"002", "028", "060", "Android"}),
    ],
    ids=["baseline", "high", "high 10", "mpeg4"],
)
async def test_what_passes_is_judged_by_what_is_in_the_file(adapter, tmp_path, options, plays):
    survey = await adapter.survey(message_of(video(tmp_path / "a.mp4", "160x90", 0.3, options)))
    phones = {name: real_model(name) for name in ("002", "028", "060")} | {
        "Android": guess("Android")
    }
    assert {n for n, p in phones.items() if not adapter.plan(survey, p).steps} == plays


async def test_amr_wb_under_amrs_label_is_converted_or_relabelled(adapter):
    wide = attachment(b"#!AMR-WB\n" + (b"\x04" + bytes(17)) * 50, "audio/amr", "a.amr")
    assert examine(wide).part.content_type == "audio/amr-wb"
    assert (await adapt_part(adapter, wide, phone("audio/amr"))).data.startswith(b"#!AMR\n")
    assert await adapt_part(adapter, wide, phone("audio/amr", "audio/amr-wb")) == replace(
        wide, content_type="audio/amr-wb"
    )


async def test_a_phone_with_mp4_and_no_h264_gets_mpeg4(adapter, ffprobe, tmp_path):
    model = replace(phone(MP4), screen=(220, 176), decoders=Decoders(frozenset({"mpeg4", "aac"})))
    result, _ = await adapt(adapter, message_of(video(tmp_path / "a.mp4", seconds=0.5)), model)
    picture = ffprobe(result.parts[0])[0][0]
    assert (picture["codec_name"], picture["profile"], picture["width"]) == (
        "mpeg4",
        "Simple Profile",
        176,
    )


@pytest.mark.parametrize(
    ("transfer", "model"), [("arib-std-b67", guess("Android")), ("smpte2084", phone(JPEG))]
)
async def test_hdr_keeps_its_colours(adapter, tmp_path, transfer, model):
    from imageio_ffmpeg import get_ffmpeg_exe

    filming = (
        "-v error -f lavfi -i color=0xE01010:s=64x64:d=0.2,format=gbrp -vf zscale=tin=bt709"
        f":pin=bt709:t={transfer}:p=bt2020:m=bt2020nc:r=tv:npl=203,format=yuv420p10le"
        " -c:v libx265 -x265-params log-level=none"
    )
    subprocess.run([get_ffmpeg_exe(), *filming.split(), tmp_path / "a.mp4"], check=True)
    clip = attachment((tmp_path / "a.mp4").read_bytes(), MP4, "a.mp4")
    assert await adapt_part(adapter, clip, guess("iPhone")) is clip
    result, _ = await adapt(adapter, message_of(clip), model)
    part = next(p for p in result.parts if p.content_type in (MP4, JPEG))
    if part.content_type == MP4:
        (tmp_path / "b.mp4").write_bytes(part.data)
        part = attachment(generate(tmp_path / "b.png", f"-i {tmp_path / 'b.mp4'} -frames:v 1"))
    assert opened(part).getpixel((32, 32)) == pytest.approx((224, 16, 16), abs=18)


def retimed(new=None, made=(), seconds=None):
    old, caption = attachment(b"", MP4, "a.mp4"), text_part("Hi")
    changes = [smil.Change(old, new, made, seconds), smil.Change(caption, caption)]
    root = etree.fromstring(smil.update(Part(SMIL, SLIDE), changes).data)
    return [(par.get("dur"), [e.get("src") for e in par]) for par in root.iter("par")], root


def test_the_caption_shows_with_the_first_frame_and_not_for_a_minute():
    frames = tuple(smil.Slide((attachment(name=f"{n}.jpg"),), 2) for n in (1, 2))
    shown, root = retimed(made=frames)
    assert shown == [("5000ms", ["1.jpg", "text.txt"]), ("2000ms", ["2.jpg"])]
    assert dict(root.find(".//text").attrib) == {"src": "text.txt", "end": "5000ms"}


def test_a_slide_does_not_outlast_a_clip_that_was_cut_or_left_out():
    note = (smil.Slide((text_part("Gone", "note.txt"),)),)
    assert retimed(made=note)[0] == [("5000ms", ["text.txt"]), ("5000ms", ["note.txt"])]
    shorter = attachment(b"", THREE_GP, "a.3gp")
    assert retimed(shorter, note, 12)[0][0] == ("12000ms", ["a.3gp", "text.txt"])
    assert retimed(shorter)[0] == [("0:01:00", ["a.3gp", "text.txt"])]


async def test_short_jobs_overtake_but_not_for_ever(monkeypatch):
    lane, order = turns.Turns(1), []

    async def job(name, cost):
        async with lane.take(cost):
            order.append(name)

    async def arrive(now, name, cost):
        monkeypatch.setattr(turns, "monotonic", lambda: now)
        task = asyncio.create_task(job(name, cost))
        await asyncio.sleep(0)
        return task

    async with lane.take(1):
        asked = [(0, "long", 10), (1, "gone", 0), (2, "short", 1), (200, "late", 1)]
        tasks = [await arrive(*each) for each in asked]
        tasks.pop(1).cancel()
    await asyncio.gather(*tasks)
    assert order == ["short", "long", "late"]

    monkeypatch.setattr(turns, "LONGEST_WAIT", 0)
    async with lane.take(1):
        with pytest.raises(TimeoutError):
            await job("dropped", 1)
    await job("next", 1)


async def test_a_voice_note_does_not_wait_for_a_video(adapter, tmp_path):
    note = attachment(generate(tmp_path / "a.wav", "-f lavfi -i sine=d=1"), "audio/wav", "a.wav")
    async with adapter._clips._long.take(60):
        assert (await adapt_part(adapter, note, phone("audio/amr"))).content_type == "audio/amr"
