"""Bringing any picture's colours to 8-bit sRGB or grey, which is all that phones show."""

from io import BytesIO

from PIL import Image, ImageChops, ImageFilter, ImageMath

_MOST_COLOURS = 256
_PALETTE_SAMPLE = 128 * 96
_WHITE = 255
_BACKDROPS = (_WHITE, 64, 144)  # greys, the most usual first
_TOO_CLOSE = 40
_FAINT = 24


def alpha_of(image: Image.Image) -> Image.Image | None:
    """Its alpha channel, if anything in it is transparent."""
    if image.mode.startswith(("I", "F")) or not image.has_transparency_data:
        return None
    alpha = (image if image.mode in ("RGBA", "LA") else image.convert("RGBA")).getchannel("A")
    return None if alpha.getextrema() == (255, 255) else alpha


def backdrop_for(image: Image.Image) -> int:
    """The grey against which most of what borders on transparency can still be seen."""
    if alpha_of(image) is None:
        return _WHITE
    small = image.convert("RGBA")
    small = small.reduce(max(1, max(small.size) // 256))
    shown = small.getchannel("A").point(lambda alpha: 255 * (alpha > _FAINT))
    outline = ImageChops.subtract(shown, shown.filter(ImageFilter.MinFilter(3)))
    counts = small.convert("L").histogram(outline)

    def hidden(grey: int) -> int:
        """In fiftieths of the outline, so that a few stray pixels do not decide."""
        near = counts[max(0, grey - _TOO_CLOSE) : grey + _TOO_CLOSE]
        return 50 * sum(near) // max(1, sum(counts))

    return min(_BACKDROPS, key=hidden)


def is_flat(image: Image.Image) -> bool:
    """Whether much of it has one colour, as a screenshot has and a photograph has not."""
    sample = image.resize((64, 64), Image.Resampling.NEAREST)
    return max(count for count, _ in sample.getcolors(64 * 64) or ()) > 64 * 64 // 8


def opaque(image: Image.Image, backdrop: int = _WHITE) -> Image.Image:
    """In 8-bit grey, RGB or CMYK, with that grey behind whatever was transparent."""
    if image.mode.startswith("I"):
        return _from_16_bits(image)
    if image.mode == "F":
        return image.point(lambda value: value * 255).convert("L")
    if image.has_transparency_data:
        layer = image.convert("LA" if image.mode in ("1", "L", "LA") else "RGBA")
        paper = Image.new(layer.mode[:-1], image.size, (backdrop,) * (len(layer.mode) - 1))
        paper.paste(layer, mask=layer)
        return paper
    if image.mode in ("L", "RGB", "CMYK"):
        return image
    return image.convert("L" if image.mode == "1" else "RGB")


def in_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    """`image` is opaque. A profile that is damaged, or is for other channels, is ignored."""
    shown = "L" if image.mode == "L" else "RGB"
    if profile:
        from PIL import ImageCms  # most pictures do without

        try:
            source = ImageCms.ImageCmsProfile(BytesIO(profile))
            name = source.profile.profile_description or ""
            if not name.startswith(("sRGB IEC61966", "sRGB built-in")):
                srgb = ImageCms.createProfile("sRGB")
                image = ImageCms.buildTransform(source, srgb, image.mode, "RGB").apply(image)
        except (ImageCms.PyCMSError, OSError, TypeError, ValueError):
            pass
    return image if image.mode == shown else image.convert(shown)


def palette_for(images: list[Image.Image], colours: int = _MOST_COLOURS) -> Image.Image:
    """Chosen from a sample of the pixels: the good method is too slow for them all."""
    width, height = images[0].size
    factor = min(1.0, (_PALETTE_SAMPLE / (width * height)) ** 0.5)
    width, height = max(1, int(width * factor)), max(1, int(height * factor))
    sheet = Image.new("RGB", (width, height * len(images)))
    for index, image in enumerate(images):
        sheet.paste(image.resize((width, height), Image.Resampling.NEAREST), (0, height * index))
    return sheet.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=2)


def paletted(image: Image.Image, dither: Image.Dither, colours: int = _MOST_COLOURS) -> Image.Image:
    if image.mode == "RGBA":
        return image.quantize(colours, Image.Quantize.FASTOCTREE)
    if image.mode == "L":
        return image if colours == _MOST_COLOURS else image.quantize(colours)
    if image.getcolors(colours):
        return image.quantize(colours)  # which keeps so few colours exactly
    return image.quantize(palette=palette_for([image], colours), dither=dither)


def with_clear_colour(image: Image.Image, dither: Image.Dither, colours: int) -> Image.Image:
    """An RGBA picture in a palette, of which one entry is transparent: GIF has nothing between."""
    result = paletted(image.convert("RGB"), dither, colours - 1)
    palette = (result.getpalette() or [])[: 3 * (colours - 1)]
    clear = len(palette) // 3
    result.putpalette([*palette, _WHITE, _WHITE, _WHITE])
    result.paste(clear, mask=mostly_clear(image))
    result.info["transparency"] = clear
    return result


def mostly_clear(image: Image.Image) -> Image.Image:
    """A mask of the pixels of an RGBA picture that a GIF leaves transparent."""
    return image.getchannel("A").point(lambda alpha: 255 * (alpha < 128))


def _from_16_bits(image: Image.Image) -> Image.Image:
    wide = image.convert("I")
    wide.info = {}
    # Pillow's own conversion clips at 255, where it should scale.
    grey = wide.point(lambda value: value / 257 + 0.5).convert("L")
    if (clear := image.info.get("transparency")) is None:
        return grey
    holes = ImageMath.lambda_eval(lambda names: (names["wide"] == clear) * 255, wide=wide)
    return ImageChops.lighter(grey, holes.convert("L"))
