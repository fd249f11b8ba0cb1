"""Pushes that are kept instead of sent, for a trial with no SMS gateway."""

from store.clock import Clock
from store.database.interface import Database, Row, Transaction

TEXT_MARK = b"text:"
"""Comes before the UTF-8 of a text SMS. No PDU starts so."""


class Outbox:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock

    async def add(self, number: str, pdu: bytes) -> None:
        row: Row = (self._clock.now(), number, pdu)
        await self._database.write(self._insert, row)

    @staticmethod
    async def _insert(transaction: Transaction, rows: list[Row]) -> None:
        await transaction.many("INSERT INTO outbox (at, number, pdu) VALUES ($1, $2, $3)", rows)

    async def waiting(self, number: str) -> list[tuple[int, bytes]]:
        sql = "SELECT sequence, pdu FROM outbox WHERE number = $1 ORDER BY sequence"
        return [(row[0], row[1]) for row in await self._database.read(sql, number, heavy=True)]

    async def remove(self, sequence: int) -> None:
        sql = "DELETE FROM outbox WHERE sequence = $1"
        await self._database.transact(lambda transaction: transaction.run(sql, sequence))
