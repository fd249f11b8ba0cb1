"""An operator's questions. Each reads a bounded range of an index, off the event loop.

A Message-ID starts with its time, so a span of time is a range of ids. No answer holds a token.
"""

import asyncio
from typing import Literal, NamedTuple

from store import terms
from store.database.interface import Database, Row
from store.messages.mmbox import KEPT

END_OF_TIME = 1e11
MOST_READ = 250_000
"""The most messages that one count, or one page of a search by outcome, reads."""
_MOST_OF_AN_ADDRESS = 5000
_LAST = "\U0010ffff"
_Outcome = Literal["delivered", "waiting", "failed", "cancelled"]
_ARRIVED = (terms.RETRIEVED, terms.FORWARDED, terms.RECALLED, *KEPT)
_STATES: dict[_Outcome, tuple[str, ...]] = {
    "delivered": (*_ARRIVED, terms.HANDED_OVER, terms.INDETERMINATE),
    "waiting": terms.WAITING,
    "failed": terms.FAILED,
    "cancelled": (terms.CANCELLED,),
}
_DELIVERED = "recipients + left_out - waiting - failed - cancelled"
_HAS = {
    "any": "1 = 1",
    "delivered": f"{_DELIVERED} > 0",
    "waiting": "waiting > 0",
    "failed": "failed > 0",
    "cancelled": "cancelled > 0",
}


def _newest(table: str, address: str, message_id: str, matches: str) -> str:
    # Written as a range, since with `= $1` a planner may walk the ids and filter them.
    return f"""
        SELECT {message_id}, {matches} FROM {table}
        WHERE ({address}, {message_id}) >= ($1, $2) AND ({address}, {message_id}) < ($1, $3)
        ORDER BY {address} DESC, {message_id} DESC LIMIT $4"""


def _has_state(outcome: str) -> str:
    states = next((states for name, states in _STATES.items() if name == outcome), ())
    return f"state IN ({', '.join(map(repr, states))})" if states else _HAS["any"]


BY_ROLE = {
    "sender": {name: _newest("messages", "sender", "id", has) for name, has in _HAS.items()},
    "recipient": {
        name: _newest("deliveries", "recipient", "message_id", _has_state(name)) for name in _HAS
    },
}
_IN_SPAN = "FROM messages WHERE id >= $1 AND id < $2"
NEWEST = {
    name: f"SELECT id {_IN_SPAN} AND {has} ORDER BY id DESC LIMIT $3" for name, has in _HAS.items()
}
_NTH_NEWEST = f"SELECT id, accepted_at {_IN_SPAN} ORDER BY id DESC LIMIT 1 OFFSET $3"
_SUMS = (_DELIVERED, "waiting", "failed", "cancelled")
# A copy in an MMBox, which is kept for decades, was sent to nobody.
_TALLY = f"""
    SELECT count(*), {", ".join(f"coalesce(sum({column}), 0)" for column in _SUMS)}
    {_IN_SPAN} AND expires_at < accepted_at + 1e9"""
BY_ID = """
    SELECT id, accepted_at, expires_at, interface, origin, sender, size, recipients, left_out,
        waiting, failed, cancelled, edition, has_content, delivery_report, read_report, headers
    FROM messages WHERE id = ANY($1)"""
RECIPIENTS = {
    name: f"""
    SELECT d.recipient, d.route, d.state, d.notifications, d.link_sent, d.first_sent_at,
        d.last_sent_at, d.deferred_at, d.settled_at, d.reported_at, d.read_status, d.read_at,
        d.unconfirmed, d.cause, d.cause_at, h.user_agent,
        j.kind, j.queue, j.due, j.failures, j.agent IS NOT NULL
    FROM (SELECT * FROM deliveries WHERE (message_id, recipient) >= ($1, $2) AND message_id <= $1
            AND {_has_state(name)} ORDER BY message_id, recipient LIMIT $3) d
        LEFT JOIN handsets h ON h.number = d.recipient LEFT JOIN jobs j ON j.token = d.token
    ORDER BY d.recipient"""
    for name in _HAS
}
_RANGE = "number > $1 AND number >= $2 AND number < $3 ORDER BY number LIMIT $4"


def outcome_of(state: str) -> _Outcome:
    return next((name for name, states in _STATES.items() if state in states), "waiting")


class Span(NamedTuple):
    """A range of Message-IDs, which leaves out `before`."""

    first: str = ""
    before: str = _LAST

    @classmethod
    def of(cls, since: float, until: float = END_OF_TIME, after: str = "") -> "Span":
        first, before = (f"{int(at * 1000):012x}" for at in (since, until))
        return cls(first, min(_LAST if until >= END_OF_TIME else before, after or _LAST))


class Found(NamedTuple):
    """A page of Message-IDs, newest first."""

    ids: list[str]
    next: str | None
    """There may be more before this id."""


class Tally(NamedTuple):
    """The recipients of the messages that were accepted since some time, by outcome."""

    since: float
    whole_day: bool
    """False if there were too many, so that `since` is later than was asked."""
    messages: int
    delivered: int
    waiting: int
    failed: int
    cancelled: int


class MessageRow(NamedTuple):
    """A message's record."""

    id: str
    accepted_at: float
    expires_at: float
    interface: int
    origin: str
    sender: str
    size: int
    recipients: int
    left_out: int
    """Recipients who were refused. They are among `failed`, and not among `recipients`."""
    waiting: int
    failed: int
    cancelled: int
    revision: int
    """Counted from 1, as the API shows it. The store's own revisions are drawn at random."""
    has_content: int
    delivery_report: int
    read_report: int
    headers: str

    @property
    def everyone(self) -> int:
        return self.recipients + self.left_out

    @property
    def counts(self) -> dict[str, int]:
        others = {"waiting": self.waiting, "failed": self.failed, "cancelled": self.cancelled}
        return {"delivered": max(self.everyone - sum(others.values()), 0), **others}


class JobRow(NamedTuple):
    """Something that has yet to be sent for a recipient."""

    kind: str
    queue: str
    due: float
    failures: int
    claimed: bool


class RecipientRow(NamedTuple):
    """One recipient's delivery."""

    address: str
    route: str
    state: str
    notifications: int
    link_sent: int
    first_sent_at: float | None
    last_sent_at: float | None
    deferred_at: float | None
    settled_at: float | None
    reported_at: float | None
    read_status: str | None
    read_at: float | None
    unconfirmed: int
    cause: str | None
    cause_at: float | None
    user_agent: str | None
    jobs: list[JobRow]


class SubscriberRow(NamedTuple):
    """A number that is registered, or has fetched a message."""

    number: str
    state: str | None
    mms: bool
    user_agent: str | None


class Search:
    """The queries behind the console and `mmsrelay messages`. An outcome may also be "any"."""

    def __init__(self, database: Database) -> None:
        self._database = database

    async def newest(self, span: Span, outcome: str, most: int) -> Found:
        """Those that have a recipient with that outcome."""
        edge = None
        if outcome in ("delivered", "waiting"):  # no index has these, as every message would pay
            edge = await self._edge(span)
        first = edge[0] if edge else span.first
        ids = [row[0] for row in await self._read(NEWEST[outcome], first, span.before, most + 1)]
        return _page(ids, most, first if edge else None)

    async def involving(
        self, address: str, role: str, span: Span, outcome: str, most: int
    ) -> Found:
        """Those from or to an address. To it, the outcome is that recipient's own."""
        read = most + 1 if outcome == "any" else _MOST_OF_AN_ADDRESS
        ids, edge = set(), ""
        for each in BY_ROLE if role == "any" else [role]:
            rows = await self._read(BY_ROLE[each][outcome], address, span.first, span.before, read)
            ids |= {message_id for message_id, matches in rows if matches}
            if len(rows) == read:
                edge = max(edge, rows[-1][0])
        return _page(sorted((i for i in ids if i >= edge), reverse=True), most, edge or None)

    async def tally(self, since: float) -> Tally:
        span = Span.of(since)
        first, since = (edge := await self._edge(span)) or (span.first, since)
        (sums,) = await self._read(_TALLY, first, span.before)
        return Tally._make((since, edge is None, *map(int, sums)))

    async def _edge(self, span: Span) -> Row | None:
        """The id and the time of the last message that may be read, if the span goes beyond it."""
        rows = await self._read(_NTH_NEWEST, span.first, span.before, MOST_READ - 1)
        return rows[0] if rows else None

    async def messages(self, ids: list[str]) -> list[MessageRow]:
        """Those that exist, newest first."""
        return sorted(map(MessageRow._make, await self._read(BY_ID, ids)), reverse=True)

    async def states(self, message_id: str) -> dict[str, int]:
        sql = "SELECT state, count(*) FROM deliveries WHERE message_id = $1 GROUP BY state"
        return {row[0]: row[1] for row in await self._read(sql, message_id)}

    async def recipients(
        self, message_id: str, first: str, most: int, outcome: str = "any"
    ) -> list[RecipientRow]:
        """From the address `first` on."""
        found: dict[str, RecipientRow] = {}
        own = len(RecipientRow._fields) - 1
        for row in await self._read(RECIPIENTS[outcome], message_id, first, most):
            recipient = found.setdefault(row[0], RecipientRow._make((*row[:own], [])))
            if row[own]:
                recipient.jobs.append(JobRow._make(row[own:]))
        return list(found.values())

    async def subscribers(self, start: str, after: str, most: int) -> list[SubscriberRow]:
        """Those that are registered or have fetched a message, whose numbers have that start."""
        bounds = (after, start, start + _LAST, most)
        registered, seen = await asyncio.gather(
            self._read(f"SELECT number, state, no_mms FROM subscribers WHERE {_RANGE}", *bounds),
            self._read(f"SELECT number, user_agent FROM handsets WHERE {_RANGE}", *bounds),
        )
        agents = {row[0]: row[1] for row in seen}
        states = {row[0]: (row[1], not row[2]) for row in registered}
        return [
            SubscriberRow(number, *states.get(number, (None, True)), agents.get(number))
            for number in sorted({*agents, *states})[:most]
        ]

    async def quotas_used(self, now: float) -> dict[str, int]:
        rows = await self._read(
            "SELECT origin, used FROM quotas WHERE day = $1", int(now // 86_400)
        )
        return {row[0]: row[1] for row in rows}

    async def _read(self, sql: str, *values: object) -> list[Row]:
        return list(await self._database.read(sql, *values, heavy=True))


def _page(ids: list[str], most: int, otherwise: str | None) -> Found:
    return Found(ids[:most], ids[most - 1] if len(ids) > most else otherwise)
