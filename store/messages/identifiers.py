"""Message-IDs and tokens. Both start with the time, so that new rows share index pages."""

import os
import re
import string

# Letters and digits survive any SMSC's alphabet, and any phone's guess at where a link ends.
_ASCENDING = string.digits + string.ascii_uppercase + string.ascii_lowercase
_PAIRS = [first + second for first in _ASCENDING for second in _ASCENDING]
_TIME_BITS = 23  # what 20 characters hold beside the random bits
_LOCATION = re.compile(r"/mms/([A-Za-z0-9_-]{20})")


def new_message_id(now: float) -> str:
    return f"{int(now * 1000):012x}{os.urandom(6).hex()}"


def new_tokens(now: float, count: int) -> list[str]:
    """Each has 96 random bits. They come sorted, which is the cheapest order to insert."""
    time, random = int(now) % 2**_TIME_BITS << 96, os.urandom(12 * count)
    starts = range(0, len(random), 12)
    return sorted(_spell(time | int.from_bytes(random[at : at + 12])) for at in starts)


def _spell(value: int) -> str:
    token, base = "", len(_PAIRS)
    for _ in range(10):
        value, pair = divmod(value, base)
        token = _PAIRS[pair] + token
    return token


def token_in(location: str) -> str:
    """The token at the end of a content location, or nothing."""
    found = _LOCATION.fullmatch(location[-25:])
    return found[1] if found else ""
