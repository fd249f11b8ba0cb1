"""Bringing any picture's colours to opaque 8-bit sRGB or grey, which is all that phones show."""

from io import BytesIO

from PIL import Image, ImageChops, ImageMath

_MOST_COLOURS = 256
_PALETTE_SAMPLE = 128 * 96


def opaque(image: Image.Image) -> Image.Image:
    """In 8-bit grey, RGB or CMYK, with white behind whatever was transparent."""
    if image.mode.startswith("I"):
        return _from_16_bits(image)
    if image.mode == "F":
        return image.point(lambda value: value * 255).convert("L")
    if image.has_transparency_data:
        layer = image.convert("LA" if image.mode in ("1", "L", "LA") else "RGBA")
        paper = Image.new(layer.mode[:-1], image.size, "white")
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


def paletted(image: Image.Image, dither: Image.Dither) -> Image.Image:
    if image.mode == "L":
        return image
    if image.getcolors(_MOST_COLOURS):
        return image.quantize()  # which keeps so few colours exactly
    return image.quantize(palette=palette_for([image]), dither=dither)


def _from_16_bits(image: Image.Image) -> Image.Image:
    wide = image.convert("I")
    wide.info = {}
    # Pillow's own conversion clips at 255, where it should scale.
    grey = wide.point(lambda value: value / 257 + 0.5).convert("L")
    if (clear := image.info.get("transparency")) is None:
        return grey
    holes = ImageMath.lambda_eval(lambda names: (names["wide"] == clear) * 255, wide=wide)
    return ImageChops.lighter(grey, holes.convert("L"))
