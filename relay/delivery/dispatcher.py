"""Moves each queue's jobs to its link. It sleeps until a commit or a due time wakes it.

A job is claimed in the store before it is sent, and removed after. A crash between the two sends it
again, with the same transaction id, which the receiver takes for a repeat.
"""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Iterable

from proxylets.services.bundle import Services
from relay.delivery.link import Link, LinkDown, TryLater, Undeliverable
from store import terms
from store.database.interface import EVERY_QUEUE, StoreError
from store.messages.queues import Job

log = logging.getLogger(__name__)
_LONGEST_LINK_PAUSE = 30
_LONGEST_JOB_PAUSE = 900
_CLAIMS_PER_SLOT = 8
_STOP_WITHIN = 5


class QueueRunner:
    """One queue and its link. Only a few windows of jobs are in memory at a time."""

    def __init__(self, services: Services, link: Link) -> None:
        self.link = link
        self.last_error = ""
        self._services = services
        self._clock = services.clock
        self._queues = services.store.queues
        self._ready: deque[Job] = deque()
        self._senders: set[asyncio.Task[None]] = set()
        self._changed = asyncio.Event()
        self._due = -math.inf
        self._outages = 0
        self._resume_at = -math.inf
        self._stopping = False
        self._up = services.metrics.link_up[link.route,]
        self._up.value = 1
        self._running = asyncio.create_task(self._run())

    @property
    def paused(self) -> bool:
        return self._clock.now() < self._resume_at

    def wake(self, due: float) -> None:
        if due < self._due:
            self._due = due
            self._changed.set()

    async def stop(self) -> None:
        """Let what is under way finish, so that a restart repeats nothing."""
        self._stopping = True
        self._changed.set()
        await self._running
        self._put_back()
        if self._senders:
            _, late = await asyncio.wait(self._senders, timeout=_STOP_WITHIN)
            for sender in late:
                sender.cancel()
            await asyncio.gather(*late, return_exceptions=True)
        await self.link.close()

    async def _run(self) -> None:
        while not self._stopping:
            self._changed.clear()
            if self._resume_at > self._clock.now() + _LONGEST_LINK_PAUSE:  # the clock was set back
                self._resume_at = -math.inf
            # After an outage, one job tries the link before the others follow.
            has_room = not self._senders if self._outages else len(self._ready) < self.link.window
            due = max(self._due, self._resume_at) if has_room else math.inf
            if due <= self._clock.now():
                await self._claim(1 if self._outages else self.link.window * _CLAIMS_PER_SLOT)
            else:
                await self._clock.wait(due, self._changed)

    async def _claim(self, most: int) -> None:
        self._due = math.inf
        try:
            claimed = await self._queues.claim(self.link.route, most)
        except Exception as error:
            log.error("%s cannot read its queue: %s", self.link.route, error)
            self._due, self._resume_at = -math.inf, self._clock.now() + 1
            return
        self._due = min(self._due, claimed.next_due)
        self._ready.extend(claimed.jobs)
        if self._stopping or self.paused:
            self._put_back()
        for _ in range(min(len(self._ready), self.link.window - len(self._senders))):
            self._senders.add(asyncio.create_task(self._send_ready()))

    async def _send_ready(self) -> None:
        try:
            while self._ready:
                job = self._ready.popleft()
                if len(self._ready) == self.link.window - 1:
                    self._changed.set()
                await self._attempt(job)
        finally:
            self._senders.discard(asyncio.current_task())
            self._changed.set()

    async def _attempt(self, job: Job) -> None:
        queues, now = self._queues, self._clock.now()
        if _is_too_old(job, now):
            queues.abandon(job, terms.EXPIRED)
            return self._record(job, "expired")
        try:
            await self.link.send(job)
        except LinkDown as error:
            self._pause(str(error))
            queues.postpone(job, self._resume_at, failed=False, cause=str(error))
            self._record(job, "link_down", error)
        except Undeliverable as error:
            self._resume()
            queues.abandon(job, cause=str(error))
            self._record(job, "undeliverable", error)
        except asyncio.CancelledError:
            queues.postpone(job, job.due, failed=False)
            raise
        except Exception as error:
            if isinstance(error, TryLater):
                self._resume()
            elif not isinstance(error, StoreError):
                log.error("%s failed", self.link.route, exc_info=error)
            delay = min(2 ** min(job.failures, 16), _LONGEST_JOB_PAUSE)
            queues.postpone(job, self._clock.now() + delay, failed=True, cause=str(error))
            self._record(job, "deferred", error)
        else:
            self._resume()
            queues.sent(job, self._services.settings.web.after)
            self._record(job, "sent")

    def _pause(self, reason: str) -> None:
        now = self._clock.now()
        if now >= self._resume_at:  # jobs that fail together are one outage
            self._resume_at = now + min(2 ** min(self._outages, 16), _LONGEST_LINK_PAUSE)
            self._outages += 1
        self._up.value, self.last_error = 0, reason
        self._put_back()

    def _resume(self) -> None:
        self._outages, self._up.value = 0, 1

    def _put_back(self) -> None:
        while self._ready:
            job = self._ready.popleft()
            self._queues.postpone(job, job.due, failed=False)

    def _record(self, job: Job, outcome: str, error: Exception | None = None) -> None:
        route = self.link.route
        kind = "notify" if job.kind == terms.SEND and route == terms.HANDSET else job.kind
        if job.link_due:
            kind = "web_link"
        fields = {"link": route, "outcome": outcome, "id": job.message_id, "to": job.recipient}
        if error:
            fields["reason"] = str(error)
        self._services.metrics.jobs[route, kind, outcome].value += 1
        self._services.events.write(kind, fields)


def _is_too_old(job: Job, now: float) -> bool:
    if job.kind in (terms.SEND, *terms.PEER_MAILS):
        return now >= job.expires_at
    return now >= max(job.expires_at, job.settled_at or 0, job.read_at or 0) + terms.REPORT_LIFE


class Dispatcher:
    """A runner for each link, so that a dead one stalls no other."""

    def __init__(self, services: Services, links: Iterable[Link]) -> None:
        self.runners = {link.route: QueueRunner(services, link) for link in links}
        services.store.database.on_due = self._wake

    async def update(self, services: Services, links: Iterable[Link]) -> None:
        """A runner that changes finishes what it is sending, and its successor takes the rest."""
        wanted = {link.route: link for link in links}
        outdated = [
            route
            for route, runner in self.runners.items()
            if route not in wanted or wanted[route].made_from != runner.link.made_from
        ]
        await asyncio.gather(*(self.runners.pop(route).stop() for route in outdated))
        for route, link in wanted.items():
            if route in self.runners:
                await link.close()
            else:
                self.runners[route] = QueueRunner(services, link)
        for route in set(outdated) - set(wanted):
            del services.metrics.link_up[route,]

    def _wake(self, queue: str, due: float) -> None:
        if queue == EVERY_QUEUE:
            for each in self.runners.values():
                each.wake(due)
        elif runner := self.runners.get(queue):
            runner.wake(due)

    async def close(self) -> None:
        await asyncio.gather(*(runner.stop() for runner in self.runners.values()))
