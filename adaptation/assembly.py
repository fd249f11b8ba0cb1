"""Putting an adapted message together: new names, notes, and a presentation that matches."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

from adaptation import smil
from adaptation.images import steps as image_steps
from adaptation.media_types import CLIP_EXTENSIONS, EXTENSIONS, JPEG, VCALENDAR
from adaptation.smil import Change, Slide
from adaptation.steps import (
    Conversion,
    ConvertClip,
    ConvertImage,
    ConvertVideo,
    Correct,
    CutText,
    Drop,
    Excuse,
    Form,
    Note,
    Plan,
    Rewrite,
    Slices,
    Slides,
    Step,
    pieces,
)
from adaptation.survey import Facts, Survey
from mmscodecs.message import SMIL, Message, Part, text_part
from mmscodecs.mm1.replies import retrieval_size
from mmscodecs.text import one_line

_CUT = b"\n[The rest of this text is too long for this phone.]"
_SHORTENED = "[{label} is too long for this phone: these are its first {seconds:g} seconds.]"
_MUTED = "[{label} has lost its sound: this phone cannot play it.]"
_LINK = "See the original: "
_EXTENSIONS = EXTENSIONS | CLIP_EXTENSIONS | {VCALENDAR: "vcs"}
_FRAME_SECONDS, _SLICE_SECONDS = 2, 8
_MUCH_SMALLER = 4  # times fewer pixels, in a video
_LONGEST_LABEL = 40
_LONGEST_SUBJECT = 40
_EXTENSION = re.compile(r"\.[A-Za-z0-9]{1,5}$")


def assemble(survey: Survey, plan: Plan, converted: Mapping[int, Sequence[bytes]]) -> Message:
    """`converted` is by part number. A part that should be there and is not becomes a note."""
    names = _Names([facts.part for facts in survey.facts])
    changes: list[Change] = []
    steps = plan.steps or (None,) * len(survey.facts)
    lost = False
    for index, (facts, step) in enumerate(zip(survey.facts, steps, strict=True)):
        if isinstance(step, Conversion) and index not in converted:
            step = Note(Excuse.UNREADABLE, reason="the conversion failed")
        lost = lost or loses_much(facts, step)
        if not isinstance(step, Drop):
            changes.append(_outcome(facts, step, converted.get(index, ()), names))
    ending = []
    if survey.link and lost:
        ending.append(Slide((text_part(_LINK + survey.link, names.new("link", "txt")),)))
    slides = [slide for change in changes for slide in _slides_of(change)] + ending
    parts = list({id(part): part for slide in slides for part in slide.parts}.values())
    if ending or any(change.matters for change in changes):
        updated = (smil.update(p, changes, ending) if p.content_type == SMIL else p for p in parts)
        parts = [part for part in updated if part]
    if _needs_presentation(steps, parts):
        shown = [slide for slide in slides if slide.parts[0].content_type != SMIL]
        created = smil.create(names.new("slides", "smil"), shown)
        parts = [created, *parts] if created else parts
    if labels := dict(plan.labels):
        parts = [_labelled(part, labels.get(part.content_type)) for part in parts]
    message = replace(survey.message, parts=tuple(parts))
    return with_short_headers(message) if plan.short_headers else message


def loses_much(facts: Facts, step: Step | None) -> bool:
    """Whether the recipient may want the original, and so gets a link to it."""
    if isinstance(step, ConvertImage):
        return image_steps.loses_much(facts, step)
    if isinstance(step, ConvertVideo) and facts.clip:
        return step.cut or step.muted or step.size.pixels * _MUCH_SMALLER < facts.clip.size.pixels
    if isinstance(step, ConvertClip):
        return step.cut
    if isinstance(step, Rewrite):
        return step.data != facts.part.data
    return isinstance(step, Note | CutText | Slides | Slices)


def largest_size(survey: Survey, plan: Plan) -> int:
    """Many handsets share a plan, so each plan of a message is measured once."""
    sizes: dict[object, int] = survey.message.memo if survey.lasting else {}
    if (key := (plan.key, survey.link)) not in sizes:
        sizes[key] = retrieval_size(largest(survey, plan))
    return sizes[key]


def largest(survey: Survey, plan: Plan) -> Message:
    """The copy if every conversion uses its whole budget, with blanks for their results."""
    blanks = {
        index: [bytes(piece.budget) for piece in pieces(step)]
        for index, step in enumerate(plan.steps)
        if isinstance(step, Conversion)
    }
    return assemble(survey, plan, blanks)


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
    """Frames and slices do, unless things are being dropped for want of room."""
    kinds = set(map(type, steps))
    wanted = bool(kinds & {Slides, Slices}) and Drop not in kinds
    return wanted and all(part.content_type != SMIL for part in parts)


def _labelled(part: Part, label: str | None) -> Part:
    return replace(part, content_type=label) if label and label != part.content_type else part


def _outcome(facts: Facts, step: Step | None, converted: Sequence[bytes], names: _Names) -> Change:
    part = facts.part
    if isinstance(step, ConvertImage | ConvertClip):
        notes = tuple(_note(part, each, names) for each in _losses(step))
        seconds = step.seconds if isinstance(step, ConvertClip) and step.cut else None
        return Change(part, _retyped(part, step.content_type, converted[0], names), notes, seconds)
    if isinstance(step, Slides | Slices):
        return Change(part, None, _slide_show(step, converted, names))
    if isinstance(step, Rewrite):
        if step.form is Form.TEXT:
            return _as_text(part, step.data, names)
        if step.form is Form.LEAN:
            return Change(part, replace(part, data=step.data))
        return Change(part, _retyped(part, step.content_type, step.data, names))
    if isinstance(step, CutText):
        words = facts.forms.text if facts.forms else part.data
        cut = words[: step.budget - len(_CUT)].decode(errors="ignore").encode() + _CUT
        return _as_text(part, cut, names) if facts.forms else Change(part, replace(part, data=cut))
    if isinstance(step, Note):
        return Change(part, None, (_note(part, step.excuse.value, names),))
    return Change(part, _labelled(part, step.label) if isinstance(step, Correct) else part)


def _retyped(part: Part, content_type: str, data: bytes, names: _Names) -> Part:
    location = names.for_type(part.location, content_type)
    name = location if part.name == part.location else names.for_type(part.name, content_type)
    return Part(content_type, data, part.content_id, location, name)


def _as_text(part: Part, words: bytes, names: _Names) -> Change:
    return Change(part, None, (Slide((text_part(words.decode(), names.new("file", "txt")),)),))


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


def _slide_show(
    step: Slides | Slices, converted: Sequence[bytes], names: _Names
) -> tuple[Slide, ...]:
    def made(stem: str, content_type: str, data: bytes) -> Part:
        name = names.new(stem, _EXTENSIONS[content_type])
        return Part(content_type, data, name, name)

    if isinstance(step, Slices):
        slices = (made("slice", step.frame.content_type, data) for data in converted)
        return tuple(Slide((each,), _SLICE_SECONDS) for each in slices)
    stills = converted[:-1] if step.sound else converted
    slides = [Slide((made("frame", step.frame.content_type, s),), _FRAME_SECONDS) for s in stills]
    if step.sound:  # phones stop a sound when its slide ends, so it plays whole on the last
        sound = made("sound", step.sound.content_type, converted[-1])
        slides[-1] = Slide((*slides[-1].parts, sound), max(_FRAME_SECONDS, step.seconds))
    return tuple(slides)
