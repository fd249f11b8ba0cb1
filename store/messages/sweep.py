"""The end of a message: first its content goes, and later the record of it."""

import logging
from collections.abc import Sequence
from functools import partial

from mmscodecs.message import Message
from store import terms
from store.charging import records as charging
from store.charging.records import Charge
from store.clock import Clock
from store.database.interface import Database, Row, StoreError, Transaction
from store.messages import bulk, content
from store.messages.bulk import BulkChanges, Change
from store.messages.deliveries import Deliveries, Event
from store.messages.ledger import Ledger
from store.terms import Timing

log = logging.getLogger(__name__)
_SLICE = 64
_SLICE_BYTES = 2 * 1024 * 1024
"""Erasing writes as much as it deletes, and a nearly full disk must have room for that."""
_OUTBOX_AGE = 7 * 86_400
_LOOK_AGAIN = 3600
# A report that has yet to leave is made from the record, however short keep_records is.
# So is one that another operator has yet to send.
_REPORTING = f"""
    SELECT DISTINCT d.message_id FROM deliveries d JOIN jobs j ON j.token = d.token
    WHERE d.message_id = ANY($1) AND (d.settled_at > $2 OR d.read_at > $2)
    UNION SELECT m.id FROM deliveries d JOIN messages m ON m.id = d.message_id
    WHERE d.message_id = ANY($1) AND d.state = '{terms.HANDED_OVER}' AND m.expires_at > $2"""

_DUE = """
    SELECT id, size * has_content, recipients, waiting FROM messages
    WHERE review_at <= $1 ORDER BY review_at LIMIT $2"""
_ERASABLE = (
    "SELECT token FROM erasures e WHERE NOT EXISTS (SELECT 1 FROM jobs WHERE token = e.token)"
)
_PUT_OFF = "UPDATE messages SET review_at = $2 WHERE id = ANY($1)"
# A peer that took a message may never report on it, and the sender must not wait for ever.
_PEER_PATIENCE = 86_400.0
_OWED_A_REPORT = (
    f"d.message_id = m.id AND d.state = '{terms.HANDED_OVER}' AND m.delivery_report = 1"
)
_AWAIT_PEERS = f"""
    UPDATE messages AS m SET review_at = expires_at + $2
    WHERE id = ANY($1) AND EXISTS (SELECT 1 FROM deliveries d WHERE {_OWED_A_REPORT})"""
# These are reviewed for a recipient's outcome, and not because their records are old.
_KEEP_YOUNG = """
    UPDATE messages SET review_at = expires_at + $3
    WHERE id = ANY($1) AND erase = 0 AND review_at IN (expires_at, expires_at + $2)
        AND expires_at + $3 > $4
    RETURNING id"""
_UNREPORTED = f"""
    SELECT d.token, m.id FROM messages m JOIN deliveries d ON {_OWED_A_REPORT}
    WHERE m.id = ANY($1) AND m.expires_at <= $2"""


class Sweeper:
    def __init__(
        self,
        database: Database,
        clock: Clock,
        timing: Timing,
        deliveries: Deliveries,
        changes: BulkChanges,
    ) -> None:
        self._database = database
        self._clock = clock
        self._timing = timing
        self._deliveries = deliveries
        self._changes = changes

    async def sweep(self) -> None:
        """Work in slices, so that other writes get their turn."""
        now = self._clock.now()
        while rows := await self._database.read(_DUE, now, _SLICE):
            await self._review_some(rows)
        if tokens := [row[0] for row in await self._database.read(f"{_ERASABLE} LIMIT 1000")]:
            await self._database.transact(partial(self._erase_deliveries, tokens=tokens))
        old = now - _OUTBOX_AGE
        for lapsed, before in (("outbox WHERE at", old), ("peer_receipts WHERE keep_until", now)):
            if await self._database.read(f"SELECT 1 FROM {lapsed} < $1 LIMIT 1", before):
                await self._database.transact(partial(self._delete, lapsed=lapsed, before=before))
        await self._database.reclaim_space()

    async def _review_some(self, rows: Sequence[Row]) -> None:
        """As many of the first as one commit should hold."""
        ids: list[str] = []
        weight = 0.0
        for message_id, size, recipients, waiting in rows:
            weight += size / _SLICE_BYTES + max(recipients, waiting) / bulk.SLICE
            if ids and weight > 1:
                break
            ids.append(message_id)
        with self._changes.attending(ids[0]):
            await self._database.transact(partial(self._review, ids=ids))
            if max(rows[0][2:]) > bulk.SLICE:
                await self._changes.finish(ids[0])

    async def _review(self, transaction: Transaction, ids: list[str]) -> None:
        transaction.heavy = True
        sql = "SELECT id FROM messages WHERE id = ANY($1) AND recipients <= $2"
        few = [row[0] for row in await transaction.run(sql, ids, bulk.SLICE)]
        await self._deliveries.lock_all(transaction, few)
        # Another agent's sweep may have come first, so look again under the lock.
        rows = await transaction.run(
            "SELECT id, origin, sender, size, has_content, waiting, recipients FROM messages"
            " WHERE id = ANY($1) AND review_at <= $2 ORDER BY id FOR UPDATE",
            ids,
            self._clock.now(),
        )
        for message_id, _, sender, _, _, waiting, recipients in rows:
            if waiting:
                await self._mend_headers(transaction, message_id, sender)
                await self._changes.begin(transaction, Change(message_id, bulk.EXPIRE), recipients)
        if with_content := [row for row in rows if row[4]]:
            await self._drop_content(transaction, with_content)
        if without := [row[0] for row in rows if not row[4]]:
            await self._forget(transaction, without, few)

    @staticmethod
    async def _mend_headers(transaction: Transaction, message_id: str, sender: str) -> None:
        """The report of its expiry is made from the headers, so it needs some that can be read."""
        try:
            rows = await transaction.run("SELECT headers FROM messages WHERE id = $1", message_id)
            content.unpack(rows[0][0])
        except StoreError as error:  # if the whole store has failed, so does the update
            bare = content.pack_headers(Message(parts=(), message_id=message_id, sender=sender))
            sql = "UPDATE messages SET headers = $2 WHERE id = $1"
            await transaction.run(sql, message_id, bare)
            log.error("%s expired with damaged headers: %s", message_id, type(error).__name__)

    async def _drop_content(self, transaction: Transaction, rows: list[Row]) -> None:
        ids, now = [row[0] for row in rows], self._clock.now()
        await transaction.run("DELETE FROM contents WHERE message_id = ANY($1)", ids)
        await transaction.run(
            "UPDATE messages SET has_content = 0, review_at = CASE erase WHEN 0 THEN"
            " CAST($2 AS DOUBLE PRECISION) ELSE review_at END WHERE id = ANY($1)",
            ids,
            now + self._timing.keep_records,
        )
        self._database.erased()
        await transaction.run(_AWAIT_PEERS, ids, _PEER_PATIENCE)
        deleted = [
            Charge(now, "RMD" if terms.is_peer(origin) else "OMD", id_, origin, sender, size=size)
            for id_, origin, sender, size, *_ in rows
        ]
        await charging.write(transaction, deleted)

    async def _forget(self, transaction: Transaction, ids: list[str], few: list[str]) -> None:
        now = self._clock.now()
        if silent := await transaction.run(_UNREPORTED, ids, now - _PEER_PATIENCE):
            await self._deliveries.apply(
                transaction, [Event(token, now, Ledger.peer_silent) for token, _ in silent]
            )
            concluded = sorted({message_id for _, message_id in silent})
            await transaction.run(_PUT_OFF, concluded, now + self._timing.keep_records)
            ids = sorted({*ids} - {*concluded})
        keep = self._timing.keep_records
        if young := [
            r[0] for r in await transaction.run(_KEEP_YOUNG, ids, _PEER_PATIENCE, keep, now)
        ]:
            await transaction.run(_AWAIT_PEERS, young, _PEER_PATIENCE)
            ids = sorted({*ids} - {*young})
        rows = await transaction.run(_REPORTING, ids, now - terms.REPORT_LIFE)
        if reporting := {message_id for (message_id,) in rows}:
            await transaction.run(_PUT_OFF, sorted(reporting), now + _LOOK_AGAIN)
            ids = [message_id for message_id in ids if message_id not in reporting]
        for message_id in {*ids} - {*few}:
            await self._changes.note(transaction, Change(message_id, bulk.DISCARD))
        theirs, few = "FROM deliveries WHERE message_id = ANY($1)", sorted({*ids} & {*few})
        await transaction.run(f"DELETE FROM jobs WHERE token IN (SELECT token {theirs})", few)
        await transaction.run(f"DELETE {theirs}", few)
        await transaction.run("DELETE FROM messages WHERE id = ANY($1)", ids)
        self._database.erased()

    async def _erase_deliveries(self, transaction: Transaction, tokens: list[str]) -> None:
        """Those of removed subscribers, which stayed until their senders had been told."""
        await transaction.run("DELETE FROM deliveries WHERE token = ANY($1)", tokens)
        await transaction.run("DELETE FROM erasures WHERE token = ANY($1)", tokens)
        self._database.erased()

    @staticmethod
    async def _delete(transaction: Transaction, lapsed: str, before: float) -> None:
        transaction.heavy = True
        await transaction.run(f"DELETE FROM {lapsed} < $1", before)
