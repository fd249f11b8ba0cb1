"""One recipient's copy of a message: finding it, and recording what happens to it."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import lru_cache
from typing import Any, NamedTuple

from store import terms
from store.clock import Clock
from store.database.interface import Database, Transaction
from store.messages.ledger import KEEP, Entry, Ledger
from store.terms import HANDSET, Timing

_ACKNOWLEDGEMENT_LINGER = 0.1
_RECORD_LINGER = 0.1
_DOWNLOAD_LINGER = 0.2
_KEPT_REMEMBERED = 1024


class Delivery(NamedTuple):
    """One recipient's copy of a message, with all that a retrieval needs to know of it."""

    token: str
    message_id: str
    revision: int
    """Names one content of the message. A Replace draws a new one."""
    recipient: str
    state: str
    named_alone: int
    """The recipient's copy names them in To, where the shared copy names nobody."""
    retrieved: int
    interface: int
    size: int
    audience: int
    waiting: int
    """The message's recipients who have yet to get it."""
    expires_at: float
    has_content: int
    subscriber_state: str | None
    last_profile: str | None
    last_user_agent: str | None
    withdrawn: int = 0
    """A Cancel or an extended Replace has reached it, though its state was final already."""

    def is_available(self, now: float) -> bool:
        gone = self.state in terms.GONE or self.withdrawn
        return bool(self.has_content) and not gone and now < self.expires_at


class Event(NamedTuple):
    """Something that has happened to a delivery."""

    token: str
    at: float
    apply: Callable[..., object]
    """A method of Ledger, which takes the entry, the time and then the arguments."""
    arguments: tuple[Any, ...] = ()


_FIND = f"""
    SELECT d.token, m.id, m.revision, d.recipient, d.state, d.named_alone, d.retrieved,
        m.interface, m.size, m.audience, m.waiting, m.expires_at, m.has_content, s.state,
        h.profile, h.user_agent, d.withdrawn
    FROM deliveries d JOIN messages m ON m.id = d.message_id
        LEFT JOIN subscribers s ON s.number = d.recipient
        LEFT JOIN handsets h ON h.number = d.recipient
    WHERE d.route = '{HANDSET}' AND """
_BY_TOKEN = _FIND + "d.token = $1"
_BY_RECIPIENT = _FIND + "d.message_id = $1 AND d.recipient = $2"


class Deliveries:
    def __init__(self, database: Database, clock: Clock, timing: Timing) -> None:
        self._database = database
        self._clock = clock
        self._timing = timing
        self.catch_up: Callable[[], Awaitable[None]] = lambda: asyncio.sleep(0)
        """Has the agent note the downloads that it is still watching, before a sender's change."""
        self._keep_once = lru_cache(_KEPT_REMEMBERED)(self._keep_behind)

    async def find(self, token: str) -> Delivery | None:
        row = await self._database.look_up(_BY_TOKEN, token)
        return Delivery._make(row) if row else None

    async def find_for(self, message_id: str, recipient: str) -> Delivery | None:
        rows = await self._database.read(_BY_RECIPIENT, message_id, recipient)
        return Delivery._make(rows[0]) if rows else None

    def downloaded(self, token: str, began: float, was_deferred: bool = False) -> None:
        """Note a GET that seems complete, without waiting for the disk.

        If a crash loses the note, the acknowledgement makes it again; failing that, the handset is
        notified once more.
        """
        event = Event(token, began, Ledger.downloaded, (was_deferred,))
        self._database.write_behind(self.apply, event, _DOWNLOAD_LINGER)

    def explain(self, token: str, cause: str) -> None:
        """Note why something failed for this recipient, such as a fetch that was refused."""
        self.note(Event(token, self._clock.now(), Ledger.explain, (cause,)))

    def viewed(self, token: str) -> "asyncio.Future[Entry | None]":
        """Note that the web page was seen, which counts as the retrieval."""
        return self.record(Event(token, self._clock.now(), Ledger.viewed))

    def keep_until_expiry(self, message_id: str) -> None:
        """Someone holds a link to the content, so the grace period must not end it."""
        self._keep_once(message_id)

    def _keep_behind(self, message_id: str) -> None:
        self._database.write_behind(self._keep, message_id, _RECORD_LINGER)

    @staticmethod
    async def _keep(transaction: Transaction, message_ids: list[str]) -> None:
        await transaction.many(KEEP, [(message_id,) for message_id in sorted(message_ids)])

    def answered(
        self, token: str, status: str, report_allowed: bool, to_notification: bool, by: str = ""
    ) -> "asyncio.Future[Entry | None]":
        """Gives the delivery, if any. It changes only if `by` is its recipient, or is empty."""
        arguments = (status, report_allowed, to_notification, by)
        event = Event(token, self._clock.now(), Ledger.answered, arguments)
        return self._database.write(self.apply, event, _ACKNOWLEDGEMENT_LINGER)

    def note(self, event: Event) -> None:
        self._database.write_behind(self.apply, event, _RECORD_LINGER)

    def record(self, event: Event) -> "asyncio.Future[Entry | None]":
        return self._database.write(self.apply, event)

    async def open(self, transaction: Transaction, tokens: list[str]) -> Ledger:
        return await Ledger.open(transaction, self._timing, tokens)

    async def apply(self, transaction: Transaction, events: list[Event]) -> list[Entry | None]:
        tokens = [event.token for event in events]
        ledger = await self.open(transaction, tokens)
        entries = list(map(ledger.entries.get, tokens))
        for entry, (_, at, apply, arguments) in zip(entries, events, strict=True):
            if entry:
                apply(ledger, entry, at, *arguments)
        await ledger.save()
        return entries

    @staticmethod
    async def lock_all(transaction: Transaction, message_ids: list[str]) -> None:
        """Call this before touching the jobs or the row of a message with many deliveries."""
        sql = "SELECT 1 FROM deliveries WHERE message_id = ANY($1) ORDER BY token"
        await transaction.lock(sql, message_ids)

    async def settle_all(self, transaction: Transaction, tokens: list[str], state: str) -> None:
        """Give a final state to those still waiting."""
        ledger, now = await self.open(transaction, tokens), self._clock.now()
        for entry in ledger.entries.values():
            ledger.settle(entry, now, state)
        await ledger.save()
