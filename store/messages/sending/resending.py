"""Sending a message again, at an operator's word. The ledger charges only the first time."""

from store import terms
from store.database.interface import Transaction
from store.messages.deliveries import Deliveries
from store.terms import SEND

# A job with no failure that is still pending is on its way, or is held for its delivery time.
# A claimed one is being sent at this moment.
_WANTED = f"""
    SELECT d.token, d.route, d.state, d.link_sent * coalesce(s.no_mms, 0)
    FROM deliveries d LEFT JOIN jobs j ON j.token = d.token AND j.kind = '{SEND}'
        LEFT JOIN subscribers s ON s.number = d.recipient
    WHERE d.message_id = $1 AND j.agent IS NULL
        AND (d.state IN ('notified', 'deferred') OR d.state = 'pending' AND j.failures > 0
            OR d.state = 'retrieved' AND d.unconfirmed = 1 AND d.withdrawn = 0)"""
_QUEUE = f"""
    INSERT INTO jobs (token, kind, queue, due) VALUES ($1, '{SEND}', $2, $3)
    ON CONFLICT (token, kind) DO UPDATE SET due = $3 WHERE jobs.agent IS NULL"""
# The ledger ends a notification's job only in this state.
_AWAIT_ANSWER = f"UPDATE deliveries SET state = '{terms.NOTIFIED}' WHERE token = $1"
_LINK_AGAIN = "UPDATE deliveries SET link_sent = 0 WHERE token = $1"


async def resend(transaction: Transaction, message_id: str, now: float) -> int:
    transaction.heavy = True
    await Deliveries.lock_all(transaction, [message_id])
    rows = await transaction.run(_WANTED, message_id)
    due = now if len(rows) > terms.BROADCAST else now - terms.HEAD_START
    await transaction.many(_QUEUE, [(token, route, due) for token, route, *_ in rows])
    await transaction.many(_AWAIT_ANSWER, [row[:1] for row in rows if row[2] == terms.DEFERRED])
    await transaction.many(_LINK_AGAIN, [row[:1] for row in rows if row[3]])
    for route in {row[1] for row in rows}:
        transaction.wake(route, due)
    return len(rows)
