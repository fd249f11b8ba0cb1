"""Reading vCard, vCalendar and iCalendar, which share one syntax.

It reads whatever lines it can and never fails, and it can drop a line while keeping the others byte
for byte. The libraries for these formats do neither.
"""

import quopri
import re
from typing import NamedTuple

from mmscodecs import text

_MOST_FIELDS = 2000
_BREAK = rb"(?:\r\n|\r|\n)"
# A line goes on if the next is indented. vCard 2.1's base64 often is not, but it has no colon.
_LINE = re.compile(rb"[^\r\n]++(?:%b++(?:[ \t][^\r\n]*+|[^:\r\n]++(?!:)))*+[\r\n]*+" % _BREAK)
_HEAD = re.compile(rb'(?:\xef\xbb\xbf)?\s*(?:[\w-]+\.)?([\w-]+)((?:"[^"]*+"|[^:"])*+):')
_FOLD = re.compile(_BREAK + rb"[ \t]")
_SOFT_BREAK = re.compile(b"=" + _BREAK)
_PARAMETER = re.compile(r';([\w-]+)=("[^"]*"|[^;]*)')
_PIECE = re.compile(r"(?:\\.?|[^;\\])+", re.DOTALL)
_ESCAPE = re.compile(r"\\([nN,;:\\])")
_ATTACHED = ("PHOTO", "LOGO", "SOUND", "KEY", "ATTACH", "IMAGE")
_LONGEST_KEPT = 1024


class Field(NamedTuple):
    """One property, such as `TEL;CELL:+15551230001`."""

    name: str
    """In capitals, with no group."""
    parameters: str
    value: bytes
    """As it is written."""
    line: bytes

    def parameter(self, name: str) -> str:
        found = (value for key, value in _PARAMETER.findall(self.parameters) if key.upper() == name)
        return next(found, "").strip('"')

    @property
    def is_attachment(self) -> bool:
        encoded = self.parameter("ENCODING").upper() in ("B", "BASE64")
        return (self.name in _ATTACHED or encoded) and len(self.value) > _LONGEST_KEPT

    def pieces(self) -> list[str]:
        """The value's parts between semicolons, decoded, without the empty ones."""
        pieces = (_unescaped(piece).strip() for piece in _PIECE.findall(self._decoded()))
        return [piece for piece in pieces if piece]

    def text(self) -> str:
        return _unescaped(self._decoded()).strip()

    def _decoded(self) -> str:
        value = self.value.strip()
        if _is_quoted(self.parameters):
            value = quopri.decodestring(_FOLD.sub(b"", _SOFT_BREAK.sub(b"", value)))
        else:
            value = _FOLD.sub(b"", value)
        return text.decode(value, self.parameter("CHARSET")).replace("\0", "")


def read(data: bytes) -> list[Field]:
    """Empty if there are more fields than any card has."""
    lines: list[list[bytes]] = []
    is_open = False  # in quoted-printable, a line that ends with = goes on
    for count, found in enumerate(_LINE.finditer(data)):
        if count > _MOST_FIELDS:
            return []
        if not is_open:
            lines.append([])
        lines[-1].append(found[0])
        head = lines[-1][0][:200].partition(b":")[0].decode(errors="replace")
        is_open = found[0].rstrip().endswith(b"=") and _is_quoted(head)
    return [_field(b"".join(pieces)) for pieces in lines]


def without_attachments(fields: list[Field]) -> bytes:
    return b"".join(field.line for field in fields if not field.is_attachment)


def _field(line: bytes) -> Field:
    head = _HEAD.match(line, 0, _LONGEST_KEPT)
    if head is None:
        return Field("", "", b"", line)
    parameters = _FOLD.sub(b"", head[2]).decode(errors="replace")
    return Field(head[1].decode().upper(), parameters, line[head.end() :], line)


def _is_quoted(parameters: str) -> bool:
    return "QUOTED-PRINTABLE" in parameters.upper()


def _unescaped(value: str) -> str:
    return _ESCAPE.sub(lambda found: "\n" if found[1] in "nN" else found[1], value)
