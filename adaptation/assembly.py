"""Putting an adapted message together: new names, notes, and a presentation that matches."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

from adaptation import smil
from adaptation.media_types import CLIP_EXTENSIONS, EXTENSIONS, JPEG
from adaptation.smil import Change, Slide
from adaptation.steps import (
    Conversion,
    ConvertClip,
    ConvertImage,
    ConvertVideo,
    CutText,
    Drop,
    Excuse,
    Note,
    Plan,
    Slides,
    Step,
    pieces,
)
from adaptation.survey import Survey
from mmscodecs.message import SMIL, Message, Part, text_part
from mmscodecs.mm1.replies import retrieval_size
from mmscodecs.text import one_line

_CUT = b"\n[The rest of this text is too long for this phone.]"
_SHORTENED = "[{label} is too long for this phone: these are its first {seconds:g} seconds.]"
_MUTED = "[{label} has lost its sound: this phone cannot play it.]"
_LINK = "See the original: "
_EXTENSIONS = EXTENSIONS | CLIP_EXTENSIONS
_FRAME_SECONDS = 2
_LONGEST_LABEL = 40
_LONGEST_SUBJECT = 40
_EXTENSION = re.compile(r"\.[A-Za-z0-9]{1,5}$")


def assemble(survey: Survey, plan: Plan, converted: Mapping[int, Sequence[bytes]]) -> Message:
    """`converted` is by part number. A part that should be there and is not becomes a note."""
    originals = [facts.part for facts in survey.facts]
    names = _Names(originals)
    changes: list[Change] = []
    steps = plan.steps or (None,) * len(originals)
    for index, (original, step) in enumerate(zip(originals, steps, strict=True)):
        if isinstance(step, Conversion) and index not in converted:
            step = Note(Excuse.UNREADABLE, reason="the conversion failed")
        if not isinstance(step, Drop):
            changes.append(_outcome(original, step, converted.get(index, ()), names))
    ending = []
    if survey.link and any(change.slides for change in changes):
        ending.append(Slide((text_part(_LINK + survey.link, names.new("link", "txt")),)))
    slides = [slide for change in changes for slide in _slides_of(change)] + ending
    parts = list({id(part): part for slide in slides for part in slide.parts}.values())
    if any(change.matters for change in changes):
        updated = (smil.update(p, changes, ending) if p.content_type == SMIL else p for p in parts)
        parts = [part for part in updated if part]
    if _needs_presentation(steps, parts):
        shown = [slide for slide in slides if slide.parts[0].content_type != SMIL]
        created = smil.create(names.new("slides", "smil"), shown)
        parts = [created, *parts] if created else parts
    message = replace(survey.message, parts=tuple(parts))
    return with_short_headers(message) if plan.short_headers else message


def largest_size(survey: Survey, plan: Plan) -> int:
    """The size of the PDU if every conversion uses its whole budget."""
    blanks = {
        index: [bytes(piece.budget) for piece in pieces(step)]
        for index, step in enumerate(plan.steps)
        if isinstance(step, Conversion)
    }
    return retrieval_size(assemble(survey, plan, blanks))


def with_short_headers(message: Message) -> Message:
    subject = message.subject[:_LONGEST_SUBJECT]
    return replace(message, to=(), cc=(), forwarded_from=(), subject=subject)


class _Names:
    """Gives out file names that no other part has."""

    def __init__(self, parts: list[Part]) -> None:
        names = (name for part in parts for name in (part.name, part.location, part.content_id))
        self._taken = {name.lower() for name in names}

    def new(self, stem: str, extension: str) -> str:
        name, numbers = f"{stem}.{extension}", count(2)
        while name.lower() in self._taken:
            name = f"{stem}-{next(numbers)}.{extension}"
        self._taken.add(name.lower())
        return name

    def for_type(self, name: str, content_type: str) -> str:
        old = _EXTENSION.search(name)
        extension = _EXTENSIONS[content_type]
        fitting = (extension, "jpeg") if content_type == JPEG else (extension,)
        if old is None or old[0][1:].lower() in fitting:
            return name
        return self.new(name[: old.start()], extension)


def _slides_of(change: Change) -> tuple[Slide, ...]:
    return (Slide((change.new,)), *change.slides) if change.new else change.slides


def _needs_presentation(steps: Sequence[Step | None], parts: Sequence[Part]) -> bool:
    """Frames do, unless things are being dropped for want of room."""
    kinds = set(map(type, steps))
    return Slides in kinds and Drop not in kinds and all(p.content_type != SMIL for p in parts)


def _outcome(part: Part, step: Step | None, converted: Sequence[bytes], names: _Names) -> Change:
    if isinstance(step, ConvertImage | ConvertClip):
        location = names.for_type(part.location, step.content_type)
        same = part.name == part.location
        name = location if same else names.for_type(part.name, step.content_type)
        new = Part(step.content_type, converted[0], part.content_id, location, name)
        return Change(part, new, tuple(_note(part, each, names) for each in _losses(step)))
    if isinstance(step, Slides):
        return Change(part, None, _slide_show(step, converted, names))
    if isinstance(step, CutText):
        kept = part.data[: step.budget - len(_CUT)].decode(errors="ignore")
        return Change(part, replace(part, data=kept.encode() + _CUT))
    if isinstance(step, Note):
        return Change(part, None, (_note(part, step.excuse.value, names),))
    return Change(part, part)


def _losses(step: Step) -> list[str]:
    losses = []
    if isinstance(step, ConvertClip) and step.cut:
        losses.append(_SHORTENED.format(label="{label}", seconds=step.seconds))
    if isinstance(step, ConvertVideo) and step.muted:
        losses.append(_MUTED)
    return losses


def _note(about: Part, wording: str, names: _Names) -> Slide:
    label = one_line(about.label)[:_LONGEST_LABEL]
    return Slide((text_part(wording.format(label=label), names.new("note", "txt")),))


def _slide_show(step: Slides, converted: Sequence[bytes], names: _Names) -> tuple[Slide, ...]:
    parts = []
    for piece, data in zip(pieces(step), converted, strict=True):
        stem = "frame" if piece is step.frame else "sound"
        name = names.new(stem, _EXTENSIONS[piece.content_type])
        parts.append(Part(piece.content_type, data, name, name))
    slides = [Slide((frame,), _FRAME_SECONDS) for frame in parts[: step.count]]
    if step.sound:  # phones stop a sound when its slide ends, so it plays whole on the last
        slides[-1] = Slide(tuple(parts[-2:]), max(_FRAME_SECONDS, step.seconds))
    return tuple(slides)
