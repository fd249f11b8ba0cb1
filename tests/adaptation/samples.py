"""Messages, pictures and phones for the adaptation tests."""

import csv
import random
from dataclasses import replace
from io import BytesIO

import pillow_heif
from PIL import Image

from adaptation.handsets.capabilities import CONTENT_CLASSES
from mmscodecs.message import SMIL, Message, Part, text_part
from mmscodecs.mm1.replies import retrieval_size
from tests.peers import DATA, PHOTO

pillow_heif.register_heif_opener()

DEFAULT = CONTENT_CLASSES["content-rich"]
PROFILE = b"""<?xml version="1.0"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:m="urn:example:mms">
  <m:MmsMaxMessageSize>51200</m:MmsMaxMessageSize>
  <m:MmsMaxImageResolution>240x320</m:MmsMaxImageResolution>
  <m:MmsCcppAccept>
    <rdf:Bag><rdf:li>Image/JPG</rdf:li><rdf:li>audio/*; q=0.5</rdf:li></rdf:Bag>
  </m:MmsCcppAccept>
  <m:MmsVersion>
    <rdf:Bag><rdf:li>1.2</rdf:li><rdf:li>1.0</rdf:li><rdf:li>2.0</rdf:li></rdf:Bag>
  </m:MmsVersion>
</rdf:RDF>"""


def phone(*types, size=DEFAULT.max_size, sides=(1600, 1200)):
    limits = {"max_size": size, "max_long_side": sides[0], "max_short_side": sides[1]}
    return replace(DEFAULT, types=frozenset(types) or DEFAULT.types, **limits)


def models():
    """Each real profile's path, with its row of the index."""
    for index in sorted(DATA.glob("uaprof*/index.tsv")):
        for row in csv.DictReader(index.read_text().splitlines(), delimiter="\t"):
            yield index.parent / row["file"], row


def encoded(image, file_format, **options):
    output = BytesIO()
    image.save(output, file_format, **options)
    return output.getvalue()


def noise(width, height, seed=0):
    return Image.frombytes(
        "RGB", (width, height), random.Random(seed).randbytes(width * height * 3)
    )


def opened(part):
    return Image.open(BytesIO(part.data))


def attachment(data=PHOTO, content_type="image/jpeg", name="photo.jpg"):
    return Part(content_type, data, content_id=f"id-{name}", location=name, name=name)


def message_of(*parts, **headers):
    return Message(parts, "m1", "+15550001", **{"to": ("+15550002",), **headers})


def slide_show(*media):
    """SMIL, the media on a slide each, then a caption that is on every slide."""
    slides = "".join(
        f'<par><img src="{part.location}"/><text src="text.txt" region="Text"/></par>'
        for part in media
    )
    smil = Part(SMIL, f"<smil><body>{slides}</body></smil>".encode(), "smil", "show.smil")
    return message_of(smil, *media, text_part("Hello"))


async def adapt(adapter, message, capabilities=DEFAULT, cache=None):
    survey = await adapter.survey(message)
    adapted = await adapter.apply(message, survey, adapter.plan(survey, capabilities), cache)
    assert retrieval_size(adapted.message) <= capabilities.max_size
    return adapted


async def adapt_part(adapter, part, capabilities=DEFAULT):
    (result,) = (await adapt(adapter, message_of(part), capabilities)).message.parts
    return result
