"""The built-in directory of subscribers."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from store.database import Database, Row, Transaction

ACTIVE, BARRED = "active", "barred"
_REGISTER = f"""
    INSERT INTO subscribers (number, state, no_mms)
    VALUES ($1, coalesce($2, '{ACTIVE}'), coalesce($3, 0))
    ON CONFLICT (number) DO UPDATE
    SET state = coalesce($2, subscribers.state), no_mms = coalesce($3, subscribers.no_mms)"""


class Entry(NamedTuple):
    """What is None stays as it is. A new subscriber is then active, and takes MMS."""

    number: str
    state: str | None = None
    mms: bool | None = None


class Subscribers:
    def __init__(self, database: Database, *, admit_unknown: bool) -> None:
        self._database = database
        self._admit_unknown = admit_unknown

    def objection(self, state: str | None) -> str | None:
        """Why a subscriber in this state (None: not registered) is not served, if so."""
        if state is None:
            return None if self._admit_unknown else "not registered"
        return None if state == ACTIVE else state

    async def objections(self, numbers: Sequence[str]) -> dict[str, str]:
        """Those of the numbers that are not served, each with the reason."""
        if len(numbers) == 1:
            sql = "SELECT number, state FROM subscribers WHERE number = $1"
            row = await self._database.look_up(sql, numbers[0])
            rows: Sequence[Row] = [row] if row else []
        else:
            sql = "SELECT number, state FROM subscribers WHERE number = ANY($1)"
            rows = await self._database.read(sql, list(numbers), heavy=len(numbers) > 100)
        states = {row[0]: row[1] for row in rows}
        doubtful = states if self._admit_unknown else numbers
        return {n: reason for n in doubtful if (reason := self.objection(states.get(n)))}

    async def set_state(self, numbers: Iterable[str], state: str, mms: bool | None = None) -> None:
        """Without `mms`, each keeps the mark that they have."""
        await self.register(Entry(number, state, mms) for number in numbers)

    async def register(self, entries: Iterable[Entry]) -> None:
        """All in one commit."""

        async def save(transaction: Transaction) -> None:
            await transaction.many(_REGISTER, rows)

        # In order, so that two writers cannot deadlock.
        rows = [
            (number, state, None if mms is None else int(not mms))
            for number, state, mms in sorted(entries, key=lambda entry: entry.number)
        ]
        await self._database.transact(save)

    async def listing(self) -> list[tuple[str, str, bool]]:
        """Each number, its state, and whether it takes MMS."""
        sql = "SELECT number, state, no_mms FROM subscribers ORDER BY number"
        return [(row[0], row[1], not row[2]) for row in await self._database.read(sql, heavy=True)]
