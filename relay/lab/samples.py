"""A message and some made-up handsets.

photo.jpg tiles four of scikit-image's sample photographs, all CC0 or public domain: coffee (Rachel
Michetti), cat (Stefan van der Walt), launch (SpaceX) and deep field (NASA).
"""

import random
from collections.abc import Sequence
from importlib.resources import files

from mmscodecs.message import Part, text_part
from relay.clients.compose import slides

PHOTO = files("relay.lab").joinpath("photo.jpg").read_bytes()
USUAL_TYPES = ("image/jpeg", "image/gif", "image/png", "audio/amr", "video/3gpp")

# The commonest values, weighted as in the 3,375 MMS profiles of GodsDev/uaprof-data.
_SIZES = {307200: 1928, 614400: 577, 1048576: 173, 102400: 151, 1024000: 123, 300000: 112}
_SCREENS = {"640x480": 1155, "1600x1200": 523, "2048x1536": 302, "1280x960": 200, "320x240": 100}


def picture_message(text: str = "Good morning!", trailer: bytes = b"") -> tuple[Part, ...]:
    photo = Part("image/jpeg", PHOTO + trailer, content_id="photo.jpg", location="photo.jpg")
    return slides([photo, text_part(text)])


def profile(size: int, resolution: str, types: Sequence[str] = USUAL_TYPES) -> bytes:
    accepted = "".join(f"<r:li>{t}</r:li>" for t in (*types, "text/plain", "application/smil"))
    return (
        '<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'
        ' xmlns="http://www.wapforum.org/profiles/MMS/ccppschema-20010111#"><r:Description>'
        f"<MmsMaxMessageSize>{size}</MmsMaxMessageSize>"
        f"<MmsMaxImageResolution>{resolution}</MmsMaxImageResolution>"
        f"<MmsCcppAccept><r:Bag>{accepted}</r:Bag></MmsCcppAccept></r:Description></r:RDF>"
    ).encode()


def made_up_models(count: int, seed: int = 1) -> dict[str, bytes]:
    """Each lists a type of its own, since real models nearly all differ in something."""
    draw = random.Random(seed).choices
    sizes = draw(list(_SIZES), list(_SIZES.values()), k=count)
    screens = draw(list(_SCREENS), list(_SCREENS.values()), k=count)
    return {
        f"model-{n}.xml": profile(size, screen, (*USUAL_TYPES, f"application/x-model-{n}"))
        for n, (size, screen) in enumerate(zip(sizes, screens, strict=True))
    }
