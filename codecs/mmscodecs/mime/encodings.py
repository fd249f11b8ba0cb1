"""Transfer encodings: base64, quoted-printable and uuencode."""

import binascii
import re

from mmscodecs.errors import Problem, Refusal

_PADDING = re.compile(rb"=+")
_BASE64 = re.compile(rb"[A-Za-z0-9+/=\r\n]*")
_NAME = re.compile(r"(?:x-)?(base-?64|quoted-?printable|uue)", re.IGNORECASE)
UUENCODED = re.compile(
    rb"^begin [0-7]{3,4} ([^\r\n]{1,255})\r?\n((?:[ -`]{0,90}+\r?\n)*+)end[ \t]*\r?$", re.MULTILINE
)
"""A file's name and its lines. No line of one can begin another, so a search takes linear time."""


def damaged(reason: str) -> Refusal:
    return Refusal(Problem.CONTENT_REFUSED, reason)


def undo(data: bytes, encoding: str) -> bytes:
    """The bytes under a Content-Transfer-Encoding. Any name not known here means none."""
    named = _NAME.search(encoding, 0, 100)
    if named is None:
        return data
    name = named[1].lower()
    if name.startswith("quoted"):
        return binascii.a2b_qp(data)
    try:
        if name.startswith("base"):
            return from_base64(data)
        file = UUENCODED.search(data)
        return from_uuencode(file[2] if file else data)
    except binascii.Error as error:
        raise damaged(f"a part's {encoding[:40].lower()} is damaged: {error}") from None


def from_base64(data: bytes) -> bytes:
    """Raises binascii.Error. Some senders pad each chunk; the library stops at the first."""
    chunks = _PADDING.split(data) if b"=" in data[:-8] and _BASE64.fullmatch(data) else [data]
    return b"".join(binascii.a2b_base64(chunk + b"==") for chunk in chunks)


def from_uuencode(lines: bytes) -> bytes:
    """Raises binascii.Error. Some encoders write more on a line than its first character says."""
    filled = filter(None, lines.splitlines())
    return b"".join(
        binascii.a2b_uu(line[: 1 + ((line[0] - 32) % 64 * 4 + 2) // 3]) for line in filled
    )
