"""Sharing a message's bytes among its parts."""

from collections.abc import Mapping, Sequence

from adaptation.clips.choosing import SMALLEST_CLIP, clip_step
from adaptation.documents.steps import lean_step
from adaptation.handsets.capabilities import Capabilities
from adaptation.images.steps import SMALLEST_BUDGET, image_step
from adaptation.steps import Conversion, CutText, Drop, Excuse, Form, Note, Rewrite, Step
from adaptation.survey import Facts, Kind

_NOTE_SIZE = 128
_SHORTEST_TEXT = 256


def weight(facts: Facts, step: Step | None) -> int:
    """The bytes that a part takes and might give up."""
    if isinstance(step, Conversion | CutText):
        return step.budget
    if isinstance(step, Rewrite):
        return len(step.data)
    if isinstance(step, Note | Drop) or facts.kind is Kind.PROTECTED:
        return 0
    return len(facts.part.data)


def share_out(
    parts: Sequence[Facts], steps: Sequence[Step | None], phone: Capabilities, room: int
) -> tuple[Step | None, ...] | None:
    """Steps whose weights come to no more than `room`, if there are any."""
    result = list(steps)
    reason = f"the message must fit {phone.max_size} bytes"
    wants = {index: want for index, want in enumerate(map(weight, parts, steps)) if want}
    floors = {i: min(want, _floor(parts[i], steps[i], want)) for i, want in wants.items()}
    # What cannot shrink enough goes, the largest and then the latest first.
    for index in sorted(floors, key=lambda i: (floors[i], i), reverse=True):
        if sum(floors.values()) <= room:
            break
        if parts[index].kind is Kind.PRESENTATION:
            if floors[index] < room // 2:
                continue
            result[index] = Drop(reason=reason)
        elif floors[index] > _SHORTEST_TEXT:
            result[index] = Note(Excuse.TOO_LARGE, reason=reason)
            room -= _NOTE_SIZE
        else:
            return None
        del wants[index], floors[index]
    # Words matter more than pixels: text is cut only if small images leave no room for it.
    whole_texts = floors | {i: wants[i] for i in wants if _is_text(parts[i], steps[i])}
    if sum(whole_texts.values()) <= room:
        floors = whole_texts
    if sum(floors.values()) > room:
        return None
    shares = _water_fill(wants, floors, room)
    # What rounding leaves goes to those still to come. Images, which use it best, are last.
    short = [index for index in shares if shares[index] < wants[index]]
    short.sort(key=lambda index: parts[index].kind is Kind.IMAGE)
    spare = 0
    for served, index in enumerate(short):
        share = shares[index] + spare // (len(short) - served)
        if share < wants[index]:
            result[index] = _within(parts[index], steps[index], phone, share, reason)
        spare = max(0, spare + shares[index] - weight(parts[index], result[index]))
    return tuple(result)


def _is_text(facts: Facts, step: Step | None) -> bool:
    return facts.kind is Kind.TEXT or (isinstance(step, Rewrite) and step.form is Form.TEXT)


def _floor(facts: Facts, step: Step | None, want: int) -> int:
    """The fewest bytes that a part can shrink to."""
    if _is_text(facts, step):
        return _SHORTEST_TEXT
    if facts.kind is Kind.IMAGE:
        return SMALLEST_BUDGET
    if facts.forms and facts.forms.lean and not isinstance(step, Rewrite):
        return len(facts.forms.lean)
    return SMALLEST_CLIP if facts.clip else want


def _within(
    facts: Facts, step: Step | None, phone: Capabilities, share: int, reason: str
) -> Step | None:
    if _is_text(facts, step):
        return CutText(share - share % _SHORTEST_TEXT, reason=reason)
    if facts.kind is Kind.IMAGE:
        return image_step(facts, phone, share)
    if facts.kind is Kind.CLIP:
        return clip_step(facts, phone, share)
    return lean_step(facts, reason)


def _water_fill(wants: Mapping[int, int], floors: Mapping[int, int], room: int) -> dict[int, int]:
    """Each gets its floor and an equal share of the rest. What one does not want, others get."""
    spare = room - sum(floors.values())
    shares = {}
    for served, index in enumerate(sorted(wants, key=lambda i: wants[i] - floors[i])):
        extra = min(wants[index] - floors[index], spare // (len(wants) - served))
        shares[index] = floors[index] + extra
        spare -= extra
    return shares
