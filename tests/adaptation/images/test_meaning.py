"""Screenshots, stickers and panoramas."""

from dataclasses import replace
from itertools import pairwise

import pytest
from PIL import Image

from adaptation.images.headers import ORIENTATION_TAG, may_be_transparent
from adaptation.media_types import GIF, JPEG, PNG, WEBP
from tests.adaptation.samples import (
    adapt,
    attachment,
    encoded,
    has_link,
    message_of,
    opened,
    phone,
    screenshot,
    slide_show,
    sticker,
)
from tests.adaptation.test_messages import slides
from tests.peers import PHOTO


def pictures(message):
    return [part for part in message.parts if part.content_type.startswith("image/")]


@pytest.mark.parametrize(("sides", "linked"), [((1600, 1200), False), ((640, 480), True)])
async def test_shrinking_a_screenshot_does_not_multiply_its_bytes(linking, sides, linked):
    data = encoded(screenshot(1179, 2556).quantize(16, Image.Quantize.FASTOCTREE), "PNG")
    result, _ = await adapt(linking, message_of(attachment(data, PNG)), phone(sides=sides))
    (part,) = pictures(result)
    assert len(part.data) <= 1.25 * len(data) + 1024 and opened(part).height >= 0.8 * sides[0]
    assert has_link(result) == linked


async def test_nor_a_hard_pressed_photos(linking):
    data = encoded(opened(attachment()), "JPEG", quality=5, optimize=True)
    result, _ = await adapt(linking, message_of(attachment(data)), phone(sides=(1152, 864)))
    assert len(result.parts[0].data) <= len(data) + 1024 and not has_link(result)


@pytest.mark.parametrize(
    ("size", "screen", "linked"),
    [
        ((1600, 1200), (1280, 720), True),
        ((1600, 1200), (320, 240), False),
        ((1000, 750), (1280, 720), False),
        ((720, 1600), (320, 240), True),  # a screenshot, by its shape
    ],
)
async def test_a_jpeg_has_the_link_where_its_loss_shows(linking, size, screen, linked):
    message = message_of(attachment(encoded(Image.new("L", size), "JPEG")))
    result, _ = await adapt(linking, message, replace(phone(sides=(640, 480)), screen=screen))
    assert has_link(result) == linked


@pytest.mark.parametrize("options", [{}, {"icc_profile": b"odd"}])
async def test_a_screenshot_in_lossless_webp_stays_sharp(linking, options):
    original = screenshot(360, 800, 14)
    part = attachment(encoded(original, "WEBP", lossless=True, **options), WEBP)
    result, _ = await adapt(linking, message_of(part), phone(JPEG, PNG))
    assert opened(result.parts[0]).tobytes() == original.tobytes()


@pytest.mark.parametrize(
    ("source", "target"), [("PNG", PNG), ("PNG", GIF), ("WEBP", PNG), ("WEBP", WEBP), ("GIF", GIF)]
)
async def test_a_sticker_keeps_its_transparency(linking, source, target):
    part = attachment(encoded(sticker(), source), f"image/{source.lower()}")
    result, _ = await adapt(linking, message_of(part), phone(JPEG, target, sides=(320, 240)))
    image = opened(result.parts[0]).convert("RGBA")
    assert result.parts[0].content_type == target and image.size == (240, 240)
    assert image.getpixel((2, 2))[3] == 0
    assert image.getpixel((120, 70)) == pytest.approx((224, 16, 16, 255), abs=12)


async def test_white_lettering_shows_even_as_a_jpeg(linking):
    part = attachment(encoded(sticker(), "PNG"), PNG)
    result, _ = await adapt(linking, message_of(part), phone(JPEG))
    darkest, lightest = opened(result.parts[0]).convert("L").crop((0, 320, 512, 512)).getextrema()
    assert darkest < 160 and lightest > 240


@pytest.mark.parametrize("file_format", ["PNG", "GIF", "WEBP", "JPEG"])
def test_an_opaque_picture_is_not_taken_for_a_sticker(file_format):
    assert not may_be_transparent(encoded(sticker(64).convert("RGB"), file_format))


@pytest.mark.parametrize(("orientation", "tall"), [(1, True), (8, False)])
async def test_a_long_picture_is_sliced_in_order_from_end_to_end(linking, orientation, tall):
    exif = Image.Exif()
    exif[ORIENTATION_TAG] = orientation
    data = encoded(Image.linear_gradient("L").resize((540, 4000)), "JPEG", exif=exif)
    result, _ = await adapt(linking, slide_show(attachment(data)), phone(sides=(640, 480)))
    images = [opened(part) for part in pictures(result)]
    assert all(min(i.size) == 480 and max(i.size) <= 640 for i in images)
    assert all((image.height > image.width) == tall for image in images)
    greys = [image.getextrema() for image in images]
    assert greys[0][0] < 3 and greys[-1][1] > 252
    assert all(a[0] < b[0] <= a[1] for a, b in pairwise(greys))
    first, *rest, last = slides(result)
    assert first == [("img", "slice.jpg"), ("text", "text.txt")] and len(rest) == len(images) - 1
    assert last == [("text", "link.txt")] and has_link(result)


async def test_a_panorama_with_no_room_for_slices_is_sent_whole_with_the_link(linking):
    data = encoded(opened(attachment(PHOTO)).resize((3000, 400)), "JPEG")
    result, _ = await adapt(
        linking, message_of(attachment(data)), phone(size=9000, sides=(640, 480))
    )
    assert len(pictures(result)) == 1 and has_link(result)
