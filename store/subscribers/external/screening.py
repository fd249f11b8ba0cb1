"""What the directory says of the pushes that are about to leave."""

import logging
import math
from contextlib import suppress
from time import monotonic

from store import terms
from store.database.interface import StoreError
from store.messages.sending.queues import Job
from store.subscribers.built_in import TO_RECEIVE, Subscribers
from store.subscribers.external.directory import Directory

log = logging.getLogger(__name__)
_SLOW = 1.0


class Screen:
    def __init__(self, directory: Directory, subscribers: Subscribers) -> None:
        self._directory = directory
        self._subscribers = subscribers
        self._rest_until = -math.inf

    async def __call__(self, jobs: list[Job]) -> list[Job]:
        """It does not fail: a job that cannot be judged is held."""
        concerned = {job.addressee for job in jobs if self._concerns(job)}
        if not concerned:
            return jobs
        directory, began = self._directory, monotonic()
        known, records = set[str](), {}
        if began >= self._rest_until:
            try:
                records, known = await directory.records(concerned, *TO_RECEIVE), concerned
            except StoreError as error:
                log.error("notifications wait for the directory: %s", error)
                # Or what is cached would wait out a timeout behind each batch that is not.
                if (took := monotonic() - began) > _SLOW:
                    self._rest_until = monotonic() + took
        if not known and (cached := directory.at_hand(concerned, *TO_RECEIVE)):
            with suppress(StoreError):
                records, known = await directory.records(cached, *TO_RECEIVE), set(cached)

        def judged(job: Job) -> Job:
            record, sending = records.get(job.addressee), job.kind == terms.SEND
            if job.addressee not in known:
                return job._replace(held="the directory is unavailable")
            if sending and (objection := self._subscribers.objection_in(record)):
                return job._replace(held=f"the subscriber is {objection}")
            if record and not record.mms_capable:
                return job._replace(no_mms=1, link_due=int(sending))
            return job

        return [judged(job) if self._concerns(job) else job for job in jobs]

    def _concerns(self, job: Job) -> bool:
        return job.kind == terms.SEND or "mms_capable" in self._directory.columns
