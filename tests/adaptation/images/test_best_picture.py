import struct
import subprocess
from io import BytesIO
from pathlib import Path
from subprocess import PIPE

import pytest
from PIL import Image, ImageChops, ImageCms, ImageStat

from adaptation.handsets.uaprof import parse
from adaptation.images import converting, jpeg_fitting
from adaptation.images.headers import Size
from adaptation.media_types import EXTENSIONS, GIF, HEIC, JPEG, PNG, WEBP
from mmscodecs.mm1.replies import retrieval_size
from tests.adaptation.samples import (
    DEFAULT,
    adapt_part,
    attachment,
    encoded,
    models,
    noise,
    opened,
    phone,
    slide_show,
)
from tests.peers import PHOTO, needs_data, program

SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
P3_PRIMARIES = {
    b"rXYZ": (0.5151, 0.2412, -0.0011),
    b"gXYZ": (0.2920, 0.6922, 0.0419),
    b"bXYZ": (0.1571, 0.0666, 0.7841),
}


def photo(*size):
    return Image.open(BytesIO(PHOTO)).resize(size)


def distance(first, second):
    difference = ImageChops.difference(first.convert("RGB"), second.convert("RGB"))
    return max(ImageStat.Stat(difference).mean)


def profile(name):
    if name != "P3":
        path = Path("/usr/share/color/icc/ghostscript", name)
        if not path.exists():
            pytest.skip("Ghostscript's colour profiles (libgs-common) are not installed")
        return path.read_bytes()
    # Display P3 is sRGB with other primaries.
    data = bytearray(SRGB.replace("sRGB".encode("utf-16-be"), "DP3 ".encode("utf-16-be")))
    for tag, xyz in P3_PRIMARIES.items():
        (at,) = struct.unpack_from(">I", data, data.index(tag) + 4)
        struct.pack_into(">3i", data, at + 8, *(round(value * 65536) for value in xyz))
    return bytes(data)


def magick(data, *arguments):
    convert = program("convert")
    if b"Version: ImageMagick" not in subprocess.run([convert, "-version"], stdout=PIPE).stdout:
        pytest.skip("convert is not ImageMagick's")
    return subprocess.run([convert, "-", *arguments], input=data, stdout=PIPE, check=True).stdout


def converted(data, source=JPEG, target=PNG):
    return Image.open(BytesIO(converting.convert(data, source, target, Size(160, 120), 100_000)))


@needs_data
@pytest.mark.parametrize("content_type", [JPEG, HEIC])
@pytest.mark.long
async def test_a_cameras_photo_fills_what_each_model_allows(adapter, content_type):
    shot = Image.blend(photo(2000, 1500), noise(2000, 1500), 0.05).resize((4000, 3000))
    if content_type == HEIC:
        data = encoded(shot, "HEIF", quality=45, enc_params={"preset": "ultrafast"})
    else:
        data = encoded(shot, "JPEG", quality=92)
    message = slide_show(attachment(data, content_type))
    survey, by_plan, bound = await adapter.survey(message), {}, 0
    for path in (path for path, _ in models() if path.parent.name == "uaprof"):
        model = parse(path.read_bytes(), DEFAULT)
        plan = adapter.plan(survey, model)
        if plan.key not in by_plan:
            by_plan[plan.key] = (await adapter.apply(message, survey, plan)).message
        result = by_plan[plan.key]
        image = opened(result.parts[1])
        assert image.width <= model.max_long_side and image.height <= model.max_short_side
        assert model.accepts(image.get_format_mimetype()) and "progressive" not in image.info
        assert retrieval_size(result) <= model.max_size, path.name
        if "must fit" in plan.steps[1].reason:
            bound += 1
            assert retrieval_size(result) >= 0.75 * model.max_size, path.name
        else:
            assert image.width >= 0.8 * min(model.max_long_side, model.max_short_side * 4 / 3)
    assert bound > 40


async def test_a_small_gif_phone_gets_its_whole_screen(adapter):
    part = await adapt_part(adapter, attachment(), phone(GIF, size=30_720, sides=(160, 120)))
    assert opened(part).size == (160, 120)
    assert distance(opened(part), photo(160, 120)) < 8


@pytest.mark.parametrize("target", [JPEG, GIF, PNG, WEBP])
@pytest.mark.parametrize("budget", [3000, 30_000])
def test_a_tight_budget_is_used(target, budget):
    assert (
        0.82 * budget
        < len(converting.convert(PHOTO, JPEG, target, Size(640, 480), budget))
        <= budget
    )


@pytest.mark.parametrize("budget", [1024, 10_000, 50_000, 200_000, 600_000])
def test_a_jpeg_is_baseline_and_takes_few_encodes(monkeypatch, budget):
    sizes, encode = [], jpeg_fitting._encode
    monkeypatch.setattr(
        jpeg_fitting,
        "_encode",
        lambda image, *rest: sizes.append(image.size) or encode(image, *rest),
    )
    data = jpeg_fitting.fit(photo(1200, 900), budget)
    assert 0.85 * budget < len(data) <= budget
    assert b"\xff\xc0\x00\x11\x08" in data[:300]
    assert sum(width * height for width, height in sizes) < 3.5 * 1200 * 900


@pytest.mark.parametrize("size", [(600, 400), (8000, 1), (20, 6000), (1, 1)])
@pytest.mark.parametrize("budget", [1024, 4_000_000])
def test_noise_of_any_shape_fits(size, budget):
    assert 0 < len(jpeg_fitting.fit(noise(*size), budget)) <= budget


@pytest.mark.parametrize(
    ("mode", "name", "file_format"),
    [
        ("RGB", "P3", "JPEG"),
        ("P", "P3", "PNG"),
        ("RGBA", "a98.icc", "PNG"),
        ("CMYK", "default_cmyk.icc", "JPEG"),
        ("L", "sgray.icc", "JPEG"),
        ("LA", "sgray.icc", "PNG"),
    ],
)
def test_a_profile_is_applied_as_imagemagick_applies_it(tmp_path, mode, name, file_format):
    image, source = photo(160, 120).convert(mode), f"image/{file_format.lower()}"
    data = encoded(image, file_format, icc_profile=profile(name))
    (tmp_path / "srgb.icc").write_bytes(SRGB)
    expected = Image.open(BytesIO(magick(data, "-profile", tmp_path / "srgb.icc", "png24:-")))
    result, unmanaged = converted(data, source), converted(encoded(image, file_format), source)
    assert distance(result, expected) < 1 < distance(unmanaged, expected)
    assert "icc_profile" not in result.info


def test_a_heics_profile_is_applied():
    data = encoded(Image.new("RGB", (160, 120), (200, 80, 60)), "HEIF", icc_profile=profile("P3"))
    assert converted(data, HEIC).getpixel((8, 8)) == pytest.approx((216, 69, 50), abs=4)


@pytest.mark.parametrize(
    "making",
    ["-colorspace CMYK jpeg:-", "png48:-", "png8:-", "-colorspace Gray -depth 16 tiff:-"],
)
def test_pictures_with_no_profile_look_as_in_imagemagick(making):
    data = magick(encoded(photo(160, 120), "PNG"), *making.split())
    expected = Image.open(BytesIO(magick(data, "-colorspace", "sRGB", "png24:-")))
    source = Image.open(BytesIO(data)).get_format_mimetype()
    assert distance(converted(data, source), expected) < 1


def test_a_transparent_16_bit_grey_becomes_white():
    data = encoded(Image.new("I;16", (160, 120), 0x4000), "PNG", transparency=0x4000)
    assert converted(data, PNG).getextrema() == (255, 255)


@pytest.mark.parametrize("damage", [slice(100), slice(400), slice(7, None)], ids=str)
@pytest.mark.parametrize("mode", ["RGB", "L", "CMYK"])
def test_a_damaged_profile_is_ignored(mode, damage):
    image = photo(160, 120).convert(mode)
    result = converted(encoded(image, "JPEG", icc_profile=profile("P3")[damage]))
    assert distance(result, converted(encoded(image, "JPEG"))) == 0


@pytest.mark.parametrize("target", EXTENSIONS)
@pytest.mark.parametrize(("source", "file_format"), [(JPEG, "JPEG"), (HEIC, "HEIF")])
def test_no_metadata_survives_even_unscaled(source, file_format, target):
    exif = Image.Exif()
    exif[0x8825] = {0x12: "Secret place"}
    extras = {"exif": exif.tobytes(), "xmp": b"<x>Secret</x>", "comment": "Secret"}
    data = encoded(photo(160, 120), file_format, **extras)
    assert b"Secret place" in data
    assert b"Secret" not in converting.convert(data, source, target, Size(160, 120), 100_000)
