"""Removing a subscriber, so that the number's next holder inherits nothing.

Charging records stay. So does what they sent, until its recipients have had it.
"""

from functools import partial
from typing import NamedTuple

from store import terms
from store.database.interface import Transaction
from store.store import Store
from store.terms import HANDSET

_ROWS_BY_NUMBER = ("subscribers", "handsets", "outbox", "imsis", "phone_secrets", "data_sessions")
_RECEIVED = f"SELECT token FROM deliveries WHERE recipient = $1 AND route IN ('{HANDSET}', '')"
_SENT = f"SELECT id FROM messages WHERE sender = $1 AND origin = '{HANDSET}'"
_FOR_THEM_ALONE = f"""
    SELECT message_id FROM deliveries d WHERE token IN ({_RECEIVED}) AND NOT EXISTS
        (SELECT 1 FROM deliveries o WHERE o.message_id = d.message_id AND o.token <> d.token)"""
_STOP_REPORTS = f"""
    DELETE FROM jobs WHERE kind IN ('{terms.DELIVERY_REPORT}', '{terms.READ_REPORT}')
    AND token IN (SELECT token FROM deliveries WHERE message_id IN ({_SENT}))"""
_END_NOW = "UPDATE messages SET erase = 1, kept = 0, review_at = $2 WHERE id IN "
_FORGET_REFUSALS = """
    DELETE FROM refusals WHERE sender = $1 OR source = $1
    OR replace(' ' || recipients || ' ', ' ' || $1 || ' ', '') <> ' ' || recipients || ' '"""


class Removed(NamedTuple):
    """What the store held of a subscriber."""

    registered: bool
    received: int
    """Messages to them, with the copies in their MMBox."""
    sent: int
    still_on_their_way: int
    """Messages from them that others have yet to fetch."""


async def remove_subscriber(store: Store, number: str, now: float) -> Removed:
    removed = await store.database.transact(partial(_remove, store, number, now))
    store.database.erased()
    await store.sweeper.sweep()
    return removed


async def _remove(store: Store, number: str, now: float, transaction: Transaction) -> Removed:
    transaction.heavy, run = True, transaction.run
    await transaction.take_turns(f"mmbox {number}")
    registered = await run("SELECT 1 FROM subscribers WHERE number = $1", number)
    ((sent,),) = await run(
        f"SELECT count(*) FROM ({_SENT} EXCEPT SELECT message_id FROM mmbox) m", number
    )
    tokens = [row[0] for row in await run(_RECEIVED, number)]
    ledger = await store.deliveries.open(transaction, tokens)
    for entry in ledger.entries.values():
        ledger.recipient_removed(entry, now)
    await ledger.save()
    erasures = "INSERT INTO erasures VALUES ($1) ON CONFLICT DO NOTHING"
    await transaction.many(erasures, [(token,) for token in tokens])
    await run(_STOP_REPORTS, number)
    await run(
        "UPDATE messages SET erase = 1, delivery_report = 0, read_report = 0, repeat_key = NULL"
        f" WHERE id IN ({_SENT})",
        number,
    )
    await run(f"{_END_NOW} ({_FOR_THEM_ALONE})", number, now)
    needed = "has_content = 1 AND waiting + unconfirmed + kept > 0"
    await run(f"{_END_NOW} ({_SENT} AND NOT ({needed}))", number, now)
    await run("DELETE FROM mmbox WHERE owner = $1", number)
    for table in _ROWS_BY_NUMBER:
        await run(f"DELETE FROM {table} WHERE number = $1", number)
    await run(_FORGET_REFUSALS, number)
    on_their_way = await run(f"{_SENT} AND review_at > $2", number, now)
    return Removed(bool(registered), len(tokens), sent, len(on_their_way))
