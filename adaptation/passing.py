"""A quick look at the commonest message: text, SMIL and pictures that need no change."""

from adaptation.handsets.capabilities import Capabilities
from adaptation.images.headers import upright_size
from adaptation.sniffing import SIGNATURES
from mmscodecs.message import PLAIN_TEXT, SMIL, Message
from mmscodecs.mm1.replies import retrieval_size


def passes(message: Message, phone: Capabilities, max_pixels: int) -> bool:
    """True only if the plan would be to change nothing. False leaves the question open."""
    for part in message.parts:
        label, data = part.content_type, part.data
        if label == SMIL or (label == PLAIN_TEXT and part.charset == "utf-8"):
            if 0 in data or not (data.isascii() or _is_utf8(data)):
                return False
        elif label in phone.usual_pictures and data.startswith(SIGNATURES[label]):
            short, long = sorted(upright_size(data) or (0, 0))
            if long > phone.max_long_side or short > phone.max_short_side:
                return False
            if not 0 < short * long <= max_pixels:
                return False
        else:
            return False
    # This encodes the message, and the codec then finds that work done.
    return retrieval_size(message) <= phone.max_size


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeError:
        return False
    return True
