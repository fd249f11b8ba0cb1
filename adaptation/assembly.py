"""Putting an adapted message together: new names, notes, and a presentation that matches."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import count

from adaptation import smil
from adaptation.media_types import EXTENSIONS, JPEG
from adaptation.steps import ConvertImage, CutText, Drop, Excuse, Note, Plan, Step
from adaptation.survey import Survey
from mmscodecs.message import SMIL, Message, Part, text_part
from mmscodecs.mm1.replies import retrieval_size
from mmscodecs.text import one_line

_CUT = b"\n[The rest of this text is too long for this phone.]"
_LONGEST_LABEL = 40
_LONGEST_SUBJECT = 40
_EXTENSION = re.compile(r"\.[A-Za-z0-9]{1,5}$")


def assemble(survey: Survey, plan: Plan, converted: Mapping[int, bytes]) -> Message:
    """`converted` is by part number. A part that should be there and is not becomes a note."""
    originals = [facts.part for facts in survey.facts]
    names = _Names(originals)
    parts: list[Part] = []
    changes: list[smil.Change] = []
    steps = plan.steps or (None,) * len(originals)
    for index, (original, step) in enumerate(zip(originals, steps, strict=True)):
        if isinstance(step, Drop):
            continue
        if isinstance(step, ConvertImage) and index not in converted:
            step = Note(Excuse.UNREADABLE, reason="the conversion failed")
        part = _outcome(original, step, converted.get(index, b""), names)
        parts.append(part)
        changes.append(smil.Change(original, part, isinstance(step, Note)))
    if any(change.matters for change in changes):
        updated = (smil.update(p, changes) if p.content_type == SMIL else p for p in parts)
        parts = [part for part in updated if part]
    message = replace(survey.message, parts=tuple(parts))
    return with_short_headers(message) if plan.short_headers else message


def largest_size(survey: Survey, plan: Plan) -> int:
    """The size of the PDU if every conversion uses its whole budget."""
    steps = enumerate(plan.steps)
    blanks = {index: bytes(step.budget) for index, step in steps if isinstance(step, ConvertImage)}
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
        extension = EXTENSIONS[content_type]
        fitting = (extension, "jpeg") if content_type == JPEG else (extension,)
        if old is None or old[0][1:].lower() in fitting:
            return name
        return self.new(name[: old.start()], extension)


def _outcome(part: Part, step: Step | None, converted: bytes, names: _Names) -> Part:
    if isinstance(step, ConvertImage):
        location = names.for_type(part.location, step.content_type)
        same = part.name == part.location
        name = location if same else names.for_type(part.name, step.content_type)
        return Part(step.content_type, converted, part.content_id, location, name)
    if isinstance(step, CutText):
        kept = part.data[: step.budget - len(_CUT)].decode(errors="ignore")
        return replace(part, data=kept.encode() + _CUT)
    if isinstance(step, Note):
        label = one_line(part.label)[:_LONGEST_LABEL]
        return text_part(step.excuse.value.format(label=label), names.new("note", "txt"))
    return part
