"""The observer: requests only. It keeps no body, reads no response and pairs nothing."""

from functools import partial

from proxylets.trace.anonymising import Anonymiser
from proxylets.trace.records import request_record
from relay.lab.trace.capture import Losses
from relay.lab.trace.chain import Chain
from relay.lab.trace.collect import Write
from relay.lab.trace.connection import Endpoint
from relay.lab.trace.http import Reader
from relay.lab.trace.ip import Networks, written
from relay.lab.trace.message import Message
from relay.lab.trace.tcp import Connections


class _RequestReader(Reader):
    """Goes deaf once it knows that it has the server's side."""

    deaf = False

    def data(self, time: float, position: int, ack: int, data: bytes) -> None:
        if not self.deaf:
            super().data(time, position, ack, data)

    def gap(self, size: int | None) -> None:
        if not self.deaf:
            super().gap(size)

    def end(self, cleanly: bool) -> None:
        if not self.deaf:
            super().end(cleanly)


class _Requests:
    def __init__(
        self, anonymiser: Anonymiser, write: Write, losses: Losses, one: Endpoint, two: Endpoint
    ) -> None:
        self._anonymiser, self._write, self._one = anonymiser, write, one
        self.streams = (
            _RequestReader((one, two), self, losses),
            _RequestReader((two, one), self, losses),
        )

    def began(self, message: Message) -> bool:
        if message.method:
            self.streams[message.sender == self._one].deaf = True
            client, host = written(message.sender.address), message.headers.get("Host", "")
            line = message.method, message.target
            self._write(request_record(self._anonymiser, message.started, client, *line, host))
        return True

    def finished(self, message: Message) -> None:
        """A request is written as soon as its head is read."""

    def held(self) -> int:
        return sum(stream.held() for stream in self.streams)

    def sweep(self, now: float) -> None:
        """Nothing is kept back."""

    def close(self) -> None:
        """Nothing is kept back."""


def observer(anonymiser: Anonymiser, write: Write, exclude: Networks, losses: Losses) -> Chain:
    converse = partial(_Requests, anonymiser, write, losses)
    return Chain(Connections(converse, lambda *event: None, losses), {}, exclude, losses)
