"""Moves one queue's jobs to its link. It sleeps until a commit or a due time wakes it.

A job is claimed in the store before it is sent, and removed after. A crash between the two sends it
again, with the same transaction id, which the receiver takes for a repeat.
"""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from proxylets.services.bundle import Services
from relay.delivery.health import LONGEST_LINK_PAUSE, Attempt, Health
from relay.delivery.link import (
    Held,
    Link,
    LinkDown,
    Outcome,
    RefusesAll,
    TryLater,
    Undeliverable,
    Unsendable,
)
from relay.delivery.watch import Watch
from store import terms
from store.database.interface import StoreError
from store.messages.sending.queues import Job, Pick

log = logging.getLogger(__name__)
_CLAIMS_PER_SLOT = 8
_STOP_WITHIN = 5
_LOOK_AGAIN = 1


class QueueRunner:
    """One queue and its link. Only a few windows of jobs are in memory at a time."""

    def __init__(self, services: Services, link: Link) -> None:
        self.link = link
        self.health = Health(services, link)
        link.believes = self.health.believes
        self._services = services
        self._clock = services.clock
        self._queues = services.store.queues
        self._ready: deque[Job] = deque()
        self._senders: set[asyncio.Task[None]] = set()
        self._hanging = 0
        self._changed, self._unexplained = asyncio.Event(), asyncio.Event()
        self._due = self._rest_until = self._scout_at = -math.inf
        self._may_have_untried = self._gated = self._stopping = False
        self._running = asyncio.create_task(self._run())
        chores = (Watch(services, link, self.health).run(), self._explain_waiting())
        self._chores = [asyncio.create_task(chore) for chore in chores]

    @property
    def paused(self) -> bool:
        return self._clock.now() < max(self.health.resume_at, self._rest_until)

    @property
    def last_error(self) -> str:
        return self.health.last_error

    @last_error.setter
    def last_error(self, reason: str) -> None:
        self.health.last_error = reason

    def wake(self, due: float) -> None:
        if due < self._due:
            self._due = due
            self._changed.set()
        if self.health.outages:
            self._may_have_untried = True
            self._changed.set()
            self._unexplained.set()

    async def stop(self) -> None:
        """Let what is under way finish, so that a restart repeats nothing."""
        self._stopping = True
        self._changed.set()
        for chore in self._chores:
            chore.cancel()
        await asyncio.wait([self._running, *self._chores])
        self._put_back()
        if self._senders:
            _, late = await asyncio.wait(self._senders, timeout=_STOP_WITHIN)
            for sender in late:
                sender.cancel()
            await asyncio.gather(*late, return_exceptions=True)
        await self.link.close()

    async def _run(self) -> None:
        window = self.link.window
        while not self._stopping:
            self._changed.clear()
            now = self._clock.now()
            if max(self.health.resume_at, self._rest_until, self._scout_at) > (
                now + LONGEST_LINK_PAUSE
            ):  # the clock was set back
                self.health.resume_at = self._rest_until = self._scout_at = -math.inf
            due, most, pick = self._due, window * _CLAIMS_PER_SLOT, Pick.OLDEST
            if len(self._ready) >= window:
                due = math.inf
            elif self.health.outages:
                due, most, pick = self._next_in_outage(now)
            if (due := max(due, self._rest_until)) <= now:
                await self._claim(most, pick)
            else:
                await self._clock.wait(due, self._changed)

    def _next_in_outage(self, now: float) -> tuple[float, int, Pick]:
        """After each pause, one job tries the link before the others follow.

        If the outage may be only a long run of bad jobs, small messages still get their first try
        at once, and each second a job from the far end of the queue gets one.
        """
        trial = math.inf if self._senders else max(self._due, self.health.resume_at)
        if trial <= now or self.health.no_connection:
            return trial, 1, Pick.OLDEST
        if self._due <= Pick.SMALL.horizon(now):
            return now, self.link.window, Pick.SMALL
        if self._may_have_untried and not self._ready and self._scout_at < trial:
            return self._scout_at, 1, Pick.UNTRIED
        return trial, 1, Pick.OLDEST

    async def _claim(self, most: int, pick: Pick) -> None:
        if pick is Pick.UNTRIED:
            self._may_have_untried, self._scout_at = False, self._clock.now() + _LOOK_AGAIN
        self._due = math.inf
        try:
            if self.link.gate and self._stands_by(await self.link.gate()):
                return self._rest()
            claimed = await self._queues.claim(self.link.route, most, pick)
        except Exception as error:
            log.error("%s cannot read its queue: %s", self.link.route, error)
            return self._rest()
        self._due = min(self._due, claimed.next_due)
        self.take(claimed.jobs)

    def room(self) -> int:
        """How many new jobs it takes straight from their commit, past those in the queue."""
        if self._stopping or self.health.outages or self.link.gate or self._queues.screen:
            return 0
        if self._due <= Pick.SMALL.horizon(self._clock.now()):  # older ones like them come first
            return 0
        return max(self.link.window * _CLAIMS_PER_SLOT - len(self._ready), 0)

    def take(self, jobs: Sequence[Job]) -> None:
        """Send jobs that this agent has claimed."""
        self._ready.extend(jobs)
        if self._stopping or (self.health.no_connection and self.paused):
            self._put_back()
        for _ in range(min(len(self._ready), self.link.window - len(self._senders))):
            self._senders.add(asyncio.create_task(self._send_ready()))

    def _stands_by(self, reason: str) -> bool:
        if reason:
            self.health.show_down(reason)
        elif self._gated:
            self.health.recover()
        self._gated = bool(reason)
        return self._gated

    def _rest(self) -> None:
        self._due, self._rest_until = -math.inf, self._clock.now() + _LOOK_AGAIN

    async def _send_ready(self) -> None:
        try:
            while self._ready:
                job = self._ready.popleft()
                if len(self._ready) == self.link.window - 1:
                    self._changed.set()
                if job.failures and self.health.hangs(job):
                    await self._attempt_hanging(job)
                else:
                    await self._attempt(job)
        finally:
            self._senders.discard(asyncio.current_task())
            self._changed.set()

    async def _attempt_hanging(self, job: Job) -> None:
        """Jobs that are known to hang get half the window, and leave the rest to the others."""
        if self._hanging >= max(self.link.window // 2, 1):
            return self._queues.postpone(job, self.health.retry_at(job), failed=False)
        self._hanging += 1
        try:
            await self._attempt(job)
        finally:
            self._hanging -= 1

    async def _attempt(self, job: Job) -> None:
        queues, now, successes = self._queues, self._clock.now(), self.health.successes
        if _is_too_old(job, now):
            queues.abandon(job, terms.EXPIRED)
            return self._record(job, "expired")
        try:
            outcomes = await self.link.send(job)
        except asyncio.CancelledError:
            queues.postpone(job, job.due, failed=False)
            raise
        except Exception as error:
            return self._fail(job, error, Attempt(now, successes))
        if outcomes is not None:
            return self._record_each(job, outcomes, Attempt(now, successes))
        self.health.succeeded(job)
        queues.sent(job, self._services.settings.web.after)
        if self.link.caveat and job.kind == terms.SEND:
            self._services.store.deliveries.explain(job.token, self.link.caveat)
        self._record(job, "sent")

    def _fail(self, job: Job, error: Exception, attempt: Attempt) -> None:
        health, cause = self.health, str(error) or type(error).__name__
        if isinstance(error, Undeliverable):
            if isinstance(error, Unsendable) or health.believes(job):
                self._queues.abandon(job, cause=cause)
                return self._record(job, "undeliverable", error)
            error = RefusesAll(error)
            cause = str(error)
        elif not isinstance(error, LinkDown | TryLater | StoreError):
            log.error("%s failed", self.link.route, exc_info=error)
        counts = True
        if isinstance(error, Held | StoreError):
            due = health.retry_at(job)
        else:
            due = self._weigh(job, error, attempt)
            # Or a long outage would lengthen the wait after the job's own first failure.
            counts = not (health.no_connection and job.failures)
        self._queues.postpone(job, due, failed=counts, cause=cause)
        self._record(job, "link_down" if isinstance(error, LinkDown) else "deferred", error)

    def _weigh(self, job: Job, error: Exception, attempt: Attempt) -> float:
        health, outages = self.health, self.health.outages
        due = health.failed(job, error, attempt)
        if health.no_connection or (health.outages and not outages):
            self._scout_at = -math.inf
            self._put_back()
            self.wake(math.inf)
        return due

    def _put_back(self) -> None:
        cause = self._why_waiting() if self.health.outages else ""
        while self._ready:
            job = self._ready.popleft()
            self._queues.postpone(job, job.due, failed=False, cause=cause)

    def _why_waiting(self) -> str:
        return f"the link {self.link.route} is down: {self.health.last_error}"

    async def _explain_waiting(self) -> None:
        """Jobs that wait behind an outage get its cause, without being tried."""
        outage, seen_until = math.inf, None
        while await self._unexplained.wait():
            self._unexplained.clear()
            if not self.health.outages:
                continue
            if outage != self.health.failing_since:
                outage, seen_until = self.health.failing_since, None
            with suppress(StoreError):  # the next wake tries again
                seen_until = await self._queues.explain_waiting(
                    self.link.route, self._why_waiting(), outage, seen_until
                )

    def _record_each(self, job: Job, outcomes: Sequence[Outcome], attempt: Attempt) -> None:
        if any(error is None for _, error in outcomes):
            self.health.succeeded(job)
        elif put_off := [error for _, error in outcomes if isinstance(error, TryLater)]:
            self._weigh(job, put_off[0], attempt)
        for recipient, error in outcomes:
            failure = "undeliverable" if isinstance(error, Undeliverable) else "deferred"
            self._record(job._replace(recipient=recipient), failure if error else "sent", error)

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
    if job.kind == terms.SEND or job.kind in terms.PEER_MAILS:
        return now >= job.expires_at
    return now >= max(job.expires_at, job.settled_at or 0, job.read_at or 0) + terms.REPORT_LIFE
