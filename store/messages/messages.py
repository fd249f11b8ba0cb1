"""Messages: accepting and loading them."""

import asyncio
from typing import NamedTuple

from mmscodecs.errors import Refusal
from mmscodecs.message import Message
from store import terms
from store.clock import Clock
from store.database.interface import Database, Transaction
from store.messages import bulk, content, intake
from store.messages.bulk import BulkChanges
from store.messages.deliveries import Deliveries
from store.messages.intake import Repeat, Submission
from store.messages.recent import Recent
from store.messages.sending.first_tries import FirstTries

LARGE = 512 * 1024
"""Content over this size is read and written off the event loop."""
_SUBMIT_LINGER = 0.05
_ROOM_FOR_A_DELIVERY = 500
_RECENT_BYTES = 8 * 1024 * 1024


class Stored(NamedTuple):
    message: Message
    revision: int
    origin: str
    mms_version: int
    edition: int = 1
    """1, and one more for each Replace."""


LOAD = """
    SELECT m.headers, c.parts, m.revision, m.origin, m.mms_version, m.edition
    FROM messages m LEFT JOIN contents c ON c.message_id = m.id WHERE m.id = $1"""


class Messages:
    def __init__(
        self, database: Database, clock: Clock, deliveries: Deliveries, changes: BulkChanges
    ) -> None:
        self._database = database
        self._clock = clock
        self._deliveries = deliveries
        self._changes = changes
        self.first_tries = FirstTries(database)
        self._recent: Recent[Stored] = Recent(_RECENT_BYTES)

    async def accept(self, submission: Submission) -> str:
        """Returns once the message, its recipients and its charge are synced to disk.

        Gives the Message-ID: the earlier message's, if this submission repeats one.
        """
        now, message = self._clock.now(), submission.message
        everyone = len(submission.recipients) + len(submission.unreachable)
        self._database.require_room(message.size + _ROOM_FOR_A_DELIVERY * everyone)
        if everyone > terms.BROADCAST or message.size > LARGE:
            rows = await asyncio.to_thread(intake.prepare, submission, now)
        else:
            rows = intake.prepare(submission, now)
        if everyone > bulk.SLICE:
            outcome = await self._insert_in_slices(rows)
        else:
            outcome = await self._database.write(self._insert, rows, _SUBMIT_LINGER)
        if isinstance(outcome, Refusal):
            raise outcome
        if outcome == message.message_id and message.size <= LARGE:
            stored = Stored(message, 1, submission.origin, submission.mms_version)
            names = len(message.to) + len(message.cc)
            self._recent.add((message.message_id, 1), stored, message.size + 100 * names)
        return outcome

    async def check(self, submission: Submission) -> None:
        """Raise the refusal that `accept` would give just now, if any."""
        count, most = len(submission.recipients), submission.daily_recipients
        self._database.require_room(submission.message.size + _ROOM_FOR_A_DELIVERY * count)
        if most is not None:
            sql = "SELECT used FROM quotas WHERE origin = $1 AND day = $2"
            rows = await self._database.read(
                sql, submission.origin, int(self._clock.now() // 86_400)
            )
            if count > (left := most - sum(row[0] for row in rows)):
                raise intake.over_quota(count, left)

    async def _insert_in_slices(self, rows: intake.Rows) -> str | Refusal:
        if rows.submission.repeat and (earlier := await self.repeated(rows.submission.repeat)):
            return earlier
        await self.check(rows.submission)
        with self._changes.attending(rows.message.id):
            staged = await intake.stage(self._database, self._changes, rows)
            outcome = await self._database.write(self._insert, staged)
            await self._changes.finish_if_possible(rows.message.id)
        return outcome

    async def _insert(
        self, transaction: Transaction, batch: list[intake.Rows]
    ) -> list[str | Refusal]:
        transaction.heavy = any(rows.submission.message.size > LARGE for rows in batch)
        return await intake.insert(
            transaction, self._deliveries, self._changes, self.first_tries, batch
        )

    async def load(
        self, message_id: str, size: int = LARGE + 1, revision: int | None = None
    ) -> Stored | None:
        """The message and the revision that it has now, or None once its content is gone.

        Give `revision` only if the database has just named it as the current one.
        """
        if recent := self._recent.take((message_id, revision)):
            return recent
        rows = await self._database.read(LOAD, message_id, heavy=size > LARGE)
        if not rows or rows[0][1] is None:
            return None
        headers, parts, *facts = rows[0]
        return Stored(content.unpack(headers, parts), *facts)

    async def describe(self, message_id: str) -> Stored | None:
        """The message with no parts, which outlasts its content."""
        sql = "SELECT headers, revision, origin, mms_version FROM messages WHERE id = $1"
        rows = await self._database.read(sql, message_id)
        return Stored(content.unpack(rows[0][0]), *rows[0][1:]) if rows else None

    async def repeated(self, repeat: Repeat) -> str | None:
        """The Message-ID of the earlier submission that this one repeats, if any."""
        sql = "SELECT id FROM messages WHERE repeat_key = $1 AND accepted_at > $2"
        rows = await self._database.read(sql, repeat.key, self._clock.now() - repeat.window)
        return rows[0][0] if rows else None

    async def earlier_with(self, repeat: Repeat) -> int:
        """How many messages have had this key, and can no longer be repeated."""
        sql = """SELECT count(*) FROM messages WHERE repeat_key >= $1 AND repeat_key < $2
            AND (repeat_key <> $1 OR accepted_at <= $3)"""
        lapsed = self._clock.now() - repeat.window
        return int((await self._database.read(sql, repeat.key, f"{repeat.key};", lapsed))[0][0])

    async def left_out(self, message_id: str) -> dict[str, str]:
        """The recipients who were refused when the message was accepted, each with the cause."""
        sql = "SELECT recipient, cause FROM deliveries WHERE message_id = $1 AND route = ''"
        return {
            row[0]: row[1] or "" for row in await self._database.read(sql, message_id, heavy=True)
        }
