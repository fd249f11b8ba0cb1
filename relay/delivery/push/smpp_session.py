"""One connection to an SMSC: requests matched to their answers, and the SMSC's own answered.

smpplib writes the PDUs. Of those that arrive only the header matters, so no body is parsed, and a
vendor's odd field does no harm.
"""

import asyncio
import struct
from typing import cast

from smpplib import command_codes, consts, smpp
from smpplib.command import Param

from relay.config.push import LONGEST_PASSWORD
from relay.delivery.link import LinkDown
from store.clock import Clock

_HEADER = struct.Struct("!4I")  # length, command, status, sequence
_RESPONSE = 0x80000000
_LAST_SEQUENCE = 0x7FFFFFFF
_LONGEST_PDU = 70_000  # a message_payload of 64 kB, and the fields around it
_ENQUIRE_EVERY = 30
_code = command_codes.get_command_code
_NACK = _code("generic_nack")
_ANSWERED = {_code(name): name for name in ("enquire_link", "deliver_sm", "data_sm", "unbind")}
_NEVER_ANSWERED = {_code("alert_notification"), _code("outbind")}


def describe(status: int) -> str:
    return f"status 0x{status:02X} ({consts.DESCRIPTIONS.get(status, 'not in SMPP 3.4')})"


class Session(asyncio.Protocol):
    def __init__(self, name: str, timeout: float) -> None:
        self._name = name
        self._timeout = timeout
        self._received = bytearray()
        self._sequence = 0
        self._waiting: dict[int, tuple[int, asyncio.Future[int | None]]] = {}
        self.ended = ""
        """Why the connection is gone. Empty while it lasts."""
        self._wake = asyncio.Event()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    async def request(self, command: str, **fields: object) -> int:
        """The status of the SMSC's answer."""
        if not self.ended:
            loop = asyncio.get_running_loop()
            sequence = self._sequence = self._sequence % _LAST_SEQUENCE + 1
            answer: asyncio.Future[int | None] = loop.create_future()
            self._waiting[sequence] = _code(command) | _RESPONSE, answer
            silence = f"no answer to {command} in {self._timeout:g} s"
            timer = loop.call_later(self._timeout, self.end, silence)
            try:
                self._write(command, sequence, consts.SMPP_ESME_ROK, **fields)
                if (status := await answer) is not None:
                    return status
            finally:
                timer.cancel()
                del self._waiting[sequence]
        raise LinkDown(f"{self._name}: {self.ended}")

    async def keep_alive(self, clock: Clock) -> None:
        """Raises LinkDown once the connection is gone."""
        while True:
            await clock.wait(clock.now() + _ENQUIRE_EVERY, self._wake)
            self._wake.clear()
            await self.request("enquire_link")

    def end(self, reason: str) -> None:
        self.ended = self.ended or reason
        self._transport.abort()
        self._wake.set()
        for _, answer in self._waiting.values():
            if not answer.done():
                answer.set_result(None)

    def connection_lost(self, error: Exception | None) -> None:
        self.end(str(error or "it closed the connection"))

    def pause_writing(self) -> None:
        # An SMSC that asks and never reads must not fill our memory with answers.
        self._transport.pause_reading()

    def resume_writing(self) -> None:
        self._transport.resume_reading()

    def data_received(self, data: bytes) -> None:
        self._received += data
        while len(self._received) >= _HEADER.size and not self.ended:
            length, command, status, sequence = _HEADER.unpack_from(self._received)
            if not _HEADER.size <= length <= _LONGEST_PDU:
                return self.end(f"its answer is not SMPP: a PDU of {length} bytes")
            if len(self._received) < length:
                return
            del self._received[:length]
            if command & _RESPONSE:
                self._take_answer(command, status, sequence)
            else:
                self._answer(command, sequence)

    def _take_answer(self, command: int, status: int, sequence: int) -> None:
        expected, answer = self._waiting.get(sequence, (0, None))
        if answer is None or answer.done():
            return
        if command == expected:
            answer.set_result(status)
        elif command == _NACK:  # a refusal, even with a status of 0
            answer.set_result(status or consts.SMPP_ESME_RUNKNOWNERR)

    def _answer(self, command: int, sequence: int) -> None:
        if name := _ANSWERED.get(command):
            self._write(f"{name}_resp", sequence)
        elif command not in _NEVER_ANSWERED:
            self._write("generic_nack", sequence, consts.SMPP_ESME_RINVCMDID)
        if name == "unbind":
            self.ended = "it unbound"
            self._transport.close()  # once the answer has gone

    def _write(self, command: str, sequence: int, status: int = 0, **fields: object) -> None:
        pdu = smpp.make_pdu(command, sequence=sequence, **fields)
        pdu.sequence, pdu.status = sequence, status  # its constructor drops both
        if "password" in fields:  # the standard stops at 8 characters, but many SMSCs do not
            pdu.params = pdu.params | {"password": Param(type=str, max=LONGEST_PASSWORD + 1)}
        if not self._transport.is_closing():
            self._transport.write(pdu.generate())
