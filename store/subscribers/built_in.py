"""The built-in directory of subscribers, and who is served when there is an external one too."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from store.database.interface import Database, Row, Transaction
from store.subscribers import imsis
from store.subscribers.external.records import Record

if TYPE_CHECKING:
    from store.subscribers.external.directory import Directory

ACTIVE, BARRED = "active", "barred"
TO_RECEIVE = ("active", "mms_capable")
"""The external directory's fields that a notification needs."""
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
    imsi: str | None = None


class Subscribers:
    def __init__(self, database: Database, *, admit_unknown: bool) -> None:
        self._database = database
        self._admit_unknown = admit_unknown
        self.external: Directory | None = None
        """With one, it says who is registered, and the built-in one only adds bars and marks."""

    def objection(self, state: str | None) -> str | None:
        """Why a subscriber in this state (None: not registered) is not served, if so."""
        if state is None:
            return None if self._admit_unknown else "not registered"
        return None if state == ACTIVE else state

    def objection_in(self, record: Record | None) -> str | None:
        return self.objection(None if record is None else ACTIVE if record.active else BARRED)

    async def objection_to(self, number: str, state: str | None) -> str | None:
        """For a number whose built-in state is known already."""
        if self.external is None or state == BARRED:
            return self.objection(state)
        return self.objection_in((await self.external.records([number], "active")).get(number))

    async def is_prepaid(self, number: str) -> bool:
        """Yes, unless the external directory says no."""
        records = await self.external.records([number], "prepaid") if self.external else {}
        return records.get(number, Record()).prepaid

    async def objections(self, numbers: Sequence[str], ahead: Sequence[str] = ()) -> dict[str, str]:
        """Those of the numbers that are not served, each with the reason.

        `ahead` are the external directory's fields that will be needed next, to save a query.
        """
        if len(numbers) == 1:
            sql = "SELECT number, state FROM subscribers WHERE number = $1"
            row = await self._database.look_up(sql, numbers[0])
            rows: Sequence[Row] = [row] if row else []
        else:
            sql = "SELECT number, state FROM subscribers WHERE number = ANY($1)"
            rows = await self._database.read(sql, list(numbers), heavy=len(numbers) > 100)
        states = {row[0]: row[1] for row in rows}
        if self.external:
            barred = {number: BARRED for number, state in states.items() if state == BARRED}
            others = [number for number in numbers if number not in barred]
            fields = dict.fromkeys(("active", *ahead))
            records = await self.external.records(others, *fields) if others else {}
            return barred | {n: why for n in others if (why := self.objection_in(records.get(n)))}
        doubtful = states if self._admit_unknown else numbers
        return {n: reason for n in doubtful if (reason := self.objection(states.get(n)))}

    async def number_of(self, imsi: str) -> str:
        """The number of a SIM, or nothing. The external directory's column is asked first."""
        if self.external and (numbers := await self.external.numbers_of(imsi)):
            return numbers.pop() if len(numbers) == 1 else ""
        rows = await self._database.read("SELECT number FROM imsis WHERE imsi = $1", imsi)
        return str(rows[0][0]) if rows else ""

    async def imsis(self) -> dict[str, str]:
        """The IMSI of each number that has one in the built-in directory."""
        rows = await self._database.read("SELECT number, imsi FROM imsis", heavy=True)
        return {row[0]: row[1] for row in rows}

    async def set_state(self, numbers: Iterable[str], state: str, mms: bool | None = None) -> None:
        """Without `mms`, each keeps the mark that they have."""
        await self.register(Entry(number, state, mms) for number in numbers)

    async def register(self, entries: Iterable[Entry]) -> None:
        """All in one commit."""

        async def save(transaction: Transaction) -> None:
            await transaction.many(_REGISTER, rows)
            if sims := {entry.imsi: entry.number for entry in ordered if entry.imsi}:
                await imsis.assign(transaction, sims)

        # In order, so that two writers cannot deadlock.
        ordered = sorted(entries, key=lambda entry: entry.number)
        rows = [(e.number, e.state, None if e.mms is None else int(not e.mms)) for e in ordered]
        await self._database.transact(save)

    async def listing(self) -> list[tuple[str, str, bool]]:
        """Each number, its state, and whether it takes MMS."""
        sql = "SELECT number, state, no_mms FROM subscribers ORDER BY number"
        return [(row[0], row[1], not row[2]) for row in await self._database.read(sql, heavy=True)]
