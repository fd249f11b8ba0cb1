"""Probes a link that has no work, so that its state is known before a message depends on it."""

import asyncio
import logging
from contextlib import suppress

from proxylets.services.bundle import Services
from relay.delivery.health import LONGEST_LINK_PAUSE, Health
from relay.delivery.link import Link, LinkDown
from store.database.interface import StoreError

log = logging.getLogger(__name__)
_SHOWN_UP_FOR = 2
"""Seconds for which a link that has yet to answer its first probe passes for up."""


class Watch:
    """Probes one link at the start, and then while it is down. A job's result outranks a probe."""

    def __init__(self, services: Services, link: Link, health: Health) -> None:
        self._clock, self._queues = services.clock, services.store.queues
        self._link, self._health = link, health
        self._misses = 0

    async def run(self) -> None:
        timer = asyncio.get_running_loop().call_later(_SHOWN_UP_FOR, self._give_up_waiting)
        try:
            await self._probe()
        finally:
            timer.cancel()
        while True:
            before = self._results()
            pause = 2 ** min(self._misses - 1, 16) if self._misses else LONGEST_LINK_PAUSE
            await self._clock.wait(self._clock.now() + min(pause, LONGEST_LINK_PAUSE))
            with suppress(StoreError):
                if self._results() == before and await self._is_wanted():
                    await self._probe()

    async def _is_wanted(self) -> bool:
        if self._health.up:
            return self._link.probe_when_idle
        # While jobs wait, they try the link, and they see faults that a probe cannot.
        return not self._link.fault and not await self._queues.depth(self._link.route, 1)

    async def _probe(self) -> None:
        before, fault = self._results(), ""
        try:
            fault = await self._link.gate() if self._link.gate else ""
            await self._link.glance()
        except LinkDown as error:
            fault = str(error)
        except StoreError:
            return
        except Exception as error:
            return log.error("%s cannot be probed", self._link.route, exc_info=error)
        self._misses = self._misses + 1 if fault else 0
        if self._results() != before:
            return
        if fault:
            self._health.show_down(fault)
        elif not self._health.up:
            self._health.recover()

    def _give_up_waiting(self) -> None:
        if not self._results() and self._health.up:
            self._health.show_down(f"it has not answered in {_SHOWN_UP_FOR} s")

    def _results(self) -> int:
        return self._health.successes + self._health.failures
