"""Parts as MIME."""

import binascii
from collections.abc import Iterable, Sequence
from email import header as email_header
from email import utils as email_utils
from hashlib import sha256

from mmscodecs import text
from mmscodecs.message import SMIL, Part
from mmscodecs.wsp_types import clean_type, other_parameters

_BASE64_BLOCK = 57 * 1024  # whole lines
_LONGEST_LINE = 900


def write_part(part: Part, *, base64: bool, disposition: str = "") -> bytes:
    named = [("charset", part.charset), ("name", part.name)]
    named += other_parameters(dict(part.parameters))
    lines = [
        f"Content-Type: {_with_parameters(clean_type(part.content_type), named)}",
        f"Content-Transfer-Encoding: {'base64' if base64 else 'binary'}",
    ]
    if disposition:
        named_file = _with_parameters(disposition, [("filename", part.name)])
        lines.append(f"Content-Disposition: {named_file}")
    if part.content_id:
        lines.append(f"Content-ID: <{text.one_line(part.content_id)}>")
    if part.location:
        lines.append(f"Content-Location: {encode_words(part.location)}")
    data = _base64_lines(part.data) if base64 else part.data
    return "\r\n".join(lines).encode() + b"\r\n\r\n" + data


def write_content(parts: Sequence[Part], content_id: str) -> bytes:
    """A message's parts as one entity, headers included.

    They go in base64, since common libraries strip line ends from raw binary parts.
    """
    smil = next((part for part in parts if part.content_type == SMIL), None)
    related = (
        [("type", SMIL), ("start", f"<{smil.content_id}>" * bool(smil.content_id))] if smil else []
    )
    sections = [write_part(part, base64=True) for part in parts]
    content_type, body = write_multipart("related" if smil else "mixed", related, sections)
    return f"Content-Type: {content_type}\r\nContent-ID: <{content_id}>\r\n\r\n".encode() + body


def write_multipart(
    subtype: str, parameters: Sequence[tuple[str, str]], sections: Sequence[bytes]
) -> tuple[str, bytes]:
    """The Content-Type and the body. The boundary is a digest, which no content can hold."""
    digest = sha256()
    for section in sections:
        digest.update(section)
    boundary = "mms-" + digest.hexdigest()[:32]
    marker = b"--" + boundary.encode()
    lines = [line for section in sections for line in (marker, section)]
    content_type = _with_parameters(f"multipart/{subtype}", [*parameters, ("boundary", boundary)])
    return content_type, b"\r\n".join([*lines, marker + b"--", b""])


def _with_parameters(value: str, parameters: Iterable[tuple[str, str]]) -> str:
    for name, raw in parameters:
        clean = text.one_line(raw)
        # Common parsers lose their place at a backslash or a semicolon within quotes.
        if not clean.isascii() or "\\" in clean or ";" in clean:
            value += f"; {name}*={email_utils.encode_rfc2231(clean, 'utf-8')}"
        elif clean:
            value += f'; {name}="{email_utils.quote(clean)}"'
    return value


def encode_words(value: str) -> str:
    """Any text as a header's value, in lines that SMTP can carry."""
    value = text.one_line(value)
    plain = value.isascii() and "=?" not in value and len(value) <= _LONGEST_LINE
    return value if plain else email_header.Header(value, "utf-8").encode(linesep="\r\n")


def _base64_lines(data: bytes) -> bytes:
    if len(data) > _BASE64_BLOCK:  # or a large part's lines would all be objects at once
        starts = range(0, len(data), _BASE64_BLOCK)
        return b"\r\n".join(_base64_lines(data[at : at + _BASE64_BLOCK]) for at in starts)
    encoded = binascii.b2a_base64(data, newline=False)
    return b"\r\n".join(encoded[at : at + 76] for at in range(0, len(encoded), 76))
