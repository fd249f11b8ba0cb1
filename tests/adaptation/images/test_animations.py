from io import BytesIO

import pytest
from PIL import Image, ImageSequence

from adaptation.images import animations, converting
from adaptation.images.headers import Size, is_animated
from adaptation.media_types import GIF, JPEG
from tests.adaptation.samples import adapt_part, attachment, encoded, noise, opened, phone
from tests.peers import PHOTO

DELAYS = [40, 70, 130] * 8


def animation(frames, file_format="GIF", **options):
    data = encoded(frames[0], file_format, save_all=True, append_images=frames[1:], **options)
    return attachment(data, f"image/{file_format.lower()}", "a.img")


def pan(file_format="GIF", **options):
    scene = Image.open(BytesIO(PHOTO)).reduce(4).quantize().convert("RGB")
    frames = [scene.crop((5 * n, 2 * n, 5 * n + 200, 2 * n + 150)) for n in range(len(DELAYS))]
    return animation(frames, file_format, duration=DELAYS, **options)


def delays(part):
    return [frame.info["duration"] for frame in ImageSequence.Iterator(opened(part))]


@pytest.mark.parametrize("limit", [300_000, 100_000, 30_000, 8000])
async def test_an_animation_shrinks_and_keeps_its_time(adapter, limit):
    part = await adapt_part(adapter, pan(loop=3), phone(size=limit))
    assert part.content_type == GIF and opened(part).info["loop"] == 3
    assert len(delays(part)) >= 4 and sum(delays(part)) == sum(DELAYS)
    assert len(part.data) > 0.75 * limit


@pytest.mark.parametrize(
    ("file_format", "options", "loop"),
    [("GIF", {}, None), ("WEBP", {"loop": 0}, 0), ("PNG", {"loop": 1}, None)],
)
async def test_every_frame_stays_where_there_is_room(adapter, file_format, options, loop):
    part = await adapt_part(adapter, pan(file_format, **options), phone(JPEG, GIF, sides=(80, 60)))
    assert (opened(part).size, opened(part).info.get("loop")) == ((80, 60), loop)
    assert delays(part) == DELAYS


@pytest.mark.parametrize("colour", [(255, 0, 0, 255), (255, 255, 255, 255), (0, 0, 0, 255)])
@pytest.mark.parametrize(
    ("file_format", "options"),
    [("GIF", {"disposal": 2}), ("WEBP", {"lossless": True}), ("PNG", {})],
)
async def test_a_moving_sticker_stays_transparent_and_leaves_no_trail(
    adapter, file_format, options, colour
):
    frames = [Image.new("RGBA", (160, 120)) for _ in range(4)]
    for n, frame in enumerate(frames):
        frame.paste(colour, (40 * n, 0, 40 * n + 40, 120))
        frame.putpixel((40 * n + 20, 5), (0, 0, 0, 0))  # or libwebp crops all transparency away
    part = await adapt_part(
        adapter, animation(frames, file_format, **options), phone(sides=(80, 60))
    )
    assert delays(part) == [100] * 4
    for n, frame in enumerate(ImageSequence.Iterator(opened(part))):
        for place in range(4):
            pixel = frame.convert("RGBA").getpixel((20 * place + 10, 30))
            assert pixel == pytest.approx(colour, abs=8) if place == n else pixel[3] == 0


@pytest.mark.parametrize("model", [phone(JPEG), phone(size=3000)])
async def test_a_still_is_sent_where_no_animation_can_be(adapter, model):
    assert (await adapt_part(adapter, pan(), model)).content_type == JPEG


async def test_a_damaged_animation_becomes_its_first_frame(adapter):
    cut = attachment(pan().data[:100_000], GIF)
    assert opened(await adapt_part(adapter, cut, phone(sides=(80, 60)))).n_frames == 1


@pytest.mark.parametrize(("bound", "value"), [("MOST_FRAMES", 5), ("MOST_DECODED_PIXELS", 150_000)])
def test_too_much_to_decode_becomes_a_still(monkeypatch, bound, value):
    monkeypatch.setattr(animations, bound, value)
    data = converting.convert(pan().data, GIF, GIF, Size(80, 60), 100_000)
    assert Image.open(BytesIO(data)).n_frames == 1


def test_frames_are_thinned_to_bound_memory(monkeypatch):
    monkeypatch.setattr(animations, "_MOST_KEPT_PIXELS", 80 * 60 * 7)
    kept = delays(attachment(converting.convert(pan().data, GIF, GIF, Size(80, 60), 100_000)))
    assert (len(kept), sum(kept)) == (6, sum(DELAYS))


@pytest.mark.parametrize("file_format", ["GIF", "PNG", "WEBP", "JPEG"])
def test_a_still_is_not_taken_for_an_animation(file_format):
    assert not is_animated(encoded(noise(64, 64), file_format, duration=100))
