"""Fitting a message to a handset: survey it, plan, apply the plan."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

from adaptation import explaining
from adaptation.assembly import assemble, largest_size
from adaptation.clips.containers import demuxer
from adaptation.clips.converter import Converter
from adaptation.handsets.capabilities import Capabilities
from adaptation.images.frames import joined, separated
from adaptation.images.headers import Size, claimed_size
from adaptation.images.pool import MediaError, Pool
from adaptation.jobs import Jobs
from adaptation.media_types import PNG
from adaptation.passing import passes
from adaptation.planning import make_plan
from adaptation.steps import (
    ORIGINAL,
    Conversion,
    ConvertImage,
    Drop,
    Note,
    Plan,
    Slices,
    Slides,
    part_key,
)
from adaptation.survey import Facts, Kind, Survey, examine
from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.message import SMIL, Message, Part
from mmscodecs.mm1.replies import retrieval_size

__all__ = ["Adapted", "Adapter", "PartCache", "Plan", "Survey"]

log = logging.getLogger(__name__)


class PartCache(Protocol):
    """Where converted parts are kept."""

    async def part(self, key: str, build: Callable[[], Awaitable[bytes]]) -> bytes:
        """The converted part, from `build` on a miss. Its exceptions pass through."""


class Adapted(NamedTuple):
    """A copy that fits the handset."""

    message: Message
    lasting: bool
    """False if a passing failure put a note in, so that the result must not be cached."""


class Adapter:
    """Fits messages to handsets: `survey` once, then `plan` and `apply` for each handset."""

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
        self._clips = Converter(ffmpeg, media_workers, media_timeout)
        self._link = link
        self._jobs = Jobs()

    async def start(self) -> None:
        """Find ffmpeg, so that the operator hears at once if there is none."""
        await self._clips.find()

    async def close(self) -> None:
        await self._pool.close()
        await self._jobs.close()
        await self._pool.close()  # any worker that fell idle meanwhile

    def is_slow(self, parts: Sequence[Part]) -> bool:
        """Whether fitting these may take seconds."""
        for part in parts:
            if demuxer(part.data) and examine(part).kind is Kind.CLIP:
                return not self._clips.missing
        return False

    def passes(self, message: Message, capabilities: Capabilities) -> bool:
        """Whether a glance shows that the message suits as it is, so that it needs no survey."""
        return passes(message, capabilities, self._max_pixels)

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
            if facts.kind in (Kind.IMAGE, Kind.CLIP):
                try:
                    facts = await self._measured(facts)
                except MediaError as error:
                    _log_failure(message, part, error)
                    facts = facts._replace(damage=str(error))
                    lasting = lasting and error.lasting
            found.append(facts)
        return Survey(message, tuple(found), lasting, self._link)

    def plan(self, survey: Survey, capabilities: Capabilities) -> Plan:
        return make_plan(survey, capabilities)

    def hurried(self, survey: Survey) -> Survey:
        """For a handset that can wait no longer: its plans give key frames for a video.

        A sound is given up only where there is no video, which would be what takes the time.
        """
        facts = list(survey.facts)
        clips = {index: each.clip for index, each in enumerate(facts) if each.clip}
        for index in [index for index, clip in clips.items() if clip.video] or clips:
            facts[index] = facts[index]._replace(clip=clips[index]._replace(late=True))
        return replace(survey, facts=tuple(facts), lasting=False)

    def explain(self, survey: Survey, plan: Plan) -> list[str]:
        """For each part of the original, a sentence on what is done to it, and why.

        After `apply`, it also tells of a conversion that failed.
        """
        failures = {}
        for index, (facts, step) in enumerate(zip(survey.facts, plan.steps, strict=False)):
            if isinstance(step, Conversion) and (error := self._jobs.failure(*_job(facts, step))):
                failures[index] = str(error)
        return explaining.sentences(survey, plan, failures)

    async def apply(
        self, message: Message, survey: Survey, plan: Plan, parts: PartCache | None = None
    ) -> Adapted:
        """Raises TimeoutError if a clip has waited minutes for its turn."""
        if plan.key == ORIGINAL.key:
            return Adapted(message, True)
        survey = replace(survey, message=message)
        conversions = {}
        for index, step in enumerate(plan.steps):
            part = survey.facts[index].part
            if isinstance(step, Conversion):
                work = self._converted(survey.facts[index], step, parts)
                conversions[index] = self._jobs.detach(work)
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
        part = facts.part
        key = f"{part.digest}-{part.content_type}" if facts.size is None else ""
        if facts.kind is Kind.CLIP:
            await self._clips.find()
            if self._clips.missing:
                return facts
            clip = await self._jobs.remembered(key, partial(self._clips.probe, part.data))
            return facts._replace(clip=clip)
        if facts.size is None:
            request = {"job": "measure", "source": part.content_type}
            reply, _ = await self._jobs.remembered(key, partial(self._pool.run, request, part.data))
            facts = facts._replace(size=Size(*reply["size"]))
        if excess := self._excess(facts.size):
            raise MediaError(f"it {excess}", lasting=True)
        return facts

    async def _converted(
        self, facts: Facts, step: Conversion, cache: PartCache | None
    ) -> list[bytes]:
        key, subject = _job(facts, step)

        async def build() -> bytes:
            return await self._jobs.shared(key, subject, partial(self._convert, facts, step))

        data = await (build() if cache is None else cache.part(key, build))
        return separated(data) if isinstance(step, Slides | Slices) else [data]

    async def _convert(self, facts: Facts, step: Conversion) -> bytes:
        data = facts.part.data
        if isinstance(step, ConvertImage):
            result = await self._image(data, facts.part.content_type, step)
        elif isinstance(step, Slices):
            slicing = {"job": "slice", "whole": step.whole, "count": step.count}
            result = await self._image(data, facts.part.content_type, step.frame, **slicing)
        elif isinstance(step, Slides):
            assert facts.clip
            stills = await self._clips.frames(data, facts.clip, step)
            made = [await self._image(still, PNG, step.frame) for still in stills]
            if step.sound:
                made.append(await self._clips.convert(data, facts.clip, step.sound))
            result = joined(made)
        else:
            assert facts.clip
            result = await self._clips.convert(data, facts.clip, step)
        self._on_conversion()
        return result

    async def _image(self, data: bytes, source: str, step: ConvertImage, **more: object) -> bytes:
        request = {"job": "convert", "source": source, "target": step.content_type}
        limits = {"size": step.size, "budget": step.budget}
        return (await self._pool.run({**request, **limits, **more}, data))[1]


def _job(facts: Facts, step: Conversion) -> tuple[str, str]:
    """A conversion's key, and what a hang is held against. Key frames are tried regardless."""
    key = part_key(facts.part.digest, facts.part.content_type, step)
    return key, key if isinstance(step, Slides) and step.hurried else facts.part.digest


def _log_failure(message: Message, part: Part, error: MediaError) -> None:
    log.warning("%s: cannot adapt %s: %s", message.message_id, excerpt(part.label), error)
