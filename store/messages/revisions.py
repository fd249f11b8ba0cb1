"""A sender's changes to a stored message: Replace and Cancel."""

import asyncio
import dataclasses
import secrets
from typing import Any, NamedTuple

from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.message import Message, Part
from mmscodecs.mm1.replies import retrieval_size
from store import terms
from store.charging import records as charging
from store.charging.records import Charge
from store.clock import Clock
from store.database.interface import Database, Row, Transaction
from store.messages import content
from store.messages.deliveries import Deliveries
from store.messages.ledger import ADD_JOB
from store.messages.messages import LOAD
from store.terms import HANDSET, RECALL, SEND


class Reach(NamedTuple):
    """How many of a message's recipients a Replace or Cancel affected."""

    reached: int
    recipients: int
    revision: int
    """The revision that was current before."""


_WAITING = "d.message_id = $1 AND d.state IN ('pending', 'notified', 'deferred')"
WAITING_TOKENS = f"SELECT d.token FROM deliveries d WHERE {_WAITING}"
# A claimed job is being sent at this moment, so its recipient counts as notified. The lock waits
# for a claim that is being committed, and keeps later ones away.
_UNNOTIFIED_TOKENS = f"""
    SELECT d.token FROM deliveries d JOIN jobs j ON j.token = d.token AND j.kind = '{SEND}'
    WHERE d.message_id = $1 AND d.state = 'pending' AND j.agent IS NULL FOR UPDATE OF j"""
# Once recalled it cannot be fetched again, nor recalled twice.
_RECALL = f"""
    UPDATE deliveries SET state = '{terms.RECALLED}'
    WHERE message_id = $1 AND state = 'retrieved' AND route = '{HANDSET}' RETURNING token"""

# One who turned the message down, or passed it on, could otherwise still fetch it.
_CLOSE = f"""
    UPDATE deliveries SET withdrawn = 1
    WHERE message_id = $1 AND route = '{HANDSET}' AND withdrawn = 0 AND state = ANY($2)
    RETURNING token"""
_DECLINED = [terms.REJECTED, terms.UNRECOGNISED, terms.FORWARDED]


class Revisions:
    def __init__(self, database: Database, clock: Clock, deliveries: Deliveries) -> None:
        self._database = database
        self._clock = clock
        self._deliveries = deliveries

    async def replace(
        self,
        message_id: str,
        origin: str,
        parts: tuple[Part, ...] | None,
        changes: dict[str, Any],
        deliver_at: float | None,
    ) -> Reach:
        """Swap the content and the revision in one commit, which outdates every copy."""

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
            headers, packed, *_ = (await transaction.run(LOAD, message_id))[0]
            old = content.unpack(headers, None if parts else packed)
            message = dataclasses.replace(old, parts=parts or old.parts, **changes)
            same_parts = await asyncio.to_thread(content.pack_parts, message.parts) == packed
            if not same_parts or content.pack_headers(message) != headers:  # else it is a repeat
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
        await self._deliveries.catch_up()
        return _reach(await self._database.transact(swap_and_reschedule))

    async def _rewrite(self, transaction: Transaction, message: Message, origin: str) -> None:
        size, message_id = retrieval_size(message), message.message_id
        await transaction.run(
            "UPDATE messages SET edition = edition + 1, repeat_key = NULL, headers = $2, size = $3,"
            " read_report = $4, revision = $5 WHERE id = $1",
            message_id,
            content.pack_headers(message),
            size,
            int(message.read_report),
            _new_revision(),
        )
        packed = await asyncio.to_thread(content.pack_parts, message.parts)
        sql = "UPDATE contents SET parts = $2 WHERE message_id = $1"
        await transaction.run(sql, message_id, packed)
        charge = Charge(self._clock.now(), "MM7R", message_id, origin, message.sender, size=size)
        await charging.write(transaction, [charge])

    async def cancel(
        self,
        message_id: str,
        origin: str,
        *,
        notified_too: bool,
        recall: bool = False,
        transaction_id: str = "",
    ) -> Reach:
        """With `recall`, handsets that have fetched it are asked to delete it."""
        key = f"{recall:d} {transaction_id}"

        async def stop(transaction: Transaction) -> Reach | Refusal:
            transaction.heavy = True
            await self._deliveries.lock_all(transaction, [message_id])
            sql = "SELECT cancel_reached FROM messages WHERE id = $1 AND cancel_key = $2"
            if transaction_id and (first := await transaction.run(sql, message_id, key)):
                return Reach(first[0][0], recipients, revision)
            reached = await self.withdraw(transaction, message_id, notified_too=notified_too)
            if recall:
                reached += await self._recall(transaction, message_id)
            if not reached:
                too_far = "retrieved the message" if notified_too else "been notified"
                reason = f"every recipient has {too_far}, or is past its reach"
                return Refusal(Problem.TOO_LATE, reason)
            # The sender knows the Message-ID, so the same submit is no longer a retry.
            sql = """UPDATE messages SET repeat_key = NULL, cancel_key = $2, cancel_reached = $3
                WHERE id = $1"""
            await transaction.run(sql, message_id, key, reached)
            charge = Charge(self._clock.now(), "MM7C", message_id, origin, sender)
            await charging.write(transaction, [charge])
            return Reach(reached, recipients, revision)

        sender, recipients, revision = await self._owned(message_id, origin)
        await self._deliveries.catch_up()
        return _reach(await self._database.transact(stop))

    async def supersede(self, transaction: Transaction, message_id: str) -> None:
        """Another message takes this one's place, so nobody may fetch it any more."""
        await self.withdraw(transaction, message_id)
        await transaction.run(_CLOSE, message_id, [terms.RETRIEVED])
        await transaction.run("UPDATE messages SET repeat_key = NULL WHERE id = $1", message_id)

    async def _recall(self, transaction: Transaction, message_id: str) -> int:
        now = self._clock.now()
        fetched = await transaction.run(_RECALL, message_id)
        await transaction.many(ADD_JOB, [(token, RECALL, HANDSET, now) for (token,) in fetched])
        transaction.wake(HANDSET, now)
        return len(fetched)

    async def withdraw(
        self, transaction: Transaction, message_id: str, *, notified_too: bool = True
    ) -> int:
        """Cancel it for those who do not have it, with no charge, and count them."""
        transaction.heavy = True
        await self._deliveries.lock_all(transaction, [message_id])
        sql = WAITING_TOKENS if notified_too else _UNNOTIFIED_TOKENS
        tokens = [token for (token,) in await transaction.run(sql, message_id)]
        closed = await transaction.run(_CLOSE, message_id, _DECLINED) if notified_too else ()
        return len(closed) + await self._deliveries.settle_all(transaction, tokens, terms.CANCELLED)

    async def recipients(self, message_id: str, origin: str) -> list[tuple[str, bool]]:
        """Each address of one's own message, and whether its copy names it alone."""
        await self._owned(message_id, origin)
        sql = "SELECT recipient, named_alone FROM deliveries WHERE message_id = $1 ORDER BY 1"
        rows = await self._database.read(sql, message_id, heavy=True)
        return [(address, bool(named_alone)) for address, named_alone in rows]

    async def _owned(self, message_id: str, origin: str) -> Row:
        sql = "SELECT origin, sender, recipients, revision FROM messages WHERE id = $1"
        rows = await self._database.read(sql, message_id)
        if not rows:
            raise Refusal(Problem.NOT_FOUND, f"there is no message {excerpt(message_id)}")
        if rows[0][0] != origin:
            raise Refusal(Problem.NOT_YOURS, f"message {message_id} is someone else's")
        return rows[0][1:]


def _new_revision() -> int:
    """Not the next number: after a restored backup, a shared cache may know that one already."""
    return 2 + secrets.randbelow(10**9 - 2)


def _reach(outcome: Reach | Refusal) -> Reach:
    # A refusal leaves its transaction as a value, since raising would undo the whole group's.
    if isinstance(outcome, Refusal):
        raise outcome
    return outcome
