"""An operator's questions. Each reads a range of an index, off the event loop, and no token."""

import asyncio
from typing import NamedTuple

from store.database.interface import Database, Row

_LAST = "\U0010ffff"


def _newest(table: str, address: str, message_id: str) -> str:
    # Written as a range, since with `= $1` a planner may walk the ids and filter them.
    return f"""
        SELECT {message_id} FROM {table}
        WHERE {address} >= $1 AND ({address}, {message_id}) < ($1, $2)
        ORDER BY {address} DESC, {message_id} DESC LIMIT $3"""


BY_ROLE = {
    "sender": _newest("messages", "sender", "id"),
    "recipient": _newest("deliveries", "recipient", "message_id"),
}
_MESSAGES = """
    SELECT id, accepted_at, expires_at, interface, origin, sender, size, recipients, waiting,
        edition, has_content, delivery_report, read_report, headers FROM messages"""
NEWEST = f"{_MESSAGES} WHERE id < $1 ORDER BY id DESC LIMIT $2"
BY_ID = f"{_MESSAGES} WHERE id = ANY($1)"
RECIPIENTS = """
    SELECT d.recipient, d.route, d.state, d.notifications, d.link_sent, d.first_sent_at,
        d.last_sent_at, d.deferred_at, d.settled_at, d.reported_at, d.read_status, d.read_at,
        h.user_agent, j.kind, j.queue, j.due, j.failures
    FROM (SELECT * FROM deliveries WHERE (message_id, recipient) >= ($1, $2)
            AND message_id <= $1 ORDER BY message_id, recipient LIMIT $3) d
        LEFT JOIN handsets h ON h.number = d.recipient LEFT JOIN jobs j ON j.token = d.token
    ORDER BY d.recipient"""
_RANGE = "number > $1 AND number >= $2 AND number < $3 ORDER BY number LIMIT $4"


class MessageRow(NamedTuple):
    id: str
    accepted_at: float
    expires_at: float
    interface: int
    origin: str
    sender: str
    size: int
    recipients: int
    waiting: int
    revision: int
    """Counted from 1, as the API shows it. The store's own revisions are drawn at random."""
    has_content: int
    delivery_report: int
    read_report: int
    headers: str


class RecipientRow(NamedTuple):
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
    user_agent: str | None
    jobs: list[Row]
    """Kind, queue, due time and failures."""


class SubscriberRow(NamedTuple):
    number: str
    state: str | None
    mms: bool
    user_agent: str | None


class Search:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def newest(self, before: str, most: int) -> list[MessageRow]:
        return list(map(MessageRow._make, await self._read(NEWEST, before or _LAST, most)))

    async def ids_of(self, address: str, role: str, before: str, most: int) -> list[str]:
        return [row[0] for row in await self._read(BY_ROLE[role], address, before or _LAST, most)]

    async def messages(self, ids: list[str]) -> list[MessageRow]:
        """Those that exist, newest first."""
        return sorted(map(MessageRow._make, await self._read(BY_ID, ids)), reverse=True)

    async def states(self, message_id: str) -> dict[str, int]:
        sql = "SELECT state, count(*) FROM deliveries WHERE message_id = $1 GROUP BY state"
        return {row[0]: row[1] for row in await self._read(sql, message_id)}

    async def recipients(self, message_id: str, first: str, most: int) -> list[RecipientRow]:
        """From the address `first` on."""
        found: dict[str, RecipientRow] = {}
        for row in await self._read(RECIPIENTS, message_id, first, most):
            recipient = found.setdefault(row[0], RecipientRow._make((*row[:-4], [])))
            if row[-4]:
                recipient.jobs.append(row[-4:])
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
