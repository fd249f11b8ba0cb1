"""Replacing each wrapper among a message's parts with what it holds.

One that is damaged, or too deep or too full for the limits, stays as it is, so that the recipient
gets the file or a note that names it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from mmscodecs import mime, wsp, wsp_multipart
from mmscodecs.errors import Refusal
from mmscodecs.mail import content
from mmscodecs.message import PLAIN_TEXT, SMIL, UNKNOWN_TYPE, Budget, Limits, Part
from mmscodecs.mime import alternatives
from mmscodecs.mime.entities import MAIL
from mmscodecs.mime.tree import sealed
from mmscodecs.mm1 import pdu
from mmscodecs.wrappers import applesingle, smime, tnef
from mmscodecs.wsp_types import MMS_MESSAGE, MULTIPART, ContentType

_BY_ENDING = {".eml": MAIL, ".mms": MMS_MESSAGE, ".p7m": smime.TYPE}
_TEXT_IN_DISGUISE = (
    *("message/delivery-status", "message/global-delivery-status", "message/feedback-report"),
    *("message/disposition-notification", "message/global-headers", "text/rfc822-headers"),
)


def leaves(entities: Iterable[mime.Entity], limits: Limits) -> tuple[Part, ...]:
    """The parts of a message in MIME, with multiparts flattened and wrappers opened."""
    budget = Budget(limits)
    return opened([part for node in entities for part in mime.flatten(node, budget, 1)], limits)


def opened(parts: Sequence[Part], limits: Limits) -> tuple[Part, ...]:
    """A message's final parts, if they are within the limits."""
    with suppress(Refusal):
        return sealed(_open_all(parts, Budget(limits), depth=1), limits)
    return sealed(parts, limits)


def any_among(parts: Sequence[Part]) -> bool:
    return any(map(_opener, parts))


def _open_all(parts: Sequence[Part], budget: Budget, depth: int) -> list[Part]:
    found: list[Part] = []
    taken = {label for part in parts for label in (part.content_id, part.location)}
    for part in parts:
        inner = _open(part, parts, budget, depth)
        if inner is None:
            found.append(part)
        else:
            found += inner if len(parts) == 1 else _beside_others(inner, taken)
    return found


def _open(part: Part, siblings: Sequence[Part], budget: Budget, depth: int) -> list[Part] | None:
    if not (opener := _opener(part)):
        return None
    try:
        budget.limits.check_nesting(depth)
        budget.spend(1)
        inner = opener(part, budget, depth + 1)
        if opener is _tnef:
            return _from_outlook(part, inner, siblings, budget, depth + 1)
        return _open_all(inner, budget, depth + 1) if inner else None
    except Refusal:
        return None


def _from_outlook(
    wrapper: Part, inner: list[Part], siblings: Sequence[Part], budget: Budget, depth: int
) -> list[Part]:
    """Outlook writes the body twice: as text beside winmail.dat, and as text or RTF within it."""
    beside = content.words_in(siblings)
    files = [part for part in inner if part.name]
    renderings = [[part] for part in inner if not part.name]
    body = content.readable(alternatives.merge(renderings), budget.limits)
    found = [p for p in body if p.content_type != PLAIN_TEXT or content.words_in([p]) - beside]
    found += _open_all(files, budget, depth)
    unread = not beside and not body and (renderings or not files)
    return [*found, wrapper] if unread else found


def _beside_others(parts: list[Part], taken: set[str]) -> Iterator[Part]:
    """Less their presentation, which would hide the others, and with labels that none shares."""
    for part in parts:
        if part.content_type != SMIL:
            content_id, location = (
                f"{len(taken)}-{label}" if label and label in taken else label
                for label in (part.content_id, part.location)
            )
            taken.update((content_id, location))
            yield replace(part, content_id=content_id, location=location)


def _opener(part: Part) -> Callable[[Part, Budget, int], list[Part]] | None:
    kind = part.content_type
    if kind == UNKNOWN_TYPE:
        is_tnef = part.data.startswith(tnef.SIGNATURE)
        kind = tnef.TYPE if is_tnef else _BY_ENDING.get(part.name[-4:].lower(), kind)
    return _wap_multipart if kind.startswith(MULTIPART) else _OPENERS.get(kind)


def _heading(sender: str, subject: str, date: str = "") -> list[Part]:
    """What a mail program shows above a forwarded message."""
    fields = {"From": sender, "Date": date, "Subject": subject}
    lines = [f"{name}: {mime.decode_words(value)}" for name, value in fields.items() if value]
    return [Part(PLAIN_TEXT, "\n".join(lines).encode(), charset="utf-8")] if lines else []


def _mail(part: Part, budget: Budget, depth: int) -> list[Part]:
    mail = mime.parse(part.data)
    heading = _heading(*(mail.headers.get(name, "") for name in ("from", "subject", "date")))
    return heading + content.readable(mime.flatten(mail, budget, depth), budget.limits)


def _signed(part: Part, budget: Budget, depth: int) -> list[Part]:
    inner = mime.parse(smime.signed_content(part.data))
    return content.readable(mime.flatten(inner, budget, depth), budget.limits)


def _pdu(part: Part, budget: Budget, depth: int) -> list[Part]:
    inner = pdu.decode(part.data, budget.limits)
    parts = inner.parts or ()
    budget.spend(len(parts))
    return [*_heading("", inner.headers.get("subject", "")), *parts] if parts else []


def _wap_multipart(part: Part, budget: Budget, _: int) -> list[Part]:
    label, body = ContentType(part.content_type, dict(part.parameters)), wsp.Reader(part.data)
    parts = wsp_multipart.read(label, body, budget.limits)
    budget.spend(len(parts))
    return [] if body.rest().strip() else list(parts)  # bytes left over: it is something else


def _tnef(part: Part, budget: Budget, _: int) -> list[Part]:
    return tnef.read(part.data, budget)


_OPENERS: dict[str, Callable[[Part, Budget, int], list[Part]]] = {
    MAIL: _mail,
    "message/global": _mail,
    MMS_MESSAGE: _pdu,
    tnef.TYPE: _tnef,
    "application/vnd.ms-tnef": _tnef,
    smime.TYPE: _signed,
    "application/x-pkcs7-mime": _signed,
    "application/applefile": lambda part, *_: [applesingle.read(part)],
    **dict.fromkeys(_TEXT_IN_DISGUISE, lambda part, *_: [replace(part, content_type=PLAIN_TEXT)]),
}
