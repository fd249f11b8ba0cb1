"""The log: one line of key=value pairs for each event.

A thread formats and writes the lines, so a slow disk or a full pipe never holds a request.
"""

import json
import logging
import re
import select
import threading
import time
import traceback
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import TextIO

_FLUSH_EVERY = 0.1
_MOST_WAITING = 100_000
_is_plain = re.compile(r"[\w+@:/.,*#-]+", re.ASCII).fullmatch


@lru_cache(maxsize=2)
def _second(at: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(at))


@lru_cache(maxsize=256)
def _template(event: str, *names: str) -> str:
    words = [str(word).replace("%", "%%") for word in (event, *names)]
    return " ".join(["%s.%03dZ", words[0], *(f"{name}=%s" for name in words[1:])]) + "\n"


def _line(at: float, event: str, fields: Mapping[str, object]) -> str:
    values = list(map(str, fields.values()))
    if not (all(values) and _is_plain("".join(values))):  # one look clears nearly every line
        values = [text if _is_plain(text) else json.dumps(text) for text in values]
    return _template(event, *fields) % (_second(int(at)), at % 1 * 1000, *values)


class EventLog(logging.Handler):
    """While entered, it also takes the warnings of the standard `logging` module."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__(logging.WARNING)
        self._stream = stream
        self._waiting: deque[tuple[float, str, Mapping[str, object]]] = deque(maxlen=_MOST_WAITING)
        self._writing = threading.Lock()
        self._stopped = threading.Event()

    def write(self, event: str, fields: Mapping[str, object]) -> None:
        self._waiting.append((time.time(), event, fields))

    def emit(self, record: logging.LogRecord) -> None:
        fields = {"reason": record.getMessage()}
        if record.exc_info and (error := record.exc_info[1]):
            fields["error"] = " ".join(f"{type(error).__name__}: {error}".split())[:500]
            frames = traceback.extract_tb(error.__traceback__)[-3:]
            fields["at"] = " < ".join(f"{f.filename}:{f.lineno}" for f in reversed(frames))
        self.write(record.levelname.lower(), fields)

    def flush(self) -> None:
        with self._writing, suppress(OSError, ValueError):  # a closed or full log stops nothing
            batch = ""
            for line in [_line(*self._waiting.popleft()) for _ in range(len(self._waiting))]:
                # A pipe keeps a write of this size whole, among those of other workers.
                if len(batch) + len(line) > select.PIPE_BUF:
                    self._send(batch)
                    batch = ""
                batch += line
            self._send(batch)

    def _send(self, lines: str) -> None:
        if lines:
            self._stream.write(lines)
            self._stream.flush()

    def __enter__(self) -> "EventLog":
        logging.getLogger().addHandler(self)
        threading.Thread(target=self._keep_flushing, name="log", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger().removeHandler(self)
        self._stopped.set()
        self.flush()

    def _keep_flushing(self) -> None:
        while not self._stopped.wait(_FLUSH_EVERY):
            self.flush()
