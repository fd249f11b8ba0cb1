"""Generated messages, and damage to do to them."""

import random

import pytest
from hypothesis import strategies as st

from mmscodecs.errors import Refusal
from mmscodecs.message import Part

AWKWARD = [
    "one\r\nX-Added: two",
    "one\n\n--two",
    "one\0\x97two\0",
    'say "hi"; name="x"',
    '"quoted" \\',
    "</Subject><Bcc>&amp;]]>",
    "Été 一个 😀",
    "\x7f\x1b\x85\u2028\ud800\uffffend",
]

labels = st.text(st.characters(categories=["L", "N"]) | st.sampled_from("\"';\\.%"), max_size=40)
binary = st.builds(
    bytes.__add__, st.binary(max_size=200), st.sampled_from([b"", b"\r", b"\n", b"\r\n", b"\n--"])
)
parts = st.builds(
    Part,
    content_type=st.sampled_from(["text/plain", "image/jpeg", "audio/amr", "image/heic"]),
    data=binary,
    content_id=st.text("abc019.@", max_size=12),
    location=labels.filter(bool),
    name=labels,
    charset=st.sampled_from(["", "utf-8", "utf-16", "big5", "x-unknown"]),
    parameters=st.sampled_from([(), (("format", "flowed"),)]),
)
_MEANINGFUL = [bytes([byte]) for byte in b'\0\x01\x1e\x1f\x7f\x80\x81\x84\xa3\xff\n<>"=;*&-']


def damaged(data, count=150):
    """Seeded cuts and mutations, half of them among the first bytes, where the headers are."""
    chance = random.Random(len(data))
    for _ in range(count):
        yield data[: chance.randrange(len(data))]
        changed = bytearray(data)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(min(len(data), chance.choice([300, len(data)])))
            new = chance.choice([b"", chance.randbytes(1), chance.choice(_MEANINGFUL)])
            changed[at : at + chance.choice([0, 1, 1, 4])] = new
        yield bytes(changed)


def refusal(function, *arguments):
    with pytest.raises(Refusal) as caught:
        function(*arguments)
    return caught.value
