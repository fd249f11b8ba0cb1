import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from adaptation.images import converting, wbmp
from adaptation.images.headers import ORIENTATION_TAG, Size, claimed_size, upright_size
from adaptation.media_types import BMP, EXTENSIONS, GIF, HEIC, JPEG, PNG, TIFF, WBMP, WEBP
from mmscodecs.errors import Problem, Refusal
from tests.adaptation.samples import adapt_part, attachment, encoded, noise, opened, phone
from tests.peers import PHOTO

FORMATS = {JPEG: "JPEG", PNG: "PNG", GIF: "GIF", WEBP: "WEBP", HEIC: "HEIF"}
SOURCES = {**FORMATS, BMP: "BMP", TIFF: "TIFF"}


def marked(width=160, height=120):
    """White, with a black top left quarter."""
    image = Image.new("RGB", (width, height), "white")
    image.paste("black", (0, 0, width // 2, height // 2))
    return image


def dark_corners(image):
    corners = image.convert("L").resize((2, 2), Image.Resampling.BOX)
    return [value < 128 for value in corners.tobytes()]


async def test_every_format_converts_to_every_other(adapter):
    sources = {name: encoded(marked(), file_format) for name, file_format in SOURCES.items()}
    sources[WBMP] = b"\0\0\x81\x20\x78" + marked().convert("1").tobytes()
    for source, data in sources.items():
        for target, extension in EXTENSIONS.items():
            small = phone(target, sides=(80, 60))
            part = await adapt_part(adapter, attachment(data, source, "a.img"), small)
            assert (part.content_type, part.name) == (target, f"a.{extension}"), source
            if target == WBMP:
                assert part.data[:4] == bytes([0, 0, 80, 60])
                image = Image.frombytes("1", (80, 60), part.data[4:])
            else:
                image = opened(part)
                assert image.format == FORMATS[target]
            assert (image.size, dark_corners(image)) == ((80, 60), [True, False, False, False])


@pytest.mark.parametrize("content_type", [JPEG, PNG, WEBP, HEIC, TIFF])
async def test_rotation_is_applied_and_metadata_removed(adapter, content_type):
    for orientation in range(1, 9):
        exif = Image.Exif()
        exif[ORIENTATION_TAG], exif[0x010F] = orientation, "Secret Camera"
        data = encoded(marked(), SOURCES[content_type], exif=exif.tobytes(), comment="Secret")
        expected = ImageOps.exif_transpose(opened(attachment(encoded(marked(), "PNG", exif=exif))))
        part = await adapt_part(
            adapter, attachment(data, content_type), phone(JPEG, sides=(80, 60))
        )
        assert opened(part).size == (expected.width // 2, expected.height // 2), orientation
        assert dark_corners(opened(part)) == dark_corners(expected), orientation
        assert b"Secret" not in part.data and not opened(part).getexif()


@pytest.mark.parametrize(
    ("mode", "colour", "file_format", "options", "expected"),
    [
        ("RGBA", (255, 0, 0, 0), "PNG", {}, (255, 255, 255)),
        ("RGBA", (0, 0, 255, 128), "WEBP", {"lossless": True}, (127, 127, 255)),
        ("LA", (0, 0), "PNG", {}, (255, 255, 255)),
        ("P", (200, 0, 0), "GIF", {}, (200, 0, 0)),
        ("P", (200, 0, 0), "GIF", {"transparency": 0}, (255, 255, 255)),
        ("CMYK", (0, 255, 255, 0), "JPEG", {}, (255, 0, 0)),
        ("I;16", 0x8000, "PNG", {}, (128, 128, 128)),
    ],
)
def test_colours_come_out_right(mode, colour, file_format, options, expected):
    data = encoded(Image.new(mode, (32, 32), colour), file_format, **options)
    result = converting.convert(data, f"image/{file_format.lower()}", JPEG, Size(16, 16), 4096)
    pixel = opened(attachment(result)).convert("RGB").getpixel((8, 8))
    assert pixel == pytest.approx(expected, abs=4)


@pytest.mark.parametrize("target", EXTENSIONS)
def test_noise_fits_the_smallest_budget(target):
    data = encoded(noise(128, 96), "PNG")
    assert 0 < len(converting.convert(data, PNG, target, Size(128, 96), 1024)) <= 1024


async def test_a_drawing_stays_lossless_and_a_photograph_does_not(adapter):
    small = phone(sides=(160, 120))
    drawing = attachment(encoded(marked(640, 480), "PNG"), PNG)
    photograph = attachment(encoded(noise(320, 240), "PNG"), PNG)
    assert (await adapt_part(adapter, drawing, small)).content_type == PNG
    assert (await adapt_part(adapter, photograph, small)).content_type == JPEG


async def test_long_side_is_compared_with_long_side(adapter):
    portrait = attachment(encoded(marked(480, 640), "JPEG"))
    assert await adapt_part(adapter, portrait, phone(sides=(640, 480))) is portrait
    strip = attachment(encoded(marked(4000, 2), "JPEG"))
    assert opened(await adapt_part(adapter, strip, phone(sides=(640, 480)))).size == (640, 1)


async def test_a_jpeg_with_stray_bytes_between_segments_is_measured_by_the_worker(adapter):
    odd = attachment(PHOTO[:20] + b"\0\0" + PHOTO[20:])
    assert upright_size(odd.data) is None
    assert await adapt_part(adapter, odd) is odd


@pytest.mark.parametrize("file_format", [*FORMATS.values(), "BMP"])
def test_headers_give_the_size(file_format):
    assert claimed_size(encoded(marked(), file_format)) == (160, 120)


@given(st.sampled_from([PHOTO[:700], b"GIF89a", b"RIFF....WEBPVP8X", b"\0\0"]), st.data())
def test_damaged_headers_give_a_size_or_none(head, data):
    cut = head[: data.draw(st.integers(0, len(head)))] + data.draw(st.binary(max_size=30))
    assert isinstance(claimed_size(cut), Size | None)
    assert isinstance(wbmp.read(cut), tuple | None)


async def test_a_giant_is_refused_at_submission_and_never_decoded(adapter, conversions):
    data = encoded(marked(), "PNG")
    giant = attachment(data[:16] + struct.pack(">II", 20000, 20000) + data[24:], "audio/amr")
    adapter.check([attachment()])
    with pytest.raises(Refusal, match="20000x20000") as refusal:
        adapter.check([attachment(), giant])
    assert refusal.value.problem is Problem.CONTENT_REFUSED
    assert (await adapt_part(adapter, giant)).content_type == "text/plain"
    assert not conversions
