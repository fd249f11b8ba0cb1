"""One MIME entity, and the entities within a multipart."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from mmscodecs.errors import excerpt
from mmscodecs.message import PLAIN_TEXT, SMIL, Limits, bare_id
from mmscodecs.mime import encodings, headers
from mmscodecs.mime.encodings import damaged
from mmscodecs.wsp_types import clean_type

MAIL = "message/rfc822"
_FIRST_DELIMITER = re.compile(rb"^--([!-~]{1,200})[ \t]*\r?\ncontent-", re.I | re.MULTILINE)
_NOTICE = re.compile(rb"mime|multi-?part", re.IGNORECASE)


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
        if self.whole and self.content_type == "multipart/mixed":
            return _text_before(body, boundary, entities) + entities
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


def _text_before(body: bytes, boundary: str, entities: list[Entity]) -> list[Entity]:
    """A script that leaves out the first boundary has its words where programs put a notice."""
    if any(e.is_multipart or e.content_type in (PLAIN_TEXT, "text/html", SMIL) for e in entities):
        return []
    before = body.partition(b"--" + boundary.encode())[0].strip()
    is_notice = _NOTICE.search(before) and not before.lower().startswith(b"content-")
    return [parse(before)] if before and not is_notice else []


def _sections(body: bytes, boundary: str, whole: bool) -> Iterator[bytes]:
    body = b"\n" + body
    start, crlf, closed = None, False, False
    for found in _delimiter(boundary).finditer(body):
        if start is not None and (not closed or body[start : found.start()].strip()):
            section = body[start : found.start()]
            # Where lines end in a bare LF, a CR before the delimiter is the part's own.
            yield section.removesuffix(b"\r") if crlf else section
        # Scripts close after every part, or use one boundary at every depth, so more may follow.
        closed = closed or bool(found[1])
        start, crlf = None if found[1] else found.end() + 1, bool(found[2])
    if not closed and (start is None or not whole):
        fault = "never appears" if start is None else "is never closed: the body is cut short"
        raise damaged(f"the boundary {excerpt(boundary)} {fault}")
    if start is not None and body[start:].strip():
        yield body[start:].removesuffix(b"\r\n" if crlf else b"\n")
