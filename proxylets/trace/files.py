"""Traces as JSON lines: in a file, a pipe or a TCP connection."""

import json
import os
import socket
import sys
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, ValidationError

from proxylets.settings.units import Address

LONGEST_LINE = 16 * 2**20
END_OF_TIME = 2**37
_START = b'{"time":'
_BATCH = 64 * 1024
_PATIENCE = 30
_Seconds = Annotated[float, Field(ge=0, lt=END_OF_TIME)]
_Amount = Annotated[int, Field(ge=0, lt=2**63)]


class _Part(BaseModel):
    type: str
    size: _Amount


class _Mms(BaseModel):
    type: str = ""
    message_id: str = ""
    number: str = ""
    profile: str = ""
    recipients: _Amount = 0
    expiry: float = 0
    to: list[str] = []
    parts: list[_Part] = []


class _Shape(BaseModel):
    """What readers rely on."""

    time: _Seconds
    method: str
    url: str | Annotated[list[str], Field(min_length=1)] = ""
    client: str = ""
    status: int | None = None
    size: _Amount | None = None
    request_size: _Amount | None = None
    duration: _Seconds | None = None
    mms: _Mms | None = None


def parse_line(line: bytes) -> dict[str, Any] | None:
    """None for a record that its writer did not finish."""
    try:
        record: dict[str, Any] = json.loads(line)
    except (ValueError, RecursionError):
        if _START.startswith(line.rstrip()[: len(_START)]) and len(line) < LONGEST_LINE:
            return None
        raise ValueError("it is not JSON") from None
    try:
        _Shape.model_validate(record, strict=True)
    except ValidationError as error:
        fault = error.errors()[0]
        raise ValueError(
            f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}"
            if fault["loc"]
            else "it is not an object"
        ) from None
    return record


class Records(Iterator[dict[str, Any]]):
    def __init__(self, path: Path | str) -> None:
        self.cut = 0
        """Unfinished lines so far: the last, or one after which a writer started again."""
        self._records = self._read(path)

    def __next__(self) -> dict[str, Any]:
        return next(self._records)

    def _read(self, path: Path | str) -> Iterator[dict[str, Any]]:
        with nullcontext(sys.stdin.buffer) if str(path) == "-" else Path(path).open("rb") as file:
            for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE), b""), 1):
                if line.isspace():
                    continue
                try:
                    record = parse_line(line)
                except ValueError as error:
                    raise ValueError(
                        f"{path}, line {number}, is no trace record: {error}"
                    ) from None
                if record is None:
                    self.cut += 1
                else:
                    yield record


def read_records(path: Path | str) -> Records:
    """Iterating raises OSError, or ValueError for a file that is no trace."""
    return Records(path)


class RecordWriter:
    """To a path, `-` or `tcp://HOST:PORT`. It blocks, and raises OSError or ValueError.

    Each write to a file holds whole lines, so several writers may append to one.
    """

    def __init__(self, target: Path | str, *, append: bool = False) -> None:
        self.count = 0
        self._waiting = bytearray()
        self._socket = self._file = None
        name = str(target)
        if name.startswith("tcp:/"):  # a Path keeps one slash of the two
            address = Address.parse(name.removeprefix("tcp:").strip("/"))
            self._socket = socket.create_connection(address, _PATIENCE)
            self._socket.settimeout(None)  # a coordinator holds back those that are ahead
        elif name != "-":
            self._file = Path(name).open("a+b" if append else "wb", buffering=0)  # noqa: SIM115
            size = os.fstat(self._file.fileno()).st_size
            if size and os.pread(self._file.fileno(), 1, size - 1) != b"\n":
                self._waiting += b"\n"

    def write(self, record: Mapping[str, Any]) -> None:
        self._waiting += json.dumps(record, separators=(",", ":")).encode() + b"\n"
        self.count += 1
        if len(self._waiting) >= _BATCH:
            self.flush()

    def flush(self) -> None:
        data, self._waiting = self._waiting, bytearray()
        if self._socket:
            self._socket.sendall(data)
        elif self._file:
            while data:
                del data[: self._file.write(data)]
        else:
            sys.stdout.write(data.decode())
            sys.stdout.flush()

    def close(self) -> None:
        with self._socket or self._file or nullcontext():
            self.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
