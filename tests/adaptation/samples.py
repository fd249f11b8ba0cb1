"""Messages, pictures and phones for the adaptation tests."""

import csv
import random
import subprocess
from base64 import b64encode
from dataclasses import replace
from io import BytesIO
from textwrap import wrap

import pillow_heif
from PIL import Image, ImageDraw, ImageFont

from adaptation.handsets.capabilities import CONTENT_CLASSES
from adaptation.handsets.uaprof import parse
from mmscodecs.message import SMIL, Message, Part, text_part
from mmscodecs.mm1.replies import retrieval_size
from tests.peers import DATA, PHOTO, program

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


LINK = "http://relay.example/m/" + "0" * 20


CHEAP = "-c:v libx264 -preset ultrafast -pix_fmt yuv420p"


def generate(path, options):
    subprocess.run([program("ffmpeg"), "-v", "error", *options.split(), path], check=True)
    return path.read_bytes()


def video(path, size="320x180", seconds=4, options=CHEAP):
    sources = f"-f lavfi -i testsrc2=s={size}:r=15 -f lavfi -i sine -t {seconds}"
    return attachment(generate(path, f"{sources} {options}"), "video/mp4", path.name)


class PartCache(dict):
    async def part(self, key, build):
        if key not in self:
            self[key] = await build()
        return self[key]


def real_model(name):
    return parse((DATA / "uaprof" / f"{name}.xml").read_bytes(), DEFAULT)


def has_link(message):
    return message.parts[-1].data.endswith(LINK.encode())


def screenshot(width, height, size=40):
    """A chat: numbered lines of text in bubbles."""
    image = Image.new("RGB", (width, height), "white")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(size)
    for number, top in enumerate(range(size, height - 2 * size, 4 * size)):
        left, colour = (size, "#e5e5ea") if number % 2 else (width // 4, "#9fd0ff")
        draw.rounded_rectangle((left, top, left + width * 0.7, top + 2 * size), size // 2, colour)
        draw.text((left + size, top + size // 3), f"Line {number}: see you at six", "black", font)
    return image


def sticker(side=512):
    """A red disc and, below it, white lettering on nothing."""
    image = Image.new("RGBA", (side, side))
    draw = ImageDraw.Draw(image)
    draw.ellipse((side // 4, side // 16, side * 3 // 4, side * 9 // 16), "#e01010")
    draw.text((side // 8, side * 5 // 8), "HELLO", "white", ImageFont.load_default(side // 4))
    return image


def card(*lines, kind="VCARD"):
    return "\r\n".join([f"BEGIN:{kind}", *lines, f"END:{kind}", ""]).encode()


def contact(photo_bytes=0):
    photo = "\r\n ".join(wrap(b64encode(random.Random(0).randbytes(photo_bytes)).decode(), 74))
    lines = ["VERSION:3.0", "N:Öz;Ann;;;", f"PHOTO;ENCODING=b;TYPE=JPEG:{photo}", "TEL;CELL:+15551"]
    return card(*(line for line in lines if not line.endswith(":")))


def invitation(*more, start="DTSTART;TZID=Europe/Paris:20300701T183000"):
    zone = card(
        "TZID:Europe/Paris", "DTSTART:19700329T020000", "RRULE:FREQ=YEARLY", kind="VTIMEZONE"
    )
    alarm = card("DESCRIPTION:Reminder", kind="VALARM").decode().strip()
    event = card("SUMMARY:Dîner\\, chez Ann", start, "LOCATION:Paris", *more, alarm, kind="VEVENT")
    return card("VERSION:2.0", (zone + event).decode().strip(), kind="VCALENDAR")


PLACE = card(
    "VERSION:3.0",
    "FN:Current Location",
    "item1.URL;type=pref:http://maps.example/?ll=48.85\\,2.29",
    "item1.X-ABLabel:map url",
)
