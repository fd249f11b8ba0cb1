"""Fitting a message to a handset: survey it, plan, apply the plan."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

from adaptation import frames
from adaptation.assembly import assemble, largest_size
from adaptation.capabilities import Capabilities
from adaptation.image_headers import Size, claimed_size
from adaptation.planning import make_plan
from adaptation.pool import MediaError, Pool
from adaptation.steps import ORIGINAL, ConvertImage, Drop, Note, Plan, part_key
from adaptation.survey import Facts, Kind, Survey, examine
from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.message import SMIL, Message, Part
from mmscodecs.mm1.replies import retrieval_size

__all__ = ["Adapted", "Adapter", "PartCache", "Plan", "Survey"]

log = logging.getLogger(__name__)

_T = TypeVar("_T")
_Reply = tuple[frames.Fields, bytes]


class PartCache(Protocol):
    async def part(self, key: str, build: Callable[[], Awaitable[bytes]]) -> bytes:
        """The converted part, from `build` on a miss. Its exceptions pass through."""


class Adapted(NamedTuple):
    message: Message
    lasting: bool
    """False if a passing failure put a note in, so that the result must not be cached."""


class Adapter:
    def __init__(
        self,
        *,
        workers: int = 1,
        timeout: float = 20.0,
        max_pixels: int = 100_000_000,
        on_conversion: Callable[[], None] = lambda: None,
        media_workers: int = 1,
        media_timeout: float = 120.0,
        ffmpeg: str = "auto",
        link: str = "",
    ) -> None:
        self._max_pixels = max_pixels
        self._on_conversion = on_conversion
        self._pool = Pool(workers, timeout, max_pixels)
        self._jobs: dict[str, asyncio.Task[_Reply]] = {}
        self._tasks: set[asyncio.Task[Any]] = set()

    async def start(self) -> None:
        """Start a worker, so that the first conversion does not wait for one."""
        self._detach(self._pool.warm())

    async def close(self) -> None:
        await self._pool.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self._pool.close()  # any worker that fell idle meanwhile

    def is_slow(self, parts: Sequence[Part]) -> bool:
        """Whether fitting these may take seconds."""
        return any(part.content_type.startswith(("audio/", "video/")) for part in parts)

    def check(self, parts: Sequence[Part]) -> None:
        """Refuse an image that claims too many pixels, whatever its label."""
        for part in parts:
            if excess := self._excess(claimed_size(part.data)):
                raise Refusal(Problem.CONTENT_REFUSED, f"the image {excerpt(part.label)} {excess}")

    async def survey(self, message: Message) -> Survey:
        if not message.adaptation_allowed or message.drm:
            return Survey(message, ())
        found = []
        lasting = True
        for part in message.parts:
            facts = examine(part)
            if facts.kind is Kind.IMAGE:
                try:
                    facts = await self._measured(facts)
                except MediaError as error:
                    _log_failure(message, part, error)
                    facts = facts._replace(damage=str(error))
                    lasting = lasting and error.lasting
            found.append(facts)
        return Survey(message, tuple(found), lasting)

    def plan(self, survey: Survey, capabilities: Capabilities) -> Plan:
        return make_plan(survey, capabilities)

    async def apply(
        self, message: Message, survey: Survey, plan: Plan, parts: PartCache | None = None
    ) -> Adapted:
        if plan.key == ORIGINAL.key:
            return Adapted(message, True)
        survey = replace(survey, message=message)
        conversions = {}
        for index, step in enumerate(plan.steps):
            part = survey.facts[index].part
            if isinstance(step, ConvertImage):
                conversions[index] = self._detach(self._converted(part, step, parts))
            elif isinstance(step, Note | Drop):
                log.info(
                    "%s: left out %s: %s", message.message_id, excerpt(part.label), step.reason
                )
        converted = {}
        lasting = survey.lasting
        for index, task in conversions.items():
            await asyncio.wait([task])  # which, when cancelled, leaves the task running
            try:
                converted[index] = task.result()
            except MediaError as error:
                _log_failure(message, message.parts[index], error)
                lasting = lasting and error.lasting
        result = assemble(survey, plan, converted)
        if len(converted) < len(conversions) and retrieval_size(result) > largest_size(
            survey, plan
        ):
            # A note is smaller than any budget, but a slide for each use of it may not be.
            result = replace(result, parts=tuple(p for p in result.parts if p.content_type != SMIL))
        return Adapted(result, lasting)

    def _excess(self, size: Size | None) -> str:
        if size is None or size.pixels <= self._max_pixels:
            return ""
        return f"is {size.width}x{size.height}, more than {self._max_pixels} pixels"

    async def _measured(self, facts: Facts) -> Facts:
        if facts.size is None:
            part = facts.part
            request = {"job": "measure", "source": part.content_type}
            reply, _ = await self._shared(f"{part.digest}-{part.content_type}", request, part)
            facts = facts._replace(size=Size(*reply["size"]))
        if excess := self._excess(facts.size):
            raise MediaError(f"it {excess}", lasting=True)
        return facts

    async def _converted(self, part: Part, step: ConvertImage, cache: PartCache | None) -> bytes:
        key = part_key(part.digest, part.content_type, step)
        request = {"job": "convert", "source": part.content_type, "target": step.content_type}

        async def build() -> bytes:
            limits = {"size": step.size, "budget": step.budget}
            return (await self._shared(key, {**request, **limits}, part))[1]

        return await (build() if cache is None else cache.part(key, build))

    async def _shared(self, key: str, request: frames.Fields, part: Part) -> _Reply:
        """One job for all who ask while it runs."""
        job = self._jobs.get(key)
        if job is None:
            job = self._jobs[key] = self._detach(self._run(request, part))
            job.add_done_callback(partial(self._jobs.pop, key))
        await asyncio.wait([job])
        return job.result()

    async def _run(self, request: frames.Fields, part: Part) -> _Reply:
        reply = await self._pool.run(request, part.data)
        if request["job"] == "convert":
            self._on_conversion()
        return reply

    def _detach(self, work: Coroutine[Any, Any, _T]) -> asyncio.Task[_T]:
        """Run work that outlives its caller, but not the adapter."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._forget)
        return task

    def _forget(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        if not task.cancelled():
            task.exception()  # or asyncio logs a traceback when every caller has gone


def _log_failure(message: Message, part: Part, error: MediaError) -> None:
    log.warning("%s: cannot adapt %s: %s", message.message_id, excerpt(part.label), error)
