"""Messages: accepting, loading, replacing and cancelling them."""

import asyncio
import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.message import Message, Part
from mmscodecs.mm1.fields import V1_2
from mmscodecs.mm1.replies import retrieval_size
from store import charging, content, terms
from store.charging import Charge
from store.clock import Clock
from store.database import Database, Row, Transaction
from store.deliveries import Deliveries, Event
from store.identifiers import new_tokens
from store.ledger import ADD_JOB, Ledger
from store.recent import Recent
from store.terms import HANDSET, SEND, Interface

LARGE = 512 * 1024
"""Content over this size is read and written off the event loop."""
_SUBMIT_LINGER = 0.004
_RECENT_BYTES = 32 * 1024 * 1024


class Recipient(NamedTuple):
    address: str
    route: str
    named_alone: bool = False


@dataclass(frozen=True)
class Submission:
    message: Message
    recipients: Sequence[Recipient]
    interface: Interface
    origin: str
    """The route by which reports reach the sender."""
    deliver_at: float
    expires_at: float
    mms_version: int = V1_2
    unreachable: Sequence[str] = ()
    """Recipients who get nothing but a report that says so."""
    billing: dict[str, str] = field(default_factory=dict)
    record: str = ""
    """The charging record, if not the interface's usual one."""
    events: Sequence[Event] = ()
    """What happens to other deliveries in the same commit."""


class Stored(NamedTuple):
    message: Message
    revision: int
    origin: str
    mms_version: int


class Reach(NamedTuple):
    """How many of a message's recipients a Replace or Cancel affected."""

    reached: int
    recipients: int
    revision: int
    """The revision that was current before."""


class _Rows(NamedTuple):
    message: Row
    content: Row
    deliveries: list[Row]
    jobs: list[Row]
    queues: set[str]
    due: float
    charge: Charge
    events: list[Event]


_ADD_MESSAGE = """
    INSERT INTO messages (id, interface, origin, sender, mms_version, delivery_report, read_report,
        size, recipients, waiting, audience, accepted_at, expires_at, review_at, headers,
        revision, has_content)
    VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $13, $14, 1, 1)"""
_ADD_DELIVERY = """
    INSERT INTO deliveries (token, message_id, recipient, route, named_alone)
    VALUES ($1, $2, $3, $4, $5)"""
_LOAD = """
    SELECT m.headers, c.parts, m.revision, m.origin, m.mms_version
    FROM messages m LEFT JOIN contents c ON c.message_id = m.id WHERE m.id = $1"""
_WAITING = "d.message_id = $1 AND d.state IN ('pending', 'notified', 'deferred')"
WAITING_TOKENS = f"SELECT d.token FROM deliveries d WHERE {_WAITING}"
# A claimed job is being sent at this moment, so its recipient counts as notified. The lock waits
# for a claim that is being committed, and keeps later ones away.
_UNNOTIFIED_TOKENS = f"""
    SELECT d.token FROM deliveries d JOIN jobs j ON j.token = d.token AND j.kind = '{SEND}'
    WHERE d.message_id = $1 AND d.state = 'pending' AND j.agent IS NULL FOR UPDATE OF j"""


class Messages:
    def __init__(self, database: Database, clock: Clock, deliveries: Deliveries) -> None:
        self._database = database
        self._clock = clock
        self._deliveries = deliveries
        self._recent: Recent[Stored] = Recent(_RECENT_BYTES)

    async def accept(self, submission: Submission) -> None:
        """Returns once the message, its recipients and its charge are synced to disk."""
        now = self._clock.now()
        if len(submission.recipients) > terms.BROADCAST or submission.message.size > LARGE:
            rows = await asyncio.to_thread(_prepare, submission, now)
        else:
            rows = _prepare(submission, now)
        await self._database.write(self._insert, rows, _SUBMIT_LINGER)
        message = submission.message
        if message.size <= LARGE and len(message.to) + len(message.cc) <= terms.BROADCAST:
            stored = Stored(message, 1, submission.origin, submission.mms_version)
            self._recent.add((message.message_id, 1), stored, message.size)

    async def _insert(self, transaction: Transaction, batch: list[_Rows]) -> None:
        transaction.heavy = any(len(rows.content[1]) > LARGE for rows in batch)
        await transaction.many(_ADD_MESSAGE, [rows.message for rows in batch])
        await transaction.many("INSERT INTO contents VALUES ($1, $2)", [r.content for r in batch])
        await transaction.many(_ADD_DELIVERY, [row for rows in batch for row in rows.deliveries])
        await transaction.many(ADD_JOB, [row for rows in batch for row in rows.jobs])
        await charging.write(transaction, [rows.charge for rows in batch])
        if events := [event for rows in batch for event in rows.events]:
            await self._deliveries.apply(transaction, events)
        for rows in batch:
            for queue in rows.queues:
                transaction.wake(queue, rows.due)

    async def load(
        self, message_id: str, size: int = LARGE + 1, revision: int | None = None
    ) -> Stored | None:
        """The message and the revision that it has now, or None once its content is gone.

        Give `revision` only if the database has just named it as the current one.
        """
        if recent := self._recent.take((message_id, revision)):
            return recent
        rows = await self._database.read(_LOAD, message_id, heavy=size > LARGE)
        if not rows or rows[0][1] is None:
            return None
        headers, parts, revision, origin, mms_version = rows[0]
        return Stored(content.unpack(headers, parts), revision, origin, mms_version)

    async def describe(self, message_id: str) -> Stored | None:
        """The message with no parts, which outlasts its content."""
        sql = "SELECT headers, revision, origin, mms_version FROM messages WHERE id = $1"
        rows = await self._database.read(sql, message_id)
        return Stored(content.unpack(rows[0][0]), *rows[0][1:]) if rows else None

    async def replace(
        self,
        message_id: str,
        origin: str,
        parts: tuple[Part, ...] | None,
        changes: dict[str, Any],
        deliver_at: float | None,
    ) -> Reach:
        """Swap the content and raise the revision in one commit, which outdates every copy."""

        async def swap(transaction: Transaction) -> Reach | Refusal:
            transaction.heavy = True
            if deliver_at is not None:
                await self._deliveries.lock_all(transaction, [message_id])
            found = await transaction.run(
                "SELECT waiting, recipients, revision, expires_at FROM messages"
                " WHERE id = $1 AND has_content = 1 FOR UPDATE",
                message_id,
            )
            if not found or not found[0][0] or found[0][3] <= self._clock.now():
                return Refusal(Problem.TOO_LATE, "no recipient is still waiting for the message")
            if deliver_at is not None and deliver_at >= found[0][3]:
                return Refusal(Problem.BAD_VALUE, "the delivery time is after the expiry")
            headers, packed, *_ = (await transaction.run(_LOAD, message_id))[0]
            old = content.unpack(headers, None if parts else packed)
            message = dataclasses.replace(old, parts=parts or old.parts, **changes)
            await self._rewrite(transaction, message, origin)
            return Reach(*found[0][:3])

        async def swap_and_reschedule(transaction: Transaction) -> Reach | Refusal:
            outcome = await swap(transaction)
            if deliver_at is not None and isinstance(outcome, Reach):
                await transaction.run(
                    f"UPDATE jobs SET due = $2 WHERE kind = '{SEND}'"
                    f" AND token IN ({_UNNOTIFIED_TOKENS})",
                    message_id,
                    deliver_at,
                )
                routes = "SELECT DISTINCT route FROM deliveries WHERE message_id = $1"
                for (queue,) in await transaction.run(routes, message_id):
                    transaction.wake(queue, deliver_at)
            return outcome

        await self._owned(message_id, origin)
        return _reach(await self._database.transact(swap_and_reschedule))

    async def _rewrite(self, transaction: Transaction, message: Message, origin: str) -> None:
        size, message_id = retrieval_size(message), message.message_id
        await transaction.run(
            "UPDATE messages SET revision = revision + 1, headers = $2, size = $3,"
            " read_report = $4 WHERE id = $1",
            *(message_id, content.pack_headers(message), size, int(message.read_report)),
        )
        packed = await asyncio.to_thread(content.pack_parts, message.parts)
        sql = "UPDATE contents SET parts = $2 WHERE message_id = $1"
        await transaction.run(sql, message_id, packed)
        charge = Charge(self._clock.now(), "MM7R", message_id, origin, message.sender, size=size)
        await charging.write(transaction, [charge])

    async def cancel(self, message_id: str, origin: str, *, notified_too: bool) -> Reach:
        async def stop(transaction: Transaction) -> Reach | Refusal:
            transaction.heavy = True
            await self._deliveries.lock_all(transaction, [message_id])
            sql = WAITING_TOKENS if notified_too else _UNNOTIFIED_TOKENS
            tokens = [token for (token,) in await transaction.run(sql, message_id)]
            reached = await self._deliveries.settle_all(transaction, tokens, terms.CANCELLED)
            if not reached:
                too_far = "retrieved the message" if notified_too else "been notified"
                reason = f"every recipient has {too_far}, or is past its reach"
                return Refusal(Problem.TOO_LATE, reason)
            charge = Charge(self._clock.now(), "MM7C", message_id, origin, sender)
            await charging.write(transaction, [charge])
            return Reach(reached, recipients, revision)

        sender, recipients, revision = await self._owned(message_id, origin)
        return _reach(await self._database.transact(stop))

    async def _owned(self, message_id: str, origin: str) -> Row:
        sql = "SELECT origin, sender, recipients, revision FROM messages WHERE id = $1"
        rows = await self._database.read(sql, message_id)
        if not rows:
            raise Refusal(Problem.NOT_FOUND, f"there is no message {excerpt(message_id)}")
        if rows[0][0] != origin:
            raise Refusal(Problem.NOT_YOURS, f"message {message_id} is someone else's")
        return rows[0][1:]


def _reach(outcome: Reach | Refusal) -> Reach:
    # A refusal leaves its transaction as a value, since raising would undo the whole group's.
    if isinstance(outcome, Refusal):
        raise outcome
    return outcome


def _prepare(submission: Submission, now: float) -> _Rows:
    message, reachable = submission.message, submission.recipients
    message_id, size = message.message_id, retrieval_size(message)
    everyone = [*reachable, *(Recipient(address, "") for address in submission.unreachable)]
    tokens = new_tokens(now, len(everyone))
    due = max(submission.deliver_at, now)
    if due == now and len(reachable) <= terms.BROADCAST:
        due -= terms.HEAD_START
    details: dict[str, object] = {"recipients": len(reachable), **submission.billing}
    return _Rows(
        message=(
            *(message_id, int(submission.interface), submission.origin, message.sender),
            *(submission.mms_version, int(message.delivery_report), int(message.read_report)),
            *(size, len(reachable), len(everyone), sum(r.route == HANDSET for r in reachable)),
            *(now, submission.expires_at, content.pack_headers(message)),
        ),
        content=(message_id, content.pack_parts(message.parts)),
        deliveries=[
            (token, message_id, r.address, r.route, int(r.named_alone))
            for token, r in zip(tokens, everyone, strict=True)
        ],
        jobs=[(token, SEND, r.route, due) for token, r in zip(tokens, reachable, strict=False)],
        queues={recipient.route for recipient in reachable},
        due=due,
        charge=Charge(
            now,
            submission.record or charging.SUBMITTED[submission.interface],
            *(message_id, submission.origin, message.sender),
            recipient=" ".join(r.address for r in reachable[: terms.BROADCAST]),
            size=size,
            details=json.dumps(details),
        ),
        events=[
            *submission.events,
            *(Event(t, now, Ledger.settle, (terms.UNREACHABLE,)) for t in tokens[len(reachable) :]),
        ],
    )
