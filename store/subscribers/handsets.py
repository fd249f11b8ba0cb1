"""The handset with which each subscriber last fetched a message."""

from typing import NamedTuple

from store.database.interface import Database, Row, Transaction
from store.subscribers.built_in import Subscribers
from store.terms import HANDSET, WAITING

_LINGER = 0.2
_URL = ("http://", "https://")
_RECIPIENTS = f"""
    FROM deliveries d LEFT JOIN handsets h ON h.number = d.recipient
    WHERE d.message_id = $1 AND d.route = '{HANDSET}'"""


class Model(NamedTuple):
    profile: str
    """The UAProf URL."""
    user_agent: str


class Handsets:
    def __init__(self, database: Database, subscribers: Subscribers) -> None:
        self._database = database
        self._subscribers = subscribers

    @property
    def are_listed(self) -> bool:
        """Whether an external directory names handsets."""
        directory = self._subscribers.external
        return directory is not None and "handset" in directory.columns

    async def listed(self, numbers: list[str]) -> dict[str, Model]:
        directory = self._subscribers.external
        records = await directory.records(numbers, "handset") if directory and numbers else {}
        return {
            number: Model(name, "") if name.lower().startswith(_URL) else Model("", name)
            for number, record in records.items()
            if (name := record.handset)
        }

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
        if self.are_listed:
            groups = await self.recipients_by_model(message_id, heavy=heavy)
            return [(model, tokens[0]) for model, tokens in groups.items()][:most]
        rows = await self._database.read(
            f"SELECT h.profile, h.user_agent, min(d.token) {_RECIPIENTS}"
            " GROUP BY h.profile, h.user_agent ORDER BY count(*) DESC LIMIT $2",
            message_id,
            most,
            heavy=heavy,
        )
        return [(None if url is None else Model(url, name), token) for url, name, token in rows]

    async def recipients_by_model(
        self, message_id: str, *, heavy: bool
    ) -> dict[Model | None, list[str]]:
        """The tokens of a message's recipients by their model (None: unknown), commonest first."""
        sql = f"SELECT d.recipient, h.profile, h.user_agent, d.token {_RECIPIENTS}"
        rows = await self._database.read(sql, message_id, heavy=heavy)
        unseen = [number for number, url, *_ in rows if not url] if self.are_listed else []
        listed = await self.listed(unseen)
        groups: dict[Model | None, list[str]] = {}
        for number, url, user_agent, token in rows:
            model = listed.get(number, None if url is None else Model(url, user_agent))
            groups.setdefault(model, []).append(token)
        return dict(sorted(groups.items(), key=lambda group: -len(group[1])))

    async def awaiting(self, message_id: str, most: int, *, heavy: bool) -> list[tuple[Model, int]]:
        """The commonest known models among those yet to fetch a message, each with its count."""
        rows = await self._database.read(
            "SELECT h.profile, h.user_agent, count(*)"
            " FROM deliveries d JOIN handsets h ON h.number = d.recipient"
            f" WHERE d.message_id = $1 AND d.state IN {WAITING}"
            " GROUP BY h.profile, h.user_agent ORDER BY count(*) DESC LIMIT $2",
            message_id,
            most,
            heavy=heavy,
        )
        return [(Model(url, name), count) for url, name, count in rows]
