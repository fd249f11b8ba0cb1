"""An HTTP message, and where in its connection it was found."""

import re
from dataclasses import dataclass, field

from multidict import CIMultiDict

from relay.lab.trace.connection import Endpoint

_HEADER = re.compile(r"\n([^:\n]+):[ \t]*+((?:[^\r\n]*[^ \t\r\n])?)")
_FOLD = re.compile(r"\r?\n[ \t]+")


@dataclass(slots=True, eq=False)
class Message:
    sender: Endpoint
    receiver: Endpoint
    started: float
    ended: float
    position: int
    ack: int
    """How much of the other stream its sender had when it began."""
    counted: bool
    """Every earlier message of its stream was seen, so its place in the order is known."""
    adjoins: bool
    """It starts where the last message ended."""
    method: str = ""
    target: str = ""
    status: int = 0
    headers: CIMultiDict[str] = field(default_factory=CIMultiDict)
    pieces: list[bytes] | None = None
    """The body. None if it is not wanted, too long or not all there."""
    size: int = 0
    finished: bool = False

    @property
    def body(self) -> bytes | None:
        return None if self.pieces is None else b"".join(self.pieces)

    def held(self) -> int:
        text = sum(len(name) + len(value) + 100 for name, value in self.headers.items())
        return text + len(self.target) + (self.size + 50 * len(self.pieces) if self.pieces else 0)

    def read_head(self, head: bytes) -> None:
        text = head.decode("latin-1")
        if text.startswith("HTTP/"):
            self.status = int(text[9:12])
        else:
            self.method, self.target, _ = text.split(" ", 2)
        if "\n " in text or "\n\t" in text:
            text = _FOLD.sub(" ", text)
        self.headers.extend(_HEADER.findall(text))
