"""A text as the SMS that carry it."""

import re
import zlib
from typing import NamedTuple

from mmscodecs.wappush import Sms

# These have the same code in GSM 03.38, ASCII and Latin-1, any of which an SMSC may assume.
_SAME_EVERYWHERE = re.compile(r"""[A-Za-z0-9 \r\n!"#%&'()*+,\-./:;<=>?]*""")


class Coding(NamedTuple):
    scheme: int
    """TP-DCS, which is also SMPP's data_coding."""
    charset: str
    alone: int
    """The bytes of text in a single SMS. The gateway packs 7-bit characters."""
    concatenated: int


GSM = Coding(0, "ascii", 160, 153)
UCS2 = Coding(8, "utf-16-be", 140, 134)


def split_text(text: str) -> tuple[Coding, list[Sms]]:
    coding = GSM if _SAME_EVERYWHERE.fullmatch(text) else UCS2
    whole = text.encode(coding.charset, "replace")
    if len(whole) <= coding.alone:
        return coding, [Sms(b"", whole)]
    pieces = [b""]
    for character in text:  # one at a time, so that a surrogate pair stays in one part
        code = character.encode(coding.charset, "replace")
        if len(pieces[-1]) + len(code) > coding.concatenated:
            pieces.append(b"")
        pieces[-1] += code
    # The same text gets the same reference, so a retry can complete a half-sent one.
    header = bytes([5, 0, 3, zlib.crc32(whole) & 0xFF, len(pieces)])
    return coding, [Sms(header + bytes([n]), piece) for n, piece in enumerate(pieces, start=1)]
