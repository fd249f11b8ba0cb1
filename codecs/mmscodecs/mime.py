"""MIME entities whose bodies may be raw binary.

The standard library's parser works on lines of text: it is slow on binary parts and alters their
line ends. So bodies are split here, and only header values are left to it.
"""

import binascii
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from email import errors as email_errors
from email import header as email_header
from email import message as email_message
from email import utils as email_utils
from hashlib import sha256

from mmscodecs import text
from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.message import (
    PLAIN_TEXT,
    SMIL,
    UNKNOWN_TYPE,
    Budget,
    Limits,
    Part,
    bare_id,
    presentation_first,
)
from mmscodecs.wsp_types import MULTIPART, clean_type, other_parameters

_HEAD_END = re.compile(rb"(?:\A|\n)\r?\n")
_FOLD = re.compile(rb"\r?\n(?=[ \t])")
_LONGEST_HEAD = 128 * 1024
_PADDING = re.compile(rb"=+")
_BASE64 = re.compile(rb"[A-Za-z0-9+/=\r\n]*")
_WORD = r"=\?[^?\s]+\?[bBqQ]\?[ ->@-~]*\?="
_WORDS = re.compile(rf"{_WORD}(?:\s*{_WORD})*", re.ASCII)
_MOST_HEADERS = 500
_MOST_SEMICOLONS = 100
_LONGEST_VALUE = 4096
_LONGEST_LABEL = 255
_BASE64_BLOCK = 57 * 1024  # whole lines
_LONGEST_LINE = 900


def damaged(reason: str) -> Refusal:
    return Refusal(Problem.CONTENT_REFUSED, reason)


@dataclass(frozen=True)
class Entity:
    content_type: str
    parameters: dict[str, str]
    headers: dict[str, str]
    """By lower-case name. The values of a repeated header are joined with commas."""
    body: bytes

    @property
    def content_id(self) -> str:
        return bare_id(self.headers.get("content-id", ""))

    @property
    def is_multipart(self) -> bool:
        return self.content_type.startswith("multipart/")

    def decoded(self) -> bytes:
        encoding = self.headers.get("content-transfer-encoding", "").lower()
        try:
            if encoding == "base64":
                return from_base64(self.body)
        except binascii.Error as error:
            raise damaged(f"a part's base64 is damaged: {error}") from None
        return binascii.a2b_qp(self.body) if encoding == "quoted-printable" else self.body

    def children(self, limits: Limits) -> list["Entity"]:
        boundary = self.parameters.get("boundary")
        if not boundary:
            raise damaged(f"{self.content_type} has no boundary parameter")
        entities = []
        for section in _sections(self.body, boundary):
            entities.append(parse(section))
            limits.check_parts(len(entities) - 1)  # one more may be an MM7 envelope
        return entities


def from_base64(data: bytes) -> bytes:
    """Raises binascii.Error. Some senders pad each chunk; the library stops at the first."""
    chunks = _PADDING.split(data) if b"=" in data[:-8] and _BASE64.fullmatch(data) else [data]
    return b"".join(binascii.a2b_base64(chunk + b"==") for chunk in chunks)


def count_fields(data: bytes, name: str) -> int:
    """How often a header occurs, which an Entity does not keep."""
    blank = _HEAD_END.search(data, 0, _LONGEST_HEAD)
    head = data[: blank.start() if blank else _LONGEST_HEAD]
    return (b"\n" + head.lower()).count(f"\n{name}:".encode())


def parse(data: bytes) -> Entity:
    blank = _HEAD_END.search(data, 0, _LONGEST_HEAD)
    if blank is None and len(data) > _LONGEST_HEAD:
        raise damaged(f"no end of headers within {_LONGEST_HEAD} bytes")
    head, body = (data[: blank.start()], data[blank.end() :]) if blank else (data, b"")
    values: dict[str, list[str]] = {}
    lines = _FOLD.sub(b"", head).split(b"\n", _MOST_HEADERS)
    if len(lines) > _MOST_HEADERS:
        raise damaged(f"more than {_MOST_HEADERS} header fields")
    for line in lines:
        name, colon, value = text.decode(line).partition(":")
        if colon:
            values.setdefault(name.strip().lower(), []).append(text.one_line(value.strip()))
    headers = {name: ", ".join(dict.fromkeys(found)) for name, found in values.items()}
    return entity(values.get("content-type", [PLAIN_TEXT])[0], body, headers)


def entity(content_type: str, body: bytes, headers: dict[str, str] | None = None) -> Entity:
    return Entity(clean_type(content_type), _parameters(content_type), headers or {}, body)


def _parameters(value: str) -> dict[str, str]:
    if ";" not in value:
        return {}
    if value.count(";") > _MOST_SEMICOLONS:
        raise damaged(f"too many parameters in {excerpt(value)}")
    holder = email_message.Message()
    holder["value"] = text.one_line(value[:_LONGEST_VALUE])
    try:
        pairs = holder.get_params([], header="value")[1:]
    except (TypeError, ValueError):  # RFC 2231 continuations that contradict each other
        raise damaged(f"unreadable parameters in {excerpt(value)}") from None
    return {name.lower(): text.one_line(_parameter_text(found)) for name, found in pairs if name}


def _parameter_text(value: str | tuple[str | None, str | None, str]) -> str:
    if isinstance(value, str):
        return value
    charset, _, octets = value
    return text.decode(email_utils.unquote(octets).encode("latin-1", "replace"), charset or "")


def decode_words(value: str) -> str:
    """A header's text, with RFC 2047's encoded words decoded."""
    return text.one_line(_WORDS.sub(_decode_run, value[:_LONGEST_VALUE]))


def _decode_run(words: re.Match[str]) -> str:
    """Only encoded words go to the library, which mangles raw non-ASCII text beside them."""
    with suppress(email_errors.HeaderParseError, UnicodeError):
        return "".join(
            word if isinstance(word, str) else text.decode(word, (charset or "").partition("*")[0])
            for word, charset in email_header.decode_header(words[0])
        )
    return words[0]


def _sections(body: bytes, boundary: str) -> Iterator[bytes]:
    marker = re.escape(b"--" + boundary.encode())
    delimiter = re.compile(b"\n" + marker + rb"(?:(--)[ \t]*(?=[\r\n]|\Z)|[ \t]*(\r?)(?=\n))")
    body = b"\n" + body
    start, crlf = None, False
    for found in delimiter.finditer(body):
        if start is not None:
            section = body[start : found.start()]
            # Where lines end in a bare LF, a CR before the delimiter is the part's own.
            yield section.removesuffix(b"\r") if crlf else section
        if found[1]:
            return
        start, crlf = found.end() + 1, bool(found[2])
    fault = "never appears" if start is None else "is never closed: the body is cut short"
    raise damaged(f"the boundary {excerpt(boundary)} {fault}")


def leaves(entities: Iterable[Entity], limits: Limits) -> tuple[Part, ...]:
    """The parts of a message, with nested multiparts flattened."""
    budget = Budget(limits)
    parts = tuple(part for node in entities for part in flatten(node, budget, depth=1))
    limits.check_parts(len(parts))
    limits.check_size(sum(len(part.data) for part in parts))
    return parts


def flatten(node: Entity, budget: Budget, depth: int) -> list[Part]:
    if not node.is_multipart:
        return [_part(node)]
    budget.limits.check_nesting(depth)
    entities = node.children(budget.limits)
    budget.spend(len(entities))
    children = [flatten(child, budget, depth + 1) for child in entities]
    if node.content_type == "multipart/alternative":
        return _best_alternative(children)
    found = [part for child in children for part in child]
    return presentation_first(found, node.parameters.get("start", ""))


def _best_alternative(alternatives: list[list[Part]]) -> list[Part]:
    """The plainest text, which every handset shows, and any media that only the others carry."""
    filled = [parts for parts in alternatives if any(part.data.strip() for part in parts)]
    if not filled:
        return []
    others = (part for parts in filled[1:] for part in parts)
    return filled[0] + [part for part in others if not part.content_type.startswith("text/")]


def _part(node: Entity) -> Part:
    disposition = _parameters(node.headers.get("content-disposition", ""))
    names = (node.parameters.get("name"), disposition.get("filename"))
    name = next(filter(None, names), node.parameters.get("filename", ""))
    return Part(
        # Under that label a handset would take the unchecked bytes for more parts.
        UNKNOWN_TYPE if node.content_type.startswith(MULTIPART) else node.content_type,
        node.decoded(),
        content_id=node.content_id[:_LONGEST_LABEL],
        location=decode_words(node.headers.get("content-location", ""))[:_LONGEST_LABEL],
        name=decode_words(name)[:_LONGEST_LABEL],
        charset=node.parameters.get("charset", "").lower()[:_LONGEST_LABEL],
        parameters=other_parameters(node.parameters),
    )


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
