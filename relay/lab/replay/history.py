"""A trace as the cache would meet it: messages, and fetches with the conversions that they need.

A trace holds no content, so a fetch's plan is told by the types and sizes of the parts delivered.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any, NamedTuple

from store.terms import Interface

Parts = tuple[tuple[str, int], ...]
_USUAL_EXPIRY = 3 * 86_400
_SUBMITS = {"m-send-req": Interface.MM1, "m-forward-req": Interface.MM1, "SubmitReq": Interface.MM7}
# Seconds to convert a part: fixed, and for each megabyte of the original.
_COSTS = {"image": (0.015, 0.05), "audio": (0.1, 0.5), "video": (0.4, 1.0)}


class Conversion(NamedTuple):
    key: str
    size: int
    seconds: float


@dataclass(eq=False)
class Sent:
    id: str
    interface: int
    audience: int
    expires_at: float
    parts: Parts
    recipients: tuple[str, ...]
    revision: int = 1

    @property
    def size(self) -> int:
        return sum(size for _, size in self.parts)


class Fetch(NamedTuple):
    at: float
    message: Sent
    number: str
    profile: str
    plan: str
    size: int
    conversions: tuple[Conversion, ...]


class Withdrawn(NamedTuple):
    at: float
    message: Sent


@dataclass
class History:
    events: list[Fetch | Withdrawn] = field(default_factory=list)
    plans: dict[tuple[Parts, str], str] = field(default_factory=dict)
    """What each model needs of each content, which a relay would work out from its profile."""
    orphans: int = 0
    """Fetches of messages whose submit is not in the trace."""

    @property
    def fetches(self) -> list[Fetch]:
        return [event for event in self.events if isinstance(event, Fetch)]


def read(records: Iterable[Mapping[str, Any]]) -> History:
    history, messages = History(), dict[str, Sent]()
    wanted = [
        (record.get("time", 0), record["mms"], record.get("size"))
        for record in records
        if isinstance(record.get("mms"), dict) and record.get("status") == 200
    ]
    for at, mms, size in sorted(wanted, key=itemgetter(0)):
        if mms.get("message_id") and not mms.get("refused"):
            _take(history, messages, at, mms, size)
    return history


def _take(
    history: History, messages: dict[str, Sent], at: float, mms: Mapping[str, Any], size: int | None
) -> None:
    kind, identifier = mms.get("type"), mms["message_id"]
    parts = tuple((part["type"], part["size"]) for part in mms.get("parts") or ())
    message = messages.get(identifier)
    if kind in _SUBMITS and message is None:
        expires_at, to = at + (mms.get("expiry") or _USUAL_EXPIRY), tuple(mms.get("to") or ())
        audience = mms.get("recipients") or len(to)
        messages[identifier] = Sent(identifier, _SUBMITS[kind], audience, expires_at, parts, to)
    elif kind == "m-retrieve-conf" and message:
        message.parts = message.parts or parts  # a forward carries none of its own
        fetch = _fetch(at, message, mms, parts, size or sum(n for _, n in parts))
        history.plans[media_of(message.parts), fetch.profile] = fetch.plan
        history.events.append(fetch)
    elif kind == "m-retrieve-conf":
        history.orphans += 1
    elif kind in ("ReplaceReq", "CancelReq") and message:
        history.events.append(Withdrawn(at, message))
        revision = message.revision + 1
        messages[identifier] = replace(message, parts=parts or message.parts, revision=revision)


def media_of(parts: Parts) -> Parts:
    """What decides a plan: text and SMIL differ in every message, and follow the media."""
    return tuple(part for part in parts if _family(part) in _COSTS)


def _fetch(at: float, message: Sent, mms: Mapping[str, Any], got: Parts, size: int) -> Fetch:
    lost = [part for part in media_of(message.parts) if part not in got]
    made = [part for part in media_of(got) if part not in message.parts]
    conversions = []
    for place, part in enumerate(made if lost else ()):
        source = lost[min(place, len(lost) - 1)]
        fixed, per_megabyte = _COSTS[_family(source)]
        sharing = max(len(made) - len(lost) + 1, 1) if source is lost[-1] else 1  # a video's slides
        seconds = (fixed + per_megabyte * source[1] / 2**20) / sharing
        conversions.append(Conversion(f"{message.id} {place} {source} {part}", part[1], seconds))
    number, profile = mms.get("number") or "", mms.get("profile") or ""
    return Fetch(at, message, number, profile, repr(media_of(got)), size, tuple(conversions))


def _family(part: tuple[str, int]) -> str:
    return part[0].partition("/")[0]
