"""Fitting a message to a handset: survey it, plan, apply the plan."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from functools import partial
from io import BytesIO
from typing import NamedTuple, Protocol

from adaptation.assembly import assemble, largest_size
from adaptation.clips.containers import demuxer
from adaptation.clips.converter import Converter
from adaptation.handsets.capabilities import Capabilities
from adaptation.images.headers import Size, claimed_size
from adaptation.images.pool import MediaError, Pool
from adaptation.jobs import Jobs
from adaptation.media_types import PNG
from adaptation.planning import make_plan
from adaptation.steps import ORIGINAL, Conversion, ConvertImage, Drop, Note, Plan, Slides, part_key
from adaptation.survey import Facts, Kind, Survey, examine
from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.message import SMIL, Message, Part
from mmscodecs.mm1.replies import retrieval_size

__all__ = ["Adapted", "Adapter", "PartCache", "Plan", "Survey"]

log = logging.getLogger(__name__)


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
        self._clips = Converter(ffmpeg, media_workers, media_timeout)
        self._link = link
        self._jobs = Jobs()

    async def start(self) -> None:
        """Start a worker, so that the first conversion does not wait for one, and find ffmpeg."""
        self._jobs.detach(self._pool.warm())
        await self._clips.find()

    async def close(self) -> None:
        await self._pool.close()
        await self._jobs.close()
        await self._pool.close()  # any worker that fell idle meanwhile

    def is_slow(self, parts: Sequence[Part]) -> bool:
        """Whether fitting these may take seconds."""
        suspects = (part for part in parts if demuxer(part.data))
        return not self._clips.missing and any(examine(p).kind is Kind.CLIP for p in suspects)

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

    async def apply(
        self, message: Message, survey: Survey, plan: Plan, parts: PartCache | None = None
    ) -> Adapted:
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
        part = facts.part
        key = part_key(part.digest, part.content_type, step)

        async def build() -> bytes:
            return await self._jobs.shared(key, part.digest, partial(self._convert, facts, step))

        data = await (build() if cache is None else cache.part(key, build))
        return _unpacked(data) if isinstance(step, Slides) else [data]

    async def _convert(self, facts: Facts, step: Conversion) -> bytes:
        data = facts.part.data
        if isinstance(step, ConvertImage):
            result = await self._image(data, facts.part.content_type, step)
        elif isinstance(step, Slides):
            stills = await self._clips.frames(data, step)
            made = [await self._image(still, PNG, step.frame) for still in stills]
            if step.sound and facts.clip:
                made.append(await self._clips.convert(data, facts.clip, step.sound))
            result = _packed(made)
        else:
            assert facts.clip
            result = await self._clips.convert(data, facts.clip, step)
        self._on_conversion()
        return result

    async def _image(self, data: bytes, source: str, step: ConvertImage) -> bytes:
        request = {"job": "convert", "source": source, "target": step.content_type}
        limits = {"size": step.size, "budget": step.budget}
        return (await self._pool.run({**request, **limits}, data))[1]


def _packed(pieces: Sequence[bytes]) -> bytes:
    """Several parts as one entry of the cache."""
    return b"".join(len(piece).to_bytes(4) + piece for piece in pieces)


def _unpacked(data: bytes) -> list[bytes]:
    stream, pieces = BytesIO(data), []
    while length := stream.read(4):
        pieces.append(stream.read(int.from_bytes(length)))
    return pieces


def _log_failure(message: Message, part: Part, error: MediaError) -> None:
    log.warning("%s: cannot adapt %s: %s", message.message_id, excerpt(part.label), error)
