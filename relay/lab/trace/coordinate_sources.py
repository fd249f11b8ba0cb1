"""Where a coordinator's records come from: files, connections and commands that it runs."""

import os
import shlex
import socket
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from ipaddress import IPv4Network, IPv6Network
from typing import IO

from proxylets.settings.units import Address, within
from proxylets.trace.files import LONGEST_LINE, Records, parse_line
from proxylets.trace.records import Record

QUIET_AFTER = 5.0
RESTART_AFTER = 0.5
_MOST_QUICK_DEATHS = 5
_SETTLED_AFTER = 30
_MOST_FEEDS = 256
_BYTES_AHEAD = 2**20


class Feed:
    """One stream of records, roughly in order of time."""

    def __init__(self, after: bool, file: Records | None = None) -> None:
        self.after, self.file = after, file
        self.waiting: deque[tuple[Record, int]] = deque()
        self.bytes = 0
        self.heard_at = time.monotonic()
        self.ended = False


class Sources:
    def __init__(
        self, allowed: tuple[IPv4Network | IPv6Network, ...], tell: Callable[[str], None]
    ) -> None:
        self._allowed, self._tell = allowed, tell
        self._feeds: list[Feed] = []
        self._changed = threading.Condition()
        self._children: set[subprocess.Popen[bytes]] = set()
        self._listeners: list[socket.socket] = []
        self.stopping = False
        """Set it to end the stream with what has come already."""
        self.cut = self.restarts = self.failures = 0

    def add(self, source: str, after: bool) -> None:
        feed = Feed(after)
        if source.startswith("tcp://"):
            place = source.removeprefix("tcp://")
            address = Address.parse("127.0.0.1" + place if place.startswith(":") else place)
            family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
            self._listeners.append(listener := socket.create_server(address, family=family))
            self._tell(f"listening on {address}")
            self._start(feed, lambda: self._accept(listener, after))
        elif source.startswith("run:"):
            if not (command := shlex.split(source.removeprefix("run:"))):
                raise ValueError("write a command after run:")
            self._start(feed, lambda: self._keep_running(command, feed))
        elif source == "-":
            self._start(feed, lambda: self._pour(os.fdopen(os.dup(0), "rb"), "the input", feed))
        else:
            feed.file = Records(source)
            self._refill(feed)
            self._feeds.append(feed)

    def __iter__(self) -> Iterator[tuple[Record, bool] | None]:
        """The earliest record on offer and whether it is from after the cache; None in a lull."""
        while True:
            with self._changed:
                self._feeds[:] = [feed for feed in self._feeds if feed.waiting or not feed.ended]
                ready = [feed for feed in self._feeds if feed.waiting]
                if not self._feeds or (self.stopping and not ready):
                    return
                recently = time.monotonic() - QUIET_AFTER
                awaited = any(not f.waiting and f.heard_at > recently for f in self._feeds)
                item = None
                if ready and (self.stopping or not awaited):
                    item = self._take(min(ready, key=lambda feed: feed.waiting[0][0]["time"]))
                elif self._changed.wait(0.1) or awaited:
                    continue
            yield item

    def close(self) -> None:
        with self._changed:
            self.stopping = True
            self._changed.notify_all()
            children = list(self._children)
        for listener in self._listeners:
            with listener, suppress(OSError):
                listener.shutdown(socket.SHUT_RDWR)
        for child in children:
            child.terminate()
            with suppress(subprocess.TimeoutExpired):
                child.wait(QUIET_AFTER)
            child.kill()

    def _take(self, feed: Feed) -> tuple[Record, bool]:
        record, size = feed.waiting.popleft()
        feed.bytes -= size
        feed.heard_at = time.monotonic()
        if not self.stopping:
            self._refill(feed)
        self._changed.notify_all()
        return record, feed.after

    def _refill(self, feed: Feed) -> None:
        if feed.file is None:
            return
        if record := next(feed.file, None):
            feed.waiting.append((record, 0))
        else:
            feed.ended = True
            self.cut += feed.file.cut

    def _start(self, feed: Feed, work: Callable[[], None]) -> None:
        def run() -> None:
            try:
                work()
            except (OSError, ValueError) as error:
                if not self.stopping:
                    self.failures += 1
                    self._tell(str(error))
            finally:
                with self._changed:
                    feed.ended = True
                    self._changed.notify_all()

        with self._changed:
            self._feeds.append(feed)
        threading.Thread(target=run, daemon=True).start()

    def _pour(self, stream: IO[bytes], name: str, feed: Feed) -> None:
        with stream:
            for number, line in enumerate(iter(lambda: stream.readline(LONGEST_LINE), b""), 1):
                try:
                    record = parse_line(line)
                except ValueError as error:
                    raise ValueError(
                        f"{name}, line {number}, is no trace record: {error}"
                    ) from None
                with self._changed:
                    self._changed.wait_for(lambda: feed.bytes < _BYTES_AHEAD or self.stopping)
                    if self.stopping:
                        return
                    if record is None:
                        self.cut += not line.isspace()
                        continue
                    feed.waiting.append((record, len(line)))
                    feed.bytes += len(line)
                    self._changed.notify_all()

    def _accept(self, listener: socket.socket, after: bool) -> None:
        while True:
            connection, (host, *_) = listener.accept()
            with connection:
                if not within(host, self._allowed):
                    self._tell(f"refused {host}: it is in no --allow network")
                elif len(self._feeds) >= _MOST_FEEDS:
                    self._tell(f"refused {host}: there are {_MOST_FEEDS} sources already")
                else:
                    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
                    self._receive(connection.makefile("rb"), host, Feed(after))

    def _receive(self, stream: IO[bytes], host: str, feed: Feed) -> None:
        self._start(feed, lambda: self._pour(stream, host, feed))

    def _keep_running(self, command: list[str], feed: Feed) -> None:
        deaths, name = 0, shlex.join(command)
        while True:
            began = time.monotonic()
            with self._changed:
                if self.stopping:
                    return
                child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
                self._children.add(child)
            assert child.stdout
            self._pour(child.stdout, name, feed)
            status = child.wait()
            self._children.discard(child)
            if status == 0 or self.stopping:
                return
            deaths = 1 if time.monotonic() - began > _SETTLED_AFTER else deaths + 1
            if deaths == _MOST_QUICK_DEATHS:
                raise ValueError(f"gave up on {name}: it died {deaths} times in a row")
            self._tell(f"{name} ended with status {status}; starting it again")
            self.restarts += 1
            time.sleep(RESTART_AFTER * 2 ** (deaths - 1))
