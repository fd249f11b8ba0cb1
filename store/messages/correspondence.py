"""A VASP's own view of the store: what it has sent by the REST API, and what it has received."""

from typing import NamedTuple

from store import terms
from store.database.interface import Database, Transaction
from store.messages.intake import Submission
from store.terms import Interface


class Item(NamedTuple):
    """One message to or from the VASP, with the state of its one delivery."""

    message_id: str
    inbound: int
    recipient: str
    state: str
    unconfirmed: int
    report_allowed: int
    accepted_at: float
    sent_at: float | None
    settled_at: float | None
    due: float | None
    """When it will first be tried, if that is still to come."""
    size: int
    headers: str


class Filters(NamedTuple):
    """Which messages are wanted. None leaves a field open."""

    message_id: str | None = None
    before_id: str | None = None
    sender: str | None = None
    recipient: str | None = None
    sent_from: float | None = None
    sent_before: float | None = None


_CONDITIONS = {
    "message_id": "{id} = {value}",
    "before_id": "{id} < {value}",
    # Or a search would show who is behind a hidden sender.
    "sender": """m.sender = {value} AND m.headers NOT LIKE '%"hide_sender":true%'""",
    "recipient": "d.recipient = {value}",
    "sent_from": "{sent} >= {value}",
    "sent_before": "{sent} < {value}",
}
_DUE = """(SELECT CASE WHEN j.due = j.held_until THEN j.held_from ELSE j.due END FROM jobs j
    WHERE j.token = d.token AND j.kind = 'send' AND j.failures = 0 AND j.agent IS NULL)"""
# Each repeats the condition of its partial index.
_SENT = f"m.interface = {Interface.REST.value} AND m.origin = $1"
_RECEIVED = f"d.route > 'vasp' AND d.route = $1 AND d.state <> '{terms.CANCELLED}'"
_KEEP = """
    UPDATE messages SET kept = 1,
        review_at = CASE WHEN waiting = 1 AND expires_at < $2 THEN $2 ELSE expires_at END
    WHERE id = $1 AND has_content = 1"""


class Correspondence:
    """The messages of the VASP with this route."""

    def __init__(self, database: Database, route: str) -> None:
        self._database, self._route = database, route

    async def find(self, filters: Filters, most: int, now: float) -> list[Item]:
        """The newest first. A message that is scheduled for the VASP is not yet its to see."""
        received = await self._one_way(filters, most, arrived_by=now)
        sent = await self._one_way(filters, most)
        items = {item.message_id: item for item in (*received, *sent)}
        return sorted(items.values(), reverse=True)[:most]

    async def _one_way(
        self, filters: Filters, most: int, arrived_by: float | None = None
    ) -> list[Item]:
        inbound = arrived_by is not None
        key, sent = ("d.message_id", "m.accepted_at") if inbound else ("m.id", "d.first_sent_at")
        conditions = [_RECEIVED if inbound else _SENT]
        values: list[object] = [self._route, most]
        if inbound:
            values.append(arrived_by)
            conditions.append(f"coalesce({_DUE}, 0) <= $3")
        for name, value in filters._asdict().items():
            if value is not None:
                values.append(value)
                place = f"${len(values)}"
                conditions.append(_CONDITIONS[name].format(id=key, sent=sent, value=place))
        sql = f"""
            SELECT m.id, {int(inbound)}, d.recipient, d.state, d.unconfirmed, d.report_allowed,
                m.accepted_at, {sent}, d.settled_at, {_DUE}, m.size, m.headers
            FROM messages m JOIN deliveries d ON d.message_id = m.id
            WHERE {" AND ".join(conditions)} ORDER BY {key} DESC LIMIT $2"""
        rows = await self._database.read(sql, *values, heavy=filters.message_id is None)
        return [Item(*row) for row in rows]

    async def keep_content(self, message_id: str, at_least_until: float) -> None:
        """The VASP fetches the media after it has answered, so no grace period may end them."""
        await self._database.transact(
            lambda transaction: transaction.run(_KEEP, message_id, at_least_until)
        )

    async def replies_sent(self, token: str) -> int:
        rows = await self._database.read("SELECT replies FROM deliveries WHERE token = $1", token)
        return sum(row[0] for row in rows)


async def count_reply(token: str, count: int, transaction: Transaction, _: Submission) -> None:
    """An extra write for a reply, so that a second answer to that delivery sends it no more."""
    await transaction.run("UPDATE deliveries SET replies = $2 WHERE token = $1", token, count)


async def queue_no_report(transaction: Transaction, new: Submission) -> None:
    """An extra write for a message whose sender asks for its status, and wants no call."""
    sql = "UPDATE messages SET delivery_report = 0 WHERE id = $1"
    await transaction.run(sql, new.message.message_id)
