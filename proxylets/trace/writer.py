"""Decodes and writes records in a thread. What cannot be written is dropped and counted."""

import atexit
import logging
import threading
import time
from pathlib import Path

from proxylets.trace.anonymising import Anonymiser
from proxylets.trace.files import RecordWriter
from proxylets.trace.records import Identity, Seen, exchange_record

MOST_BYTES = 64 * 2**20
_HEADERS = 2048
_WRITE_EVERY = 0.1
_WARN_EVERY = 60
_AT_EXIT = 5
log = logging.getLogger(__name__)


class TraceWriter:
    """Its thread and its file last only while there is work, so a reload has nothing to close."""

    def __init__(self, file: Path, key: Path, identity: Identity) -> None:
        self._file, self._key, self._identity = file, key, identity
        self._anonymiser: Anonymiser | None = None
        self._lock = threading.Lock()
        self._waiting: list[Seen] = []
        self._bytes = 0
        self._busy = False
        self._warned_at = -float("inf")
        self.dropped = 0

    def add(self, seen: Seen) -> None:
        with self._lock:
            if self._bytes > MOST_BYTES:
                self._drop(1, "writing does not keep up")
                return
            self._waiting.append(seen)
            self._bytes += _HEADERS + len(seen.request_body or b"") + len(seen.response_body or b"")
            if not self._busy:
                threading.Thread(target=self._drain, name="trace", daemon=True).start()
                self._busy = True

    def _drain(self) -> None:
        def finish() -> None:
            thread.join(_AT_EXIT)

        thread = threading.current_thread()
        atexit.register(finish)
        while batch := self._take():
            try:
                self._write(batch)
            except Exception as error:
                self._drop(len(batch), str(error))
            del batch
            time.sleep(_WRITE_EVERY)
        atexit.unregister(finish)

    def _take(self) -> list[Seen]:
        with self._lock:
            batch, self._waiting, self._bytes = self._waiting, [], 0
            self._busy = bool(batch)
        return batch

    def _write(self, batch: list[Seen]) -> None:
        self._anonymiser = self._anonymiser or Anonymiser.from_key_file(self._key)
        with RecordWriter(self._file, append=True) as writer:
            for seen in batch:
                writer.write(exchange_record(self._anonymiser, seen, self._identity))

    def _drop(self, count: int, why: str) -> None:
        self.dropped += count
        if time.monotonic() - self._warned_at > _WARN_EVERY:
            self._warned_at = time.monotonic()
            log.warning("the trace %s has lost %d records: %s", self._file, self.dropped, why)
