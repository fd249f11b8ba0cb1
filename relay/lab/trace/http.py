"""One direction of a connection -> HTTP messages.

A server's parser stops at the first fault. This one steps over holes and finds the next message.
"""

import re
from collections.abc import Callable
from typing import Protocol

from relay.lab.trace.capture import Losses
from relay.lab.trace.connection import Endpoint
from relay.lab.trace.message import Message

LONGEST_BODY = 8 << 20
_LONGEST_HEAD = 1 << 16
_LONGEST_SOUGHT_LINE = 2048
_LINE = rb"HTTP/1\.[01] [1-9]\d\d(?=[ \r\n])|(?:%s) [^ \r\n]{1,8192} HTTP/1\.[01]\r?\n"
_START = re.compile(_LINE % rb"[A-Z][A-Z-]{2,19}")
_SOUGHT = re.compile(_LINE % rb"GET|POST|HEAD|PUT|DELETE|OPTIONS|PATCH|CONNECT|TRACE")
_BLANK_LINE = re.compile(rb"\n\r?\n")
_CHUNK_SIZE = re.compile(rb"([0-9a-fA-F]{1,15})[ \t]*(?:;.*)?\r?\n")
_LENGTH = re.compile(r"[0-9]{1,18}")
_UNTIL_CLOSE = 1 << 62
_NEEDS_MORE = -1


class Listener(Protocol):
    def began(self, message: Message) -> bool:
        """Says whether it may have a body. Setting `pieces` asks for the body."""

    def finished(self, message: Message) -> None: ...


class Reader:
    """Each state takes the bytes and a place in them, and gives the place that it reached."""

    def __init__(self, ends: tuple[Endpoint, Endpoint], listener: Listener, losses: Losses) -> None:
        self._ends, self._listener, self._losses = ends, listener, losses
        self._state: Callable[[bytes, int], int] = self._head
        self._resumed: Callable[[bytes, int], int] = self._head
        self._message: Message | None = None
        self._rest = b""
        self._left, self._chunked = 0, False
        self._counted = self._adjoins = True
        self._time = self._rest_time = 0.0
        self._position = self._ack = self._rest_ack = 0
        self.reached = 0
        self.joined_late = False

    def held(self) -> int:
        return len(self._rest)

    def data(self, time: float, position: int, ack: int, data: bytes) -> None:
        self.reached = position + len(data)
        if ack != self._ack:
            self._new_turn()
        if self._rest:
            position, data = position - len(self._rest), self._rest + data
        else:
            self._rest_time, self._rest_ack = time, ack
        self._time, self._position, self._ack, self._rest = time, position, ack, b""
        at = 0
        while 0 <= at < len(data):
            if (at := self._state(data, at)) > 0:
                self._rest_time, self._rest_ack = time, ack

    def gap(self, size: int | None) -> None:
        self._stop_suspecting()
        if size is None:
            self.joined_late = True
        else:
            self.reached += size
            self._losses["bytes missing from connections"] += size
        if size and self._message and self._state == self._body and size <= self._left:
            self._message.pieces = None
            self._advance(self._message, size)
        else:
            if size and self._message and self._state == self._body:
                self._message.size += self._left
            self._lose_place()

    def end(self, cleanly: bool) -> None:
        self._stop_suspecting()
        if cleanly and self._message and self._left > _UNTIL_CLOSE // 2:
            self._finish()
        elif self._message or self._rest:
            self._lose_place()

    def _new_turn(self) -> None:
        if self._state == self._seek:
            self._rest = b""
        elif self._message and self._state != self._suspect and not self._rest:
            invited = not self._message.size and "Expect" in self._message.headers
            if not invited:
                self._resumed, self._state = self._state, self._suspect

    def _suspect(self, data: bytes, at: int) -> int:
        """The other end has spoken, so a start line here means that the last length was wrong."""
        self._state = self._resumed
        if _START.match(data, at):
            self._lose_place()
        elif _may_start(data, at) and len(data) - at < self._left:
            self._state = self._suspect
            return self._keep(data, at)
        return at

    def _stop_suspecting(self) -> None:
        if self._state == self._suspect:
            self._state = self._resumed
            self.data(self._time, self._position + len(self._rest), self._ack, b"")

    def _head(self, data: bytes, at: int) -> int:
        if data[at] in b"\r\n":
            return at + 1
        if not _START.match(data, at):
            if _may_start(data, at):
                return self._keep(data, at)
            self._losses["streams with bytes that are not HTTP"] += self._counted
        elif blank := _BLANK_LINE.search(data, at):
            self._begin(data[at : blank.start()], at)
            return blank.end()
        elif len(data) - at < _LONGEST_HEAD:
            return self._keep(data, at)
        else:
            self._losses["heads too long to read"] += 1
            at = len(data)
        self._lose_place()
        return at

    def _seek(self, data: bytes, at: int) -> int:
        if data.find(b"HTTP/1.", at) >= 0 and (found := _SOUGHT.search(data, at)):
            self._state = self._head
            return found.start()
        self._rest_time = self._time
        return self._keep(data, max(at, len(data) - _LONGEST_SOUGHT_LINE))

    def _announce(self, head: bytes, at: int) -> tuple[Message, bool]:
        times, place = (self._rest_time, self._time), (self._position + at, self._rest_ack)
        self._message = message = Message(*self._ends, *times, *place, self._counted, self._adjoins)
        message.read_head(head)
        self._adjoins = True
        return message, self._listener.began(message)

    def _begin(self, head: bytes, at: int) -> None:
        message, has_body = self._announce(head, at)
        length = message.headers.get("Content-Length", "")
        self._chunked = "chunked" in message.headers.get("Transfer-Encoding", "").lower()
        if has_body and self._chunked:
            self._state = self._chunk_size
            return
        unstated = _UNTIL_CLOSE if message.status else 0
        self._left = int(length) if _LENGTH.fullmatch(length) else unstated
        if has_body and self._left:
            self._state = self._body
        else:
            self._finish()

    def _body(self, data: bytes, at: int) -> int:
        message = self._message
        assert message
        size = min(self._left, len(data) - at)
        if message.size + size > LONGEST_BODY:
            message.pieces = None
        elif message.pieces is not None:
            message.pieces.append(data[at : at + size])
        if self._time > message.ended:
            message.ended = self._time
        self._advance(message, size)
        return at + size

    def _advance(self, message: Message, size: int) -> None:
        message.size += size
        self._left -= size
        if not self._left:
            if self._chunked:
                self._state = self._chunk_size
            else:
                self._finish()

    def _chunk_size(self, data: bytes, at: int) -> int:
        if data[at] in b"\r\n":
            return at + 1
        if found := _CHUNK_SIZE.match(data, at):
            self._left = int(found[1], 16)
            self._state = self._body if self._left else self._trailers
            return found.end()
        return self._await_line(data, at)

    def _trailers(self, data: bytes, at: int) -> int:
        if (end := data.find(b"\n", at)) < 0:
            return self._await_line(data, at)
        if not data[at:end].strip():
            self._finish()
        return end + 1

    def _await_line(self, data: bytes, at: int) -> int:
        if len(data) - at < _LONGEST_SOUGHT_LINE and data.find(b"\n", at) < 0:
            return self._keep(data, at)
        self._lose_place()
        return at

    def _keep(self, data: bytes, at: int) -> int:
        self._rest = data[at:]
        self._position += at
        return _NEEDS_MORE

    def _finish(self) -> None:
        message, self._message, self._state, self._left = self._message, None, self._head, 0
        if message:
            message.finished = True
            self._listener.finished(message)

    def _lose_place(self) -> None:
        """Pass on what there is of this message, and look for the next."""
        if self._state == self._head and _START.match(self._rest):
            self._announce(self._rest.rpartition(b"\n")[0] or self._rest, 0)
        if self._message:
            self._message.pieces = None
            self._losses["messages cut short, or of a wrong length"] += 1
        self._finish()
        self._state, self._rest = self._seek, b""
        self._counted = self._adjoins = False


def _may_start(data: bytes, at: int) -> bool:
    """More bytes could make a start line of these."""
    first = data[at : at + 3]
    unfinished = len(data) - at < _LONGEST_HEAD and data.find(b"\n", at) < 0
    return first.isalpha() and first.isupper() and unfinished
