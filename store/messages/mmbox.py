"""Subscribers' MMBoxes.

A kept copy is a message of its own, with one delivery that has no job and waits for nothing. So it
is fetched, adapted and forwarded like any other, and no event or sweep ends it.
"""

import asyncio
import json
from collections.abc import Sequence
from typing import NamedTuple

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message
from mmscodecs.mm1.fields import V1_2
from mmscodecs.mm1.replies import retrieval_size
from mmscodecs.operations import Filing, MmboxFull, Usage
from store.charging import records as charging
from store.charging.records import Charge
from store.clock import Clock
from store.database.interface import Row, Transaction
from store.database.rows import insert_into
from store.messages import content
from store.messages.deliveries import Event
from store.messages.identifiers import new_message_id, new_tokens
from store.messages.intake import Source, check_source
from store.messages.ledger import Ledger
from store.messages.messages import LARGE
from store.messages.rows import ADD_CONTENT, ADD_DELIVERY, ADD_MESSAGE, DeliveryRow, MessageRow
from store.store import Store
from store.terms import HANDSET, Interface

STORED, UPLOADED = KEPT = ("stored", "uploaded")
"""The states of a copy's delivery. An uploaded message's headers are its owner's claim."""
_RECORDS = {STORED: "Bx1S", UPLOADED: "Bx1U"}
_LIFE = 50 * 365 * 86_400  # a shared cache takes this as a lifetime, so it fits 31 bits
_MOST_FLAGS, _LONGEST_FLAG = 32, 100

_USED = """
    SELECT count(*), CAST(coalesce(sum(size), 0) AS BIGINT), coalesce(max(place), 0)
    FROM mmbox WHERE owner = $1"""
_FIND = """
    SELECT token, message_id, size, state, flags FROM mmbox
    WHERE owner = $1 AND (source = $2 OR token = $2)"""
_ENTRIES = """
    SELECT b.token, b.message_id, b.size, b.state, b.flags, b.bcc, m.headers
    FROM mmbox b JOIN messages m ON m.id = b.message_id WHERE b.owner = $1 ORDER BY b.place"""


class Copy(NamedTuple):
    owner: str
    source: str
    """What it is made from. An MMBox has one copy of each source."""
    message: Message
    filing: Filing
    usual_state: str
    kind: str = STORED
    bcc: tuple[str, ...] = ()
    named_alone: int = 0


class Entry(NamedTuple):
    token: str
    copy_id: str
    size: int
    state: str
    flags: tuple[str, ...]
    bcc: tuple[str, ...]
    message: Message
    """With no parts."""


class Mmbox:
    def __init__(self, store: Store, clock: Clock, quotas: Usage) -> None:
        self.quotas = quotas
        self._database = store.database
        self._deliveries = store.deliveries
        self._clock = clock

    async def find(self, owner: str, source: str) -> str | None:
        """The token of the copy that has this token, or was made from this source."""
        rows = await self._database.read(_FIND, owner, source)
        return rows[0][0] if rows else None

    async def entries(self, owner: str) -> list[Entry]:
        """Oldest first."""
        rows = await self._database.read(_ENTRIES, owner, heavy=True)
        return [
            Entry(token, copy_id, size, state, _words(flags), _words(bcc), content.unpack(headers))
            for token, copy_id, size, state, flags, bcc, headers in rows
        ]

    async def keep(self, copy: Copy) -> str:
        """Gives the copy's token."""
        return _token(await self._database.transact(lambda each: self.add(each, copy)))

    async def keep_delivered(self, copy: Copy, source: Source) -> str:
        """Once a delivered message is kept, its sender is told that it arrived."""

        async def take(transaction: Transaction) -> str | Refusal:
            if refusal := await check_source(transaction, source):
                return refusal
            outcome = await self.add(transaction, copy)
            if not isinstance(outcome, Refusal):
                arrived = Event(copy.source, self._clock.now(), Ledger.received)
                await self._deliveries.apply(transaction, [arrived])
            return outcome

        return _token(await self._database.transact(take))

    async def refile(self, owner: str, token: str, filing: Filing) -> str:
        async def change(transaction: Transaction) -> str | Refusal:
            if found := await transaction.run(f"{_FIND} FOR UPDATE", owner, token):
                return await self._refile(transaction, owner, found[0], filing)
            return Refusal(Problem.NOT_FOUND, "the message has just been deleted")

        return _token(await self._database.transact(change))

    async def add(self, transaction: Transaction, copy: Copy) -> str | Refusal:
        """A refusal is given as a value, and leaves the transaction as it was."""
        owner, message, now = copy.owner, copy.message, self._clock.now()
        await transaction.take_turns(f"mmbox {owner}")
        if found := await transaction.run(f"{_FIND} FOR UPDATE", owner, copy.source):
            return await self._refile(transaction, owner, found[0], copy.filing)
        size, flags = retrieval_size(message), _flags((), copy.filing)
        if isinstance(flags, Refusal):
            return flags
        if refusal := self._database.lack_of_room(size):
            return refusal
        ((count, used, last_place),) = await transaction.run(_USED, owner)
        if count >= self.quotas.messages:
            return MmboxFull(f"the MMBox is full: it may hold {self.quotas.messages} messages")
        if used + size > self.quotas.size:
            left = max(self.quotas.size - used, 0)
            return MmboxFull(f"the message has {size} bytes, and the MMBox has {left} left")
        if size > LARGE:
            transaction.heavy = True
            parts = await asyncio.to_thread(content.pack_parts, message.parts)
        else:
            parts = content.pack_parts(message.parts)
        (token,), copy_id = new_tokens(now, 1), new_message_id(now)
        state, headers = copy.filing.state or copy.usual_state, content.pack_headers(message)
        row = MessageRow(
            id=copy_id,
            interface=int(Interface.MM1),
            origin=HANDSET,
            sender=owner,
            mms_version=V1_2,
            size=size,
            recipients=1,
            audience=1,
            waiting=0,
            accepted_at=now,
            expires_at=now + _LIFE,
            review_at=now + _LIFE,
            headers=headers,
        )
        delivery = DeliveryRow(token, copy_id, owner, HANDSET, copy.named_alone, copy.kind)
        entry = {
            "token": token,
            "message_id": copy_id,
            "owner": owner,
            "source": copy.source,
            "place": last_place + 1,
            "size": size,
            "state": state,
            "flags": json.dumps(flags),
            "bcc": json.dumps(copy.bcc),
        }
        await transaction.run(ADD_MESSAGE, *row)
        await transaction.run(ADD_CONTENT, copy_id, parts)
        await transaction.run(ADD_DELIVERY, *delivery)
        await transaction.run(insert_into("mmbox", list(entry)), *entry.values())
        details = json.dumps({"copy_of": message.message_id})
        charge = self._charge(_RECORDS[copy.kind], owner, copy_id, size, state)
        await charging.write(transaction, [charge._replace(details=details)])
        return token

    async def _refile(
        self, transaction: Transaction, owner: str, row: Row, filing: Filing
    ) -> str | Refusal:
        token, copy_id, _, old_state, old_flags = row
        state, flags = filing.state or old_state, _flags(_words(old_flags), filing)
        if isinstance(flags, Refusal):
            return flags
        if (state, flags) != (old_state, _words(old_flags)):
            sql = "UPDATE mmbox SET state = $2, flags = $3 WHERE token = $1"
            await transaction.run(sql, token, state, json.dumps(flags))
            await charging.write(transaction, [self._charge("Bx1S", owner, copy_id, 0, state)])
        return str(token)

    async def viewed(self, owner: str, messages: int, size: int) -> None:
        details = json.dumps({"messages": messages})
        charge = self._charge("Bx1V", owner, "", size)._replace(details=details)
        await self._database.write(charging.write, charge)

    async def delete(self, owner: str, tokens: list[str]) -> set[str]:
        """Gives the tokens that were in this owner's MMBox."""

        async def remove(transaction: Transaction) -> set[str]:
            transaction.heavy = True
            await transaction.take_turns(f"mmbox {owner}")
            rows = await transaction.run(
                "DELETE FROM mmbox WHERE owner = $1 AND token = ANY($2)"
                " RETURNING token, message_id, size",
                owner,
                tokens,
            )
            ids = [copy_id for _, copy_id, _ in rows]
            await self._deliveries.lock_all(transaction, ids)
            await transaction.run("DELETE FROM deliveries WHERE message_id = ANY($1)", ids)
            await transaction.run("DELETE FROM contents WHERE message_id = ANY($1)", ids)
            await transaction.run("DELETE FROM messages WHERE id = ANY($1)", ids)
            await charging.write(transaction, [self._charge("Bx1D", owner, *r[1:]) for r in rows])
            self._database.erased()
            return {token for token, _, _ in rows}

        return await self._database.transact(remove)

    def _charge(self, record: str, owner: str, copy_id: str, size: int, state: str = "") -> Charge:
        return Charge(self._clock.now(), record, copy_id, HANDSET, owner, size=size, status=state)


def check_flags(flags: Sequence[str]) -> Refusal | None:
    if len(flags) <= _MOST_FLAGS and all(len(flag) <= _LONGEST_FLAG for flag in flags):
        return None
    reason = f"a message may have {_MOST_FLAGS} flags of {_LONGEST_FLAG} characters"
    return Refusal(Problem.DENIED, reason)


def _flags(old: tuple[str, ...], filing: Filing) -> tuple[str, ...] | Refusal:
    flags = tuple(sorted({*old, *filing.add_flags} - {*filing.remove_flags}))
    return check_flags(flags) or flags


def _words(packed: str) -> tuple[str, ...]:
    return tuple(json.loads(packed))


def _token(outcome: str | Refusal) -> str:
    if isinstance(outcome, Refusal):
        raise outcome
    return outcome
