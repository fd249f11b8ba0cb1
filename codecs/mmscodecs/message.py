"""A multimedia message, the same whichever interface it came by."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any

from mmscodecs.errors import Problem, Refusal

SMIL = "application/smil"
PLAIN_TEXT = "text/plain"
UNKNOWN_TYPE = "application/octet-stream"


@dataclass(frozen=True)
class Part:
    """One piece of a message: a picture, a text, a sound, or the SMIL that lays them out."""

    content_type: str
    """Lower case, with no parameters."""
    data: bytes
    content_id: str = ""
    """With no angle brackets."""
    location: str = ""
    name: str = ""
    charset: str = ""
    parameters: tuple[tuple[str, str], ...] = ()
    """Those of the content type, other than the name and the charset."""

    @cached_property
    def digest(self) -> str:
        return sha256(self.data).hexdigest()

    def holding(self, data: bytes) -> "Part":
        """A part with the same labels. As `dataclasses.replace`, but several times quicker."""
        copy = object.__new__(Part)
        state = vars(copy)
        state.update(vars(self), data=data)
        state.pop("digest", None)
        return copy

    @property
    def label(self) -> str:
        """What a person would call this part."""
        return self.name or self.location or self.content_id or self.content_type


@dataclass(frozen=True)
class Message:
    """A multimedia message as its recipients see it. It has no Bcc, so no copy can show one."""

    parts: tuple[Part, ...] = ()
    """The presentation (SMIL), if any, is the first part of that type."""
    message_id: str = ""
    sender: str = ""
    to: tuple[str, ...] = ()
    cc: tuple[str, ...] = ()
    subject: str = ""
    date: int = 0
    message_class: str = "personal"
    priority: str = "normal"
    hide_sender: bool = False
    delivery_report: bool = False
    read_report: bool = False
    adaptation_allowed: bool = True
    drm: bool = False
    distributable: bool = True
    forwarded_from: tuple[tuple[str, int], ...] = ()
    """Earlier senders and their dates, oldest first."""
    applic_id: str = ""
    reply_applic_id: str = ""
    aux_applic_info: str = ""
    foreign_id: str = ""
    """What the operator or the mail system that sent it calls it."""
    replaces: str = ""
    """The Message-ID of a message that the handset may drop in favour of this one."""
    in_reply_to: str = ""
    """The Message-ID of the message that an application answered with this one."""
    report_url: str = ""
    """Where an application wants this message's status. No copy shows it."""

    def changed(self, **values: object) -> "Message":
        """As `dataclasses.replace`, but quicker for lacking its check of the names."""
        copy = object.__new__(Message)
        state = vars(copy)
        state.update(vars(self), **values)
        state.pop("size", None)
        state.pop("memo", None)
        return copy

    @cached_property
    def size(self) -> int:
        return sum([len(part.data) for part in self.parts])

    @cached_property
    def memo(self) -> dict[object, Any]:
        """For codecs and the planner to keep what they have worked out about this message."""
        return {}

    @property
    def presentation(self) -> Part | None:
        return next((part for part in self.parts if part.content_type == SMIL), None)

    @property
    def visible_sender(self) -> str:
        return "" if self.hide_sender else self.sender


@dataclass(frozen=True)
class Limits:
    message_size: int = 10 * 1024 * 1024
    parts: int = 200
    nesting: int = 8

    def check_size(self, size: int) -> None:
        if size > self.message_size:
            raise self.too_large()

    def too_large(self) -> Refusal:
        reason = f"the message is larger than {self.message_size} bytes"
        return Refusal(Problem.CONTENT_REFUSED, reason)

    def check_parts(self, count: int) -> None:
        if count > self.parts:
            raise Refusal(Problem.CONTENT_REFUSED, f"the message has more than {self.parts} parts")

    def check_nesting(self, depth: int) -> None:
        if depth > self.nesting:
            reason = f"multiparts are nested more than {self.nesting} deep"
            raise Refusal(Problem.CONTENT_REFUSED, reason)


class Budget:
    """Counts one message's entities as they are met, across every kind of multipart in it."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._entities = 0

    def spend(self, entities: int) -> None:
        self._entities += entities
        self.limits.check_parts(self._entities // 2)  # each part may have a multipart around it


def writable_date(seconds: float) -> float:
    """The nearest that every interface can write: from 1970 to the end of the year 9999."""
    return min(max(seconds, 0), 253_402_300_799)


def bare_id(content_id: str) -> str:
    return content_id.strip().removeprefix("<").removesuffix(">").strip()


def presentation_first(parts: Sequence[Part], start: str) -> list[Part]:
    """Among several SMIL parts, put the one that `start` names ahead of the others."""
    ordered = list(parts)
    smils = [index for index, part in enumerate(parts) if part.content_type == SMIL]
    for index in smils[1:]:
        if parts[index].content_id == bare_id(start):
            ordered[smils[0]], ordered[index] = ordered[index], ordered[smils[0]]
            break
    return ordered


def text_part(text: str, name: str = "text.txt") -> Part:
    """A part that holds this text, in UTF-8."""
    return Part(PLAIN_TEXT, text.encode(), content_id=name, location=name, charset="utf-8")
