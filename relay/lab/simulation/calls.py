"""The requests of handsets and of the VASP: timed, and tried again after a passing failure."""

import asyncio
import secrets
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

from mmscodecs.message import Part
from mmscodecs.mm1.replies import OK
from relay.clients.handset import Handset, HandsetError
from relay.lab.network import Network, number
from relay.lab.simulation.population import Population
from relay.lab.simulation.results import Results

Answer = TypeVar("Answer")
_WAITS = (0.25, 0.5, 1, 2, 4, 8, 16)
_BUSY = 503
_TRANSIENT = range(0xC0, 0xE0)


class Calls:
    def __init__(self, net: Network, population: Population, results: Results) -> None:
        self._net, self._population, self._results = net, population, results

    async def send(self, sender: int, to: Sequence[str], parts: Sequence[Part]) -> str:
        async def attempt() -> str:
            answer = await self._handset(sender).send(to, parts, transaction_id=transaction)
            if (status := answer.headers["response-status"]) != OK:
                reason = f"refused with {status:#x}: {answer.headers.get('response-text')}"
                raise HandsetError(reason, _BUSY if status in _TRANSIENT else 200)
            return str(answer.headers["message-id"])

        transaction = secrets.token_hex(8)
        return await self._timed("send", attempt)

    async def mm7(self, operation: str, fields: str, parts: Sequence[Part]) -> tuple[int, str]:
        """The status code, and the Message-ID if the answer has one."""
        answer = await self._timed(operation, lambda: self._net.mm7(operation, fields, parts))
        return (answer.status() or (0, ""))[0], answer.body.value("MessageID")

    async def fetch(self, person: int, location: str) -> bytes | None:
        """The PDU as it came, since its size is checked. None if it is not found."""

        async def attempt() -> bytes | None:
            async with self._net.session.get(location, headers=headers) as response:
                data = await response.read()
            if response.status not in (200, 404):
                raise HandsetError(f"HTTP {response.status}", response.status)
            return data if response.status == 200 else None

        profile = f'"{self._net.url}/profiles/{self._population.models[person]}"'
        headers = {"X-MSISDN": number(person), "x-wap-profile": profile}
        return await self._timed("fetch", attempt)

    async def acknowledge(self, person: int, transaction_id: str) -> None:
        await self._timed("acknowledge", lambda: self._handset(person).acknowledge(transaction_id))

    def _handset(self, person: int) -> Handset:
        return self._net.handset(number(person), self._population.models[person])

    async def _timed(self, operation: str, attempt: Callable[[], Awaitable[Answer]]) -> Answer:
        started, waits = time.perf_counter(), list(_WAITS)
        while True:
            try:
                answer = await attempt()
            except HandsetError as error:
                if error.status != _BUSY or not waits:
                    raise
                self._results.retries += 1
                await asyncio.sleep(waits.pop(0))
            else:
                self._results.latencies[operation].add(time.perf_counter() - started)
                return answer
