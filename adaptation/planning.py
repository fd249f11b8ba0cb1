"""From a survey and a handset's capabilities to a plan whose result is sure to fit."""

from dataclasses import replace

from adaptation.assembly import largest_size, with_short_headers
from adaptation.budgeting import share_out, weight
from adaptation.clips import playing
from adaptation.clips.choosing import clip_step
from adaptation.documents.steps import document_step
from adaptation.handsets.capabilities import Capabilities
from adaptation.images.steps import image_step
from adaptation.steps import (
    ORIGINAL,
    Conversion,
    Correct,
    Drop,
    Excuse,
    Note,
    Plan,
    Rewrite,
    Step,
    pieces,
)
from adaptation.survey import Facts, Kind, Survey
from mmscodecs.message import Message, Part
from mmscodecs.mm1.replies import retrieval_size

_MOST_TRIES = 6
# More than the fixed headers of a PDU take, and than the framing of any one value.
_FIXED_HEADERS = 256
_FRAMING = 32


def make_plan(survey: Survey, phone: Capabilities) -> Plan:
    message = survey.message
    if not message.adaptation_allowed or message.drm:
        return ORIGINAL
    pairs = zip(message.parts, survey.facts, strict=True)
    steps = tuple(_step(part, facts, phone) for part, facts in pairs)
    plan = _planned(steps, phone) if any(steps) else ORIGINAL
    only_corrected = all(step is None or isinstance(step, Correct) for step in steps)
    if only_corrected and _size_ceiling(survey) <= phone.max_size:
        return plan
    if largest_size(survey, plan) <= phone.max_size:
        return plan
    crowded = retrieval_size(replace(message, parts=())) > phone.max_size // 2
    short_headers = crowded and with_short_headers(message) != message
    return _squeezed(survey, _planned(steps, phone, short_headers), phone)


def _planned(
    steps: tuple[Step | None, ...], phone: Capabilities, short_headers: bool = False
) -> Plan:
    written = {step.content_type for step in steps if isinstance(step, Rewrite)}
    for step in steps:
        if isinstance(step, Conversion):
            written.update(piece.content_type for piece in pieces(step))
    labels = ((name, phone.label_for(name)) for name in sorted(written))
    return Plan(
        steps,
        short_headers,
        tuple((name, label) for name, label in labels if label and label != name),
    )


def _step(original: Part, facts: Facts, phone: Capabilities) -> Step | None:
    """What a part needs, whatever the size of the message."""
    content_type, step = facts.part.content_type, None
    if facts.kind is Kind.IMAGE:
        step = image_step(facts, phone)
    elif facts.kind is Kind.CLIP:
        step = clip_step(facts, phone)
    elif facts.kind is Kind.OTHER:
        step = document_step(facts, phone)
    # A smartphone can save what it cannot show, and an app may open it. That beats a note.
    takes_the_file = phone.unshown is not None and not phone.refuses(content_type)
    if step and not (takes_the_file and isinstance(step, Note)):
        return step
    label = playing.label(facts, phone) or content_type
    if label != original.content_type:
        if label == content_type:
            return Correct(label, reason=f"it is {content_type}, not {original.content_type}")
        return Correct(label, reason=f"that is what the phone lists for {content_type}")
    if facts.part.data is original.data and facts.part.charset == original.charset:
        return None
    return Correct(label, reason="text is sent as UTF-8")


def _squeezed(survey: Survey, plan: Plan, phone: Capabilities) -> Plan:
    """Shrink the parts. If even notes in their places are too much, keep fewer of them."""
    count = len(plan.steps)
    while not (fitted := _shrunk(survey, plan, phone)):
        if count == 0:
            # What is left is protected, or headers: cutting the rest has gained nothing.
            return ORIGINAL
        count = count * 2 // 3
        plan = replace(plan, steps=_first_parts(survey, plan, count))
    return fitted


def _shrunk(survey: Survey, plan: Plan, phone: Capabilities) -> Plan | None:
    excess = largest_size(survey, plan) - phone.max_size
    if excess <= 0:
        return plan
    room = sum(map(weight, survey.facts, plan.steps))
    # New names and notes change the headers and the SMIL, so each try is measured whole.
    for attempt in range(_MOST_TRIES):
        room -= excess << max(0, attempt - 1)
        steps = share_out(survey.facts, plan.steps, phone, room)
        if steps is None:
            break
        candidate = _planned(steps, phone, plan.short_headers)
        excess = largest_size(survey, candidate) - phone.max_size
        if excess <= 0:
            return candidate
        room = min(room, sum(map(weight, survey.facts, steps)))
    return None


def _first_parts(survey: Survey, plan: Plan, count: int) -> tuple[Step | None, ...]:
    """No presentation, and one note for everything after the first `count` parts."""
    reason = "there is no room for every part"
    steps = list(plan.steps)
    ending: Step = Note(Excuse.REST, reason=reason)
    for index, facts in enumerate(survey.facts):
        if facts.kind is Kind.PRESENTATION:
            steps[index] = Drop(reason=reason)
        elif index >= count and facts.kind is not Kind.PROTECTED:
            steps[index], ending = ending, Drop(reason=reason)
    return tuple(steps)


def _size_ceiling(survey: Survey) -> int:
    """Never less than `retrieval_size`, at a fraction of its cost. Most messages are far below."""
    values = _header_values(survey.message)
    data = 0
    for part, *_ in survey.facts:
        data += len(part.data)
        # The name may be written as the location too, and the id as the multipart's start.
        values += (part.content_type, part.charset, part.location)
        values += (part.name, part.content_id) * 2
        for parameter in part.parameters:
            values += parameter
    return data + _FIXED_HEADERS + _FRAMING * len(values) + 4 * len("".join(values))


def _header_values(message: Message) -> list[str]:
    return [
        *(message.message_id, message.sender, message.subject, message.message_class),
        *(message.applic_id, message.reply_applic_id, message.aux_applic_info),
        *message.to,
        *message.cc,
        *(value for sender, date in message.forwarded_from for value in (sender, str(date))),
    ]
