"""Notifications that wait while a sound or a video is converted for the handset.

A hold is only a later due time, so it ends by itself if the relay dies or the work takes too long.
"""

from collections.abc import Sequence
from functools import partial

from store.database.interface import Database, Transaction
from store.messages.bulk import SLICE
from store.terms import HANDSET, PENDING, SEND

_HOLD = f"""
    UPDATE jobs SET due = $2, held_until = $2,
        held_from = CASE WHEN due = held_until THEN held_from ELSE due END
    WHERE kind = '{SEND}' AND agent IS NULL AND due < $2 AND token IN (
        SELECT d.token FROM deliveries d JOIN messages m ON m.id = d.message_id
        WHERE d.route = '{HANDSET}' AND d.state = '{PENDING}' AND m.expires_at > $3 AND {{}})"""
_OF_MESSAGE = f"m.id = $1 AND m.recipients <= {SLICE}"
_HOLD_ALL = _HOLD.format(_OF_MESSAGE)
_HOLD_SEEN = _HOLD.format(
    f"{_OF_MESSAGE} AND EXISTS (SELECT 1 FROM handsets h WHERE h.number = d.recipient)"
)
_HOLD_THESE = _HOLD.format("d.token = ANY($1)")
_RELEASE = f"""
    UPDATE jobs SET due = held_from, held_until = NULL
    WHERE token = ANY($1) AND kind = '{SEND}' AND agent IS NULL AND due = held_until
        AND EXISTS (SELECT 1 FROM messages WHERE id = $2 AND revision = $3)
    RETURNING due"""
_COUNT_WAIT = "UPDATE deliveries SET waits = waits + 1 WHERE token = $1 RETURNING waits"


class Holds:
    """Puts off and brings forward the first notifications of a message."""

    def __init__(self, database: Database) -> None:
        self._database = database

    @staticmethod
    async def hold(
        transaction: Transaction, message_id: str, now: float, seconds: float, *, everyone: bool
    ) -> None:
        """In the commit that stores the content. By default, for handsets that have been seen.

        It passes over a message of more than SLICE recipients, for which there is `hold_these`.
        """
        await transaction.run(
            _HOLD_ALL if everyone else _HOLD_SEEN, message_id, *_times(now, seconds)
        )

    async def hold_these(self, tokens: Sequence[str], now: float, seconds: float) -> None:
        async def put_off(some: list[str], transaction: Transaction) -> None:
            await transaction.run(_HOLD_THESE, some, *_times(now, seconds))

        for some in _slices(tokens):
            await self._database.transact(partial(put_off, some))

    async def release(self, message_id: str, revision: int, tokens: Sequence[str]) -> None:
        """The copy of that revision is ready. If it has been replaced since, the hold stays."""

        async def bring_forward(some: list[str], transaction: Transaction) -> None:
            if rows := await transaction.run(_RELEASE, some, message_id, revision):
                transaction.wake(HANDSET, min(due for (due,) in rows))

        for some in _slices(tokens):
            await self._database.transact(partial(bring_forward, some))

    async def count_wait(self, token: str) -> int:
        """A GET has waited in vain for its copy. Gives how many have, on any agent."""
        rows = await self._database.transact(lambda each: each.run(_COUNT_WAIT, token))
        return int(rows[0][0]) if rows else 0


def _times(now: float, seconds: float) -> tuple[float, float]:
    """When a hold ends, and the expiry before which a message has no time to be held."""
    return now + seconds, now + 2 * seconds


def _slices(tokens: Sequence[str]) -> list[list[str]]:
    return [list(tokens[at : at + SLICE]) for at in range(0, len(tokens), SLICE)]
