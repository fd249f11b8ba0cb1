"""Tells one bad job from a dead link, by how the link's other jobs fare.

A link's own word is not enough: gateways give the same error for one number as for an outage.

- A job is at fault if another has succeeded since it first failed. It then waits alone, and its
  failures say nothing more of the link.
- Any other failure counts against the link, until the next success.
- A final refusal is believed, unless the link has given a long run of them and nothing else.
"""

import math
import zlib
from typing import NamedTuple

from proxylets.services.bundle import Services
from relay.delivery.link import Link, LinkDown, NoConnection
from store import terms
from store.messages.sending.queues import Job

LONGEST_LINK_PAUSE = 30
_LONGEST_JOB_PAUSE = 900
_FAILURES_UNTIL_DOWN = 3
_FAILURES_UNTIL_PAUSE = 50
_REFUSALS_BELIEVED = 50
_MOST_SUSPECTS = 20_000
_SLOW = 2.0


class Attempt(NamedTuple):
    """How things stood when a job was given to the link."""

    began: float
    successes: int


class _Suspect(NamedTuple):
    successes: int
    """The link's count when the job's first failed attempt began."""
    slow: bool


class Health:
    """Whether one link is up, and when it and its failed jobs are to be tried again."""

    def __init__(self, services: Services, link: Link) -> None:
        self.last_error = ""
        self.successes = 0
        self.failures = 0
        self.outages = 0
        """The pauses since the last success."""
        self.resume_at = -math.inf
        self.no_connection = False
        """The last failure cannot have been a job's fault."""
        self.failing_since = math.inf
        self._link = link
        self._clock, self._events = services.clock, services.events
        self._in_a_row = 0
        self._refused: set[str] = set()
        self._suspects: dict[tuple[str, str], _Suspect] = {}
        self._troubled = False
        self._up = services.metrics.link_up[link.route,]
        self._up.value = 1
        if link.fault:
            self.show_down(link.fault)

    @property
    def up(self) -> bool:
        return bool(self._up.value)

    def succeeded(self, job: Job) -> None:
        self.successes += 1
        if self._suspects:
            self._suspects.pop((job.token, job.kind), None)
        if self._troubled:
            self._refused.clear()
            self.recover()

    def believes(self, job: Job) -> bool:
        """Whether a final refusal of this job stands. If not, treat it as an outage."""
        if not self._is_at_fault(job):
            if len(self._refused) >= _REFUSALS_BELIEVED:
                return False
            self._refused.add(job.addressee if self._link.route == terms.HANDSET else job.token)
            self.recover()  # it answers, at least
        self._suspects.pop((job.token, job.kind), None)
        return True

    def failed(self, job: Job, error: Exception, attempt: Attempt) -> float:
        """Weigh a failure, and give the time at which to try the job again."""
        now = self._clock.now()
        self.failures += 1
        self.no_connection = isinstance(error, NoConnection)
        if not self.no_connection:
            self._suspect(job, attempt, now)
            if self._is_at_fault(job):
                return self.retry_at(job, _LONGEST_JOB_PAUSE if self.up else LONGEST_LINK_PAUSE)
        self._troubled = True
        self._in_a_row += 1
        self.failing_since = min(self.failing_since, now)
        if isinstance(error, LinkDown) or self._in_a_row >= _FAILURES_UNTIL_DOWN:
            self.show_down(str(error))
        must_pause = self.no_connection or self.outages or self._in_a_row >= _FAILURES_UNTIL_PAUSE
        if must_pause and now >= self.resume_at:  # jobs that fail together are one outage
            self.resume_at = now + min(2 ** min(self.outages, 16), LONGEST_LINK_PAUSE)
            self.outages += 1
        return self.resume_at if self.no_connection else self.retry_at(job, LONGEST_LINK_PAUSE)

    def retry_at(self, job: Job, longest: float = _LONGEST_JOB_PAUSE) -> float:
        delay: float = min(2 ** min(job.failures, 16), longest)
        if len(self._suspects) > 1:
            # Apart, or a job that breaks the connection would take the same others with it again.
            delay *= 1 - zlib.crc32(f"{job.token} {job.failures}".encode()) / 2**33
        return self._clock.now() + delay

    def hangs(self, job: Job) -> bool:
        """Whether the job is at fault, and took long to fail the last time."""
        return self._is_at_fault(job) and self._suspects[job.token, job.kind].slow

    def show_down(self, reason: str) -> None:
        if self.up:
            self._events.write("link", {"link": self._link.route, "up": "no", "reason": reason})
        self._up.value, self.last_error, self._troubled = 0, reason, True

    def recover(self) -> None:
        self.outages, self.resume_at, self.no_connection = 0, -math.inf, False
        self._in_a_row, self.failing_since, self._troubled = 0, math.inf, bool(self._refused)
        if not self.up and not self._link.fault:
            self._up.value = 1
            self._events.write("link", {"link": self._link.route, "up": "yes"})

    def _suspect(self, job: Job, attempt: Attempt, now: float) -> None:
        earlier = self._suspects.get((job.token, job.kind), attempt)
        slow = now - attempt.began >= _SLOW
        self._suspects[job.token, job.kind] = _Suspect(earlier.successes, slow)
        if len(self._suspects) > _MOST_SUSPECTS:
            del self._suspects[next(iter(self._suspects))]

    def _is_at_fault(self, job: Job) -> bool:
        suspect = self._suspects.get((job.token, job.kind))
        return suspect is not None and suspect.successes < self.successes
