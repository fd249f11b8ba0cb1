"""Message-IDs and tokens. Both start with the time, so that new rows share index pages."""

import base64
import os
import re

_ASCENDING = "-0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ_abcdefghijklmnopqrstuvwxyz"
_LOCATION = re.compile(r"/mms/([A-Za-z0-9_-]{20})")


def new_message_id(now: float) -> str:
    return f"{int(now * 1000):012x}{os.urandom(6).hex()}"


def new_tokens(now: float, count: int) -> list[str]:
    """Each has 96 random bits. They come sorted, which is the cheapest order to insert."""
    prefix = "".join(_ASCENDING[int(now) >> shift & 63] for shift in (18, 12, 6, 0))
    random = base64.urlsafe_b64encode(os.urandom(12 * count)).decode()
    return sorted(prefix + random[at : at + 16] for at in range(0, 16 * count, 16))


def token_in(location: str) -> str:
    """The token at the end of a content location, or nothing."""
    found = _LOCATION.fullmatch(location[-25:])
    return found[1] if found else ""
