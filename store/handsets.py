"""The handset with which each subscriber last fetched a message."""

from typing import NamedTuple

from store.database import Database, Row, Transaction
from store.terms import HANDSET, WAITING

_LINGER = 0.05


class Model(NamedTuple):
    profile: str
    """The UAProf URL."""
    user_agent: str


class Handsets:
    def __init__(self, database: Database) -> None:
        self._database = database

    def seen(self, number: str, model: Model) -> None:
        row: Row = (number, *model)
        self._database.write_behind(self._save, row, _LINGER)

    @staticmethod
    async def _save(transaction: Transaction, rows: list[Row]) -> None:
        await transaction.many(
            "INSERT INTO handsets (number, profile, user_agent) VALUES ($1, $2, $3)"
            " ON CONFLICT (number) DO UPDATE SET profile = $2, user_agent = $3",
            sorted({row[0]: tuple(row) for row in rows}.values()),
        )

    async def among(
        self, message_id: str, most: int, *, heavy: bool
    ) -> list[tuple[Model | None, str]]:
        """The commonest models among a message's recipients (None: unknown), each with a token."""
        rows = await self._database.read(
            "SELECT h.profile, h.user_agent, min(d.token)"
            " FROM deliveries d LEFT JOIN handsets h ON h.number = d.recipient"
            f" WHERE d.message_id = $1 AND d.route = '{HANDSET}'"
            " GROUP BY h.profile, h.user_agent ORDER BY count(*) DESC LIMIT $2",
            *(message_id, most),
            heavy=heavy,
        )
        return [(None if url is None else Model(url, name), token) for url, name, token in rows]

    async def awaiting(self, message_id: str, most: int, *, heavy: bool) -> list[tuple[Model, int]]:
        """The commonest known models among those yet to fetch a message, each with its count."""
        rows = await self._database.read(
            "SELECT h.profile, h.user_agent, count(*)"
            " FROM deliveries d JOIN handsets h ON h.number = d.recipient"
            f" WHERE d.message_id = $1 AND d.state IN {WAITING}"
            " GROUP BY h.profile, h.user_agent ORDER BY count(*) DESC LIMIT $2",
            *(message_id, most),
            heavy=heavy,
        )
        return [(Model(url, name), count) for url, name, count in rows]
