"""`mmsrelay bench-pictures`: our pictures beside ImageMagick's, in likeness and in CPU time."""

import asyncio
import os
import resource
from asyncio.subprocess import PIPE
from collections.abc import Sequence
from importlib import import_module
from importlib.resources import files
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import pillow_heif
from PIL import Image, ImageOps, UnidentifiedImageError
from rich.console import Console
from rich.table import Table
from rich.text import Text

from adaptation.handsets.capabilities import CONTENT_CLASSES, Capabilities
from adaptation.images.colours import in_srgb, opaque
from adaptation.images.headers import Size
from adaptation.images.pool import MediaError, Pool
from adaptation.images.steps import image_step
from adaptation.media_types import JPEG
from adaptation.steps import ConvertImage
from adaptation.survey import Facts, examine
from mmscodecs.message import Part

_KILOBYTES = (30, 100, 300, 600)
_CLASS = CONTENT_CLASSES["content-rich"]
_SIDES = (_CLASS.max_long_side, _CLASS.max_short_side)
_SAMPLES = ("astronaut.png", "coffee.png", "motorcycle_left.png", "hubble_deep_field.jpg")
_TIMEOUT = 120
_MOST_PIXELS = 100_000_000


class BenchError(Exception):
    pass


class Result(NamedTuple):
    data: bytes
    cpu: float


async def main(program: str, paths: Sequence[Path]) -> None:
    pillow_heif.register_heif_opener()
    table = Table("Photo", "Limit", caption="Each pair: mmsrelay / ImageMagick", box=None)
    for heading in ("kB", "SSIM", "CPU ms"):
        table.add_column(heading, justify="right", no_wrap=True)
    pool = Pool(1, _TIMEOUT, _MOST_PIXELS)
    margins = []
    try:
        for name, data in [(path.name, path.read_bytes()) for path in paths] or _default_photos():
            try:
                margins += await _compare(pool, program, name, data, table)
            except UnidentifiedImageError:
                raise BenchError(f"{name} is not a picture") from None
            except (MediaError, OSError, ValueError, Image.DecompressionBombError) as error:
                raise BenchError(f"cannot measure {name}: {error}") from None
    except OSError as error:
        raise BenchError(f"cannot read a photo: {error}") from None
    finally:
        await pool.close()
    if not margins:
        raise BenchError("every photo fits every limit as it is")
    Console().print(table)
    likeness, cost = zip(*margins, strict=True)
    print(f"At worst: SSIM {min(likeness):+.4f}, and {max(cost):.2f} of ImageMagick's CPU time")


async def _compare(
    pool: Pool, program: str, name: str, data: bytes, table: Table
) -> list[tuple[float, float]]:
    """Add a photo's rows. For each, the difference in SSIM and the ratio of CPU times."""
    reference = _shown(data)
    facts = examine(Part(JPEG, data))._replace(size=Size(*reference.size))
    box = _SIDES if reference.width >= reference.height else (_SIDES[1], _SIDES[0])
    reference.thumbnail(box, Image.Resampling.LANCZOS, reducing_gap=None)
    await _ours(pool, facts, 1024)  # a relay's worker has loaded its decoders already
    margins = []
    for limit in (kilobytes * 1024 for kilobytes in _KILOBYTES):
        if len(data) <= limit and reference.size == facts.size:
            continue  # the relay would send it as it is
        ours, theirs = await _ours(pool, facts, limit), await _theirs(program, data, box, limit)
        scores = [_ssim(reference, result.data) for result in (ours, theirs)]
        table.add_row(
            Text(name),
            str(limit // 1024),
            f"{len(ours.data) / 1024:.0f} / {len(theirs.data) / 1024:.0f}",
            f"{scores[0]:.4f} / {scores[1]:.4f}",
            f"{ours.cpu * 1000:.0f} / {theirs.cpu * 1000:.0f}",
        )
        margins.append((scores[0] - scores[1], ours.cpu / theirs.cpu))
    return margins


async def _ours(pool: Pool, facts: Facts, limit: int) -> Result:
    step = image_step(facts, Capabilities(limit, *_SIDES, frozenset({JPEG})), limit)
    if not isinstance(step, ConvertImage):
        raise ValueError("the relay cannot convert it")
    request = {"job": "convert", "source": facts.part.content_type, "target": JPEG}
    limits = {"size": step.size, "budget": step.budget}
    reply, output = await pool.run({**request, **limits}, facts.part.data)
    return Result(output, reply["cpu"])


async def _theirs(program: str, data: bytes, box: tuple[int, int], limit: int) -> Result:
    resize = ("-auto-orient", "-resize", f"{box[0]}x{box[1]}>", "-strip")
    command = (program, "-", *resize, "-define", f"jpeg:extent={limit}", "jpeg:-")
    # Threads that spin while they wait would count against it.
    environment = os.environ | {"MAGICK_THREAD_LIMIT": "1"}
    before = _children_cpu()
    child = await asyncio.create_subprocess_exec(
        *command, stdin=PIPE, stdout=PIPE, stderr=PIPE, env=environment
    )
    output, complaint = await child.communicate(data)
    if child.returncode:
        raise BenchError(f"{program} failed: {complaint.decode(errors='replace').strip()}")
    return Result(output, _children_cpu() - before)


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _shown(data: bytes) -> Image.Image:
    image = ImageOps.exif_transpose(Image.open(BytesIO(data)))
    return in_srgb(opaque(image), image.info.get("icc_profile")).convert("RGB")


def _ssim(reference: Image.Image, data: bytes) -> float:
    # By name, as neither library is a dependency.
    numpy, metrics = import_module("numpy"), import_module("skimage.metrics")
    result = _shown(data).resize(reference.size, Image.Resampling.LANCZOS)
    arrays = (numpy.asarray(image, "float32") for image in (reference, result))
    return float(metrics.structural_similarity(*arrays, channel_axis=2, data_range=255))


def _default_photos() -> list[tuple[str, bytes]]:
    photos = [(name, (files("skimage") / "data" / name).read_bytes()) for name in _SAMPLES]
    photos.append(("photo.jpg", (files("relay.lab") / "photo.jpg").read_bytes()))
    # Tiled, because one sample enlarged so far would be a blur.
    tiles = [_shown(data) for _, data in photos[:-1]]
    large = Image.new("RGB", (4000, 3000))
    for index in range(16):
        row, column = divmod(index, 4)
        tile = ImageOps.fit(tiles[(row + column) % 4], (1000, 750), Image.Resampling.LANCZOS)
        large.paste(tile, (column * 1000, row * 750))
    output = BytesIO()
    large.save(output, "JPEG", quality=92)
    return [*photos, ("12 megapixels", output.getvalue())]
