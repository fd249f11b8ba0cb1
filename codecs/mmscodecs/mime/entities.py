"""One MIME entity, and the entities within a multipart."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from mmscodecs.errors import excerpt
from mmscodecs.message import PLAIN_TEXT, Limits, bare_id
from mmscodecs.mime import encodings, headers
from mmscodecs.mime.encodings import damaged
from mmscodecs.wsp_types import clean_type

MAIL = "message/rfc822"
_FIRST_DELIMITER = re.compile(rb"^--([!-~]{1,200})[ \t]*\r?\ncontent-", re.I | re.MULTILINE)


@dataclass(frozen=True)
class Entity:
    """A mail or one of its parts: headers, and a body that is still in its transfer encoding."""

    content_type: str
    parameters: dict[str, str]
    headers: dict[str, str]
    """By lower-case name. The values of a repeated header are joined with commas."""
    body: bytes
    whole: bool = False
    """Whether SMTP's last line or an outer boundary has proved that nothing was cut off."""

    @property
    def content_id(self) -> str:
        return bare_id(self.headers.get("content-id", ""))

    @property
    def is_multipart(self) -> bool:
        return self.content_type.startswith("multipart/")

    def decoded(self) -> bytes:
        return encodings.undo(self.body, self.headers.get("content-transfer-encoding", ""))

    def children(self, limits: Limits) -> list["Entity"]:
        boundary, body = self.parameters.get("boundary", ""), self.body
        if self.whole and not (boundary and _delimiter(boundary).search(b"\n" + body)):
            # The label is wrong. Go by the body, which with no boundary at all is plain text.
            body = body if _FIRST_DELIMITER.search(body) else self.decoded()
            if not (first := _FIRST_DELIMITER.search(body)):
                return [parse(body)] if body.strip() else []
            boundary = first[1].decode()
        if not boundary:
            raise damaged(f"{self.content_type} has no boundary parameter")
        usual = MAIL if self.content_type == "multipart/digest" else PLAIN_TEXT
        entities = []
        for section in _sections(body, boundary, self.whole):
            entities.append(_parse(section, usual, body))
            limits.check_parts(len(entities) - 1)  # one more may be an MM7 envelope
        return entities


def parse(data: bytes) -> Entity:
    """A whole mail."""
    return _parse(data, PLAIN_TEXT, b"")


def _parse(data: bytes, usual_type: str, parent: bytes) -> Entity:
    head, body = headers.split(data)
    values = headers.fields(head, data, parent)
    joined = {name: ", ".join(dict.fromkeys(found)) for name, found in values.items()}
    content_type = values.get("content-type", [""])[0] or usual_type
    return Entity(clean_type(content_type), headers.parameters(content_type), joined, body, True)


def entity(content_type: str, body: bytes, fields: dict[str, str] | None = None) -> Entity:
    """The body of an HTTP request, which a client that counts its length wrongly cuts short."""
    return Entity(clean_type(content_type), headers.parameters(content_type), fields or {}, body)


def _delimiter(boundary: str) -> re.Pattern[bytes]:
    marker = re.escape(b"--" + boundary.encode())
    return re.compile(b"\n" + marker + rb"(?:(--)[ \t]*+(?=[\r\n]|\Z)|[ \t]*+(\r?)(?=\n))")


def _sections(body: bytes, boundary: str, whole: bool) -> Iterator[bytes]:
    body = b"\n" + body
    start, crlf = None, False
    for found in _delimiter(boundary).finditer(body):
        if start is not None:
            section = body[start : found.start()]
            # Where lines end in a bare LF, a CR before the delimiter is the part's own.
            yield section.removesuffix(b"\r") if crlf else section
        if found[1]:
            return
        start, crlf = found.end() + 1, bool(found[2])
    if start is None or not whole:
        fault = "never appears" if start is None else "is never closed: the body is cut short"
        raise damaged(f"the boundary {excerpt(boundary)} {fault}")
    if body[start:].strip():
        yield body[start:].removesuffix(b"\r\n" if crlf else b"\n")
