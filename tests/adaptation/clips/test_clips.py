import asyncio
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest
from lxml import etree

from adaptation import jobs
from adaptation.adapter import Adapter
from adaptation.assembly import largest_size
from adaptation.clips import confine, ffmpeg
from adaptation.handsets.uaprof import parse
from adaptation.images.pool import MediaError
from adaptation.media_types import GIF, JPEG, MP4, THREE_GP
from mmscodecs.mm1.replies import retrieval_size
from tests.adaptation.samples import (
    CHEAP,
    DEFAULT,
    LINK,
    adapt,
    adapt_part,
    attachment,
    generate,
    message_of,
    models,
    opened,
    phone,
    slide_show,
    video,
)
from tests.peers import needs_data


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("clips") / "clip.mp4"
    return video(path, options=f"{CHEAP} -metadata location=+48.85+002.29/")


@needs_data
@pytest.mark.long
async def test_a_1080p_clip_reaches_every_model(adapter, conversions, ffprobe, tmp_path):
    message = message_of(video(tmp_path / "clip.mp4", "1920x1080", 10, f"{CHEAP} -crf 35"))
    survey, by_plan = await adapter.survey(message), {}
    for path, _ in models():
        model = DEFAULT if path.name == "html-page.xml" else parse(path.read_bytes(), DEFAULT)
        plan = adapter.plan(survey, model)
        if plan.key not in by_plan:
            result = by_plan[plan.key] = (await adapter.apply(message, survey, plan)).message
            media = [p for p in result.parts if p.content_type[:5] in ("image", "audio", "video")]
            read = [ffprobe(part) for part in media]
            if len(media) == 1:
                assert len(read[0][0]) == 2 and abs(float(read[0][1]["duration"]) - 10) < 0.3
            else:
                assert len(media) >= 3 and result.presentation
        result = by_plan[plan.key]
        assert retrieval_size(result) <= model.max_size, path.name
        assert all(model.accepts(part.content_type) for part in result.parts), path.name
        if result.parts[0].content_type == MP4:
            assert retrieval_size(result) >= 0.6 * min(model.max_size, plan.steps[0].budget), (
                path.name
            )
    assert len(conversions) <= 25


async def test_a_clip_that_suits_is_probed_once_and_untouched(adapter, clip, monkeypatch):
    assert await adapt_part(adapter, clip) is clip
    monkeypatch.delattr(ffmpeg.Ffmpeg, "run")
    assert await adapt_part(adapter, clip, phone(MP4)) is clip
    assert adapter.is_slow([clip]) and not adapter.is_slow([attachment()])


@pytest.mark.parametrize(
    ("wanted", "codecs"), [(MP4, ["h264", "aac"]), (THREE_GP, ["h263", "amr_nb"])]
)
async def test_a_video_fills_the_room_and_loses_its_location(
    adapter, clip, ffprobe, wanted, codecs
):
    assert "location" in ffprobe(clip)[1]["tags"]
    part = await adapt_part(adapter, clip, phone(wanted, size=70_000))
    streams, container = ffprobe(part)
    assert [stream["codec_name"] for stream in streams] == codecs
    assert part.content_type == wanted and len(part.data) > 0.75 * 70_000
    assert "location" not in container["tags"]
    assert part.data.index(b"moov") < part.data.index(b"mdat")


async def test_a_turned_hevc_video_comes_out_upright_in_h264(adapter, ffprobe, tmp_path):
    halves = "-f lavfi -i color=white:s=160x180:d=1,pad=320:180 -c:v libx265"
    data = bytearray(generate(tmp_path / "a.mp4", f"{halves} -x265-params log-level=none"))
    matrix = data.index(b"tkhd") + 44  # a quarter turn clockwise, as an upright phone writes it
    turn = (0, 0x10000, 0, -0x10000, 0)
    data[matrix : matrix + 20] = b"".join(n.to_bytes(4, signed=True) for n in turn)
    (stream,), _ = ffprobe(await adapt_part(adapter, attachment(bytes(data), MP4, "a.mp4")))
    assert (stream["codec_name"], stream["width"], stream["height"]) == ("h264", 180, 320)
    assert "side_data_list" not in stream
    shrink = f"-i {tmp_path / 'result'} -frames:v 1 -s 2x8 -pix_fmt gray -f rawvideo"
    pixels = generate(tmp_path / "pixels", shrink)
    assert min(pixels[:2]) > 200 and max(pixels[-2:]) < 50


@pytest.mark.parametrize("build", [message_of, slide_show])
async def test_a_phone_with_no_video_gets_slides_and_the_link(adapter, clip, build):
    result, _ = await adapt(adapter, build(clip), phone(GIF, "audio/amr", size=60_000))
    frames = [part for part in result.parts if part.content_type == GIF]
    assert len({part.data for part in frames}) >= 3 and opened(frames[0]).format == "GIF"
    assert "audio/amr" in [part.content_type for part in result.parts]
    sources = etree.fromstring(result.presentation.data).xpath("//@src")
    assert sorted(sources) == sorted(part.location for part in result.parts[1:])
    assert result.parts[-1].data.endswith(LINK.encode())
    assert sources[-1] == result.parts[-1].location


async def test_a_long_video_is_cut_and_says_so(adapter, ffprobe, tmp_path):
    long = video(tmp_path / "long.mp4", "160x90", 30)
    part, note, _ = (await adapt(adapter, message_of(long), phone(MP4, size=50_000))).message.parts
    assert f"first {round(float(ffprobe(part)[1]['duration']))} seconds" in note.data.decode()


@pytest.mark.parametrize("wanted", ["mpeg", "amr", "mp4", "aac", "3gpp"])
async def test_sound_becomes_what_the_phone_lists(adapter, ffprobe, tmp_path, wanted):
    sound = attachment(generate(tmp_path / "a.wav", "-f lavfi -i anoisesrc=d=6"), "audio/wav", "a")
    part = await adapt_part(adapter, sound, phone(f"audio/{wanted}", size=40_000))
    assert part.content_type == f"audio/{wanted}"
    assert abs(float(ffprobe(part)[1]["duration"]) - 6) < 0.7


async def test_any_limit_gets_a_plan_that_fits(adapter, clip):
    survey = await adapter.survey(slide_show(clip, attachment()))
    for types in [(JPEG,), (JPEG, "audio/amr"), (JPEG, MP4), (THREE_GP,), ()]:
        for size in range(4096, 300_000, 7001):
            plan = adapter.plan(survey, phone(*types, size=size))
            assert largest_size(survey, plan) <= size
            assert all("(reason" not in str(step) for step in plan.steps)


async def test_a_corrupt_video_costs_that_part_only(adapter, clip):
    message = message_of(replace(clip, data=clip.data[:3000]), attachment())
    result, lasting = await adapt(adapter, message, phone(JPEG, THREE_GP))
    assert lasting and b"could not be converted" in result.parts[0].data
    assert result.parts[1] is message.parts[1]


@pytest.mark.parametrize("disguise", [b"", b"ID3\3\0\0\0\0\0\0"])
@pytest.mark.parametrize(
    "listing",
    [
        "#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\n{}\n#EXT-X-ENDLIST\n",
        "ffconcat version 1.0\nfile '{}'\n",
    ],
)
async def test_a_playlist_is_not_followed(adapter, clip, tmp_path, listing, disguise):
    visits = []
    (tmp_path / "private.mp4").write_bytes(clip.data)

    def visited(_, writer):
        visits.append(1)
        writer.close()

    async with await asyncio.start_server(visited, "127.0.0.1", 0) as server:
        url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/a.mp4"
        for target in (tmp_path / "private.mp4", url):
            playlist = attachment(disguise + listing.format(target).encode(), MP4, "a.mp4")
            result, _ = await adapt(adapter, message_of(playlist), phone(JPEG, THREE_GP))
            assert {part.content_type for part in result.parts} == {"text/plain"}
    assert not visits


@pytest.mark.parametrize("setting", ["none", "/nonexistent/ffmpeg"])
async def test_without_ffmpeg_there_is_one_warning_and_a_link(clip, caplog, setting):
    adapter = Adapter(ffmpeg=setting, link=LINK)
    await adapter.start()
    note, link = (await adapt(adapter, message_of(clip), phone(THREE_GP))).message.parts
    assert await adapt_part(adapter, clip) is clip
    await adapter.close()
    assert b"left out" in note.data and link.data.endswith(LINK.encode())
    assert [setting in record.message for record in caplog.records] == [True]


@pytest.mark.skipif(sys.platform != "linux", reason="reads another process's limits")
async def test_ffmpeg_is_confined_and_killed_when_it_hangs(clip, tmp_path):
    stuck, report = tmp_path / "ffmpeg", tmp_path / "report"
    stuck.write_text(f"#!/bin/sh\necho $$ $(nice) $(ulimit -v) > {report}\nexec sleep 60\n")
    stuck.chmod(0o700)
    with pytest.raises(MediaError, match="more than 2 seconds"):
        await ffmpeg.Ffmpeg(str(stuck), frozenset()).run(clip.data, (), 2)
    pid, niceness, kilobytes = map(int, report.read_text().split())
    assert not psutil.pid_exists(pid) and niceness >= 10 and kilobytes == 2 * 1024**2


async def test_a_part_that_hung_is_not_tried_again_for_some_minutes(monkeypatch):
    shared, tries = jobs.Jobs(), []

    async def hang():
        tries.append(1)
        raise MediaError("too slow", lasting=False)

    for now, step, expected in [(0, "a", 1), (1, "a", 1), (299, "b", 1), (301, "a", 2)]:
        monkeypatch.setattr(jobs, "monotonic", lambda now=now: now)
        with pytest.raises(MediaError, match="too slow"):
            await shared.shared(step, "part", hang)
        assert len(tries) == expected


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux signals a parent's death")
def test_ffmpeg_dies_with_the_relay():
    launch = '"$0" "$1" $$ 600 /bin/sh -c "echo running; exec sleep 40" & wait'
    command = ["/bin/sh", "-c", launch, sys.executable, confine.__file__]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as relay:
        assert relay.stdout.readline() == b"running\n"
        relay.kill()
        assert relay.communicate(timeout=20)[0] == b""  # the child held the pipe open
