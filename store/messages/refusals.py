"""Recent refusals: the requests that were turned away, kept so that an operator can find them.

A flood costs little. Requests that are alike share a row, a few commits a second write them all,
and when the table is full, those who have the most rows lose theirs first.
"""

from collections import Counter
from dataclasses import dataclass, field
from hashlib import sha256
from typing import NamedTuple

from store import terms
from store.clock import Clock
from store.database.interface import Database, Row, Transaction
from store.database.rows import insert_into
from store.messages.deliveries import Deliveries

MOST_ROWS = 10_000
KEEP_FOR = 7 * 86_400
MOST_RECIPIENTS = 100
"""How many of a refused request's recipients it can be found by."""
REFUSED_FETCH = "a fetch was refused: "
"""How the cause of a delivery starts, when the relay turned its GET away."""
TOO_MANY = "too_many"
"""The problem of a row that only counts refusals, which came too fast to be kept one by one."""
_SHARE_A_ROW_FOR = 3600
_LINGER = 0.25
_MOST_IN_A_COMMIT = 500
_MOST_OF_ONE_SOURCE = 50
_MOST_COMMITS_OWED = 10
_TRIM_EVERY = 60
_TRIM_AFTER_ROWS = 500


class Refused(NamedTuple):
    """A request that was turned away. Nothing in it is secret."""

    source: str
    """Whose share of the table it takes: the sender if that is proved, or else the client."""
    interface: str
    operation: str
    problem: str
    reason: str
    proxylet: str = ""
    client: str = ""
    path: str = ""
    login: str = ""
    """The id of the VASP or the operator."""
    sender: str = ""
    sender_proved: int = 0
    recipients: str = ""
    """In normal form, with a space between them."""
    recipient_count: int = 0
    message_id: str = ""


class Kept(NamedTuple):
    """A row: the same refusal, `times` times from `first_at` to `at`."""

    id: str
    first_at: float
    at: float
    times: int
    refused: Refused


@dataclass
class _Batch:
    """The refusals that wait for one commit, each with the token that it named, if any."""

    at: float
    times: Counter[tuple[Refused, str]] = field(default_factory=Counter)
    by_source: Counter[str] = field(default_factory=Counter)


_COLUMNS = (*Kept._fields[:-1], *Refused._fields)
_ADD = f"""{insert_into("refusals", _COLUMNS)}
    ON CONFLICT (id) DO UPDATE SET at = excluded.at, times = refusals.times + excluded.times"""
_KEEP_THE_NEWEST_OF_EACH_SOURCE = """
    DELETE FROM refusals WHERE id IN (
        SELECT id FROM (SELECT id, at,
            row_number() OVER (PARTITION BY source ORDER BY at DESC) AS place FROM refusals) r
        ORDER BY place, at DESC LIMIT 1000000000 OFFSET $1)"""
_FIND = f"""
    SELECT {", ".join(_COLUMNS)} FROM refusals
    WHERE at >= $1 AND (at < $2 OR at = $2 AND id < $3) AND {{which}}
    ORDER BY at DESC, id DESC LIMIT $4"""
_BY_ROLE = {
    "sender": "$5 IN (sender, login, client)",
    # Not LIKE, to which an address may hold wildcards.
    "recipient": "replace(' ' || recipients || ' ', ' ' || $5 || ' ', '') "
    "!= ' ' || recipients || ' '",
}
_BY_ROLE["any"] = f"({' OR '.join(_BY_ROLE.values())} OR message_id = $5)"


class Refusals:
    """Keeps refusals, with no request waiting for the disk, and finds them again."""

    def __init__(self, database: Database, clock: Clock, deliveries: Deliveries) -> None:
        self._database = database
        self._clock = clock
        self._deliveries = deliveries
        self._batch: _Batch | None = None
        self._trimmed_at = 0.0
        self._written_since_trim = 0

    def note(self, refused: Refused, token: str = "") -> None:
        """`token` is that of the delivery which the request named. It is not kept."""
        if (batch := self._batch) is None:
            batch = self._batch = _Batch(self._clock.now())
            self._database.write_behind(self._save, batch, _LINGER)
        batch.at, key = self._clock.now(), (refused, token)
        if key not in batch.times:
            if len(batch.times) >= _MOST_IN_A_COMMIT:
                key = (_only_counted(""), "")
            elif batch.by_source[refused.source] >= _MOST_OF_ONE_SOURCE:
                key = (_only_counted(refused.source), "")
            else:
                batch.by_source[refused.source] += 1
        batch.times[key] += 1

    async def find(
        self,
        address: str = "",
        role: str = "any",
        *,
        since: float = 0,
        before: tuple[float, str] = (1e12, ""),
        most: int = 50,
    ) -> list[Kept]:
        """Newest first. `before` is the `at` and the `id` of a row, or a time and no id."""
        sql = _FIND.format(which=_BY_ROLE[role] if address else "$5 = ''")
        since = max(since, self._clock.now() - KEEP_FOR)
        rows = await self._database.read(sql, since, *before, most, address, heavy=True)
        return list(map(_kept, rows))

    async def counts(self, since: float) -> dict[str, int]:
        """How many requests were refused, by problem."""
        sql = "SELECT problem, CAST(sum(times) AS BIGINT) FROM refusals WHERE at >= $1 GROUP BY 1"
        return {row[0]: row[1] for row in await self._database.read(sql, since, heavy=True)}

    async def sweep(self) -> None:
        """Delete the old ones. It may be called often."""
        now = self._clock.now()
        if abs(now - self._trimmed_at) >= _TRIM_EVERY:
            self._trimmed_at = now
            sql = "SELECT count(*), min(at) FROM refusals"
            ((rows, oldest),) = await self._database.read(sql, heavy=True)
            if rows > MOST_ROWS or (rows and oldest < now - KEEP_FOR):
                await self._database.transact(self._trim)

    async def _trim(self, transaction: Transaction) -> None:
        transaction.heavy = True
        await transaction.take_turns("mmsrelay refusals")
        await transaction.run("DELETE FROM refusals WHERE at < $1", self._clock.now() - KEEP_FOR)
        await transaction.run(_KEEP_THE_NEWEST_OF_EACH_SOURCE, MOST_ROWS)
        self._written_since_trim = 0

    async def _save(self, transaction: Transaction, batches: list[_Batch]) -> None:
        self._batch = None
        for stale in batches[:-_MOST_COMMITS_OWED]:  # the store has been failing for a while
            stale.times.clear()
            stale.by_source.clear()
        tokens = {token for batch in batches for _, token in batch.times if token}
        ledger = await self._deliveries.open(transaction, list(tokens))
        rows = []
        for batch in batches:
            for (refused, token), times in batch.times.items():
                if entry := ledger.entries.get(token):
                    refused = refused._replace(message_id=entry.message_id)
                    if not refused.recipients:
                        refused = refused._replace(recipients=entry.recipient, recipient_count=1)
                    if refused.operation == "retrieve" and entry.state in terms.WAITING:
                        ledger.explain(entry, batch.at, REFUSED_FETCH + refused.reason)
                alike = ascii((batch.at // _SHARE_A_ROW_FOR, refused)).encode()
                rows.append((sha256(alike).hexdigest()[:24], batch.at, batch.at, times, *refused))
        await ledger.save()
        await transaction.take_turns("mmsrelay refusals")
        await transaction.many(_ADD, rows)
        self._written_since_trim += len(rows)
        if self._written_since_trim >= _TRIM_AFTER_ROWS:
            await self._trim(transaction)


def _only_counted(source: str) -> Refused:
    whose = f" from {source}" if source else ""
    reason = f"more requests{whose} were refused than could be kept one by one"
    return Refused(source, "none", "request", TOO_MANY, reason)


def _kept(row: Row) -> Kept:
    row_id, first_at, at, times, *refused = row
    return Kept(row_id, first_at, at, times, Refused._make(refused))
