"""A new message's rows, and the commit that takes them in."""

import json
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from operator import methodcaller
from typing import NamedTuple

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message
from mmscodecs.mm1.fields import V1_2
from mmscodecs.mm1.replies import retrieval_size
from store import terms
from store.charging import records as charging
from store.charging.records import Charge
from store.database.interface import Database, Row, Transaction
from store.messages import bulk, content
from store.messages.bulk import BulkChanges, Change
from store.messages.deliveries import Deliveries, Event
from store.messages.identifiers import new_tokens
from store.messages.ledger import ADD_JOB
from store.messages.rows import (
    ADD_CONTENT,
    ADD_DELIVERY,
    ADD_LEFT_OUT,
    ADD_MESSAGE,
    RETIRE_REPEAT_KEY,
    DeliveryRow,
    LeftOutRow,
    MessageRow,
)
from store.messages.sending.first_tries import FirstTries, notification
from store.terms import HANDSET, SEND, Interface


class Recipient(NamedTuple):
    address: str
    route: str
    named_alone: bool = False


class Repeat(NamedTuple):
    """For `window` seconds, another submission with this key is a retry of the same one."""

    key: str
    window: float


class Source(NamedTuple):
    """The stored content that a new message copies, and the delivery that gave the right to."""

    message_id: str
    revision: int
    token: str = ""


@dataclass(slots=True)
class Submission:
    """A message that is ready to be stored, with its routes and times worked out."""

    message: Message
    recipients: Sequence[Recipient]
    interface: Interface
    origin: str
    """The route by which reports reach the sender."""
    deliver_at: float
    expires_at: float
    mms_version: int = V1_2
    unreachable: Mapping[str, str] = field(default_factory=dict)
    """Recipients who get nothing, each with the cause."""
    billing: dict[str, str] = field(default_factory=dict)
    record: str = ""
    """The charging record, if not the interface's usual one."""
    events: Sequence[Event] = ()
    """What happens to other deliveries in the same commit."""
    extra_writes: Sequence["ExtraWrite"] = ()
    repeat: Repeat | None = None
    source: Source | None = None
    daily_recipients: int | None = None
    """The origin's quota."""


ExtraWrite = Callable[[Transaction, Submission], Awaitable[object]]
"""Rows that are committed with a new message, or not at all. A repeat writes none."""


class Rows(NamedTuple):
    submission: Submission
    now: float
    repeat_key: str | None
    message: MessageRow
    content: Row
    deliveries: list[DeliveryRow]
    left_out: list[LeftOutRow]
    due: float
    charge: Charge
    staged: bool = False
    """Its deliveries are many, and earlier commits have added them."""


# By SMTP, the answer itself names each recipient who is refused.
_REPORTS_LEFT_OUT = (Interface.MM1, Interface.MM7)
_COUNT_RECIPIENTS = """
    INSERT INTO quotas (origin, day, used) VALUES ($1, $2, $3) ON CONFLICT (origin) DO UPDATE
    SET day = $2, used = CASE WHEN quotas.day = $2 THEN quotas.used + $3 ELSE $3 END
    RETURNING used"""


def prepare(submission: Submission, now: float) -> Rows:
    message, reachable = submission.message, submission.recipients
    message_id, size = message.message_id, retrieval_size(message)
    tokens = new_tokens(now, len(reachable) + len(submission.unreachable))
    # Slices go by recipient. With tokens in the same order, each slice touches few pages.
    ordered = sorted(reachable) if len(reachable) > bulk.SLICE else reachable
    reported = int(submission.interface in _REPORTS_LEFT_OUT)
    due = max(submission.deliver_at, now)
    if due == now and len(reachable) <= terms.BROADCAST:
        due -= terms.HEAD_START
    parts = content.pack_parts(message.parts)
    repeat_key = submission.repeat.key if submission.repeat else None
    return Rows(
        submission,
        now,
        repeat_key,
        message=MessageRow(
            id=message_id,
            interface=int(submission.interface),
            origin=submission.origin,
            sender=message.sender,
            mms_version=submission.mms_version,
            size=size,
            recipients=len(reachable),
            audience=sum(recipient.route == HANDSET for recipient in reachable),
            waiting=len(tokens),
            accepted_at=now,
            expires_at=submission.expires_at,
            review_at=submission.expires_at,
            headers=content.pack_headers(message),
            delivery_report=int(message.delivery_report),
            read_report=int(message.read_report),
            repeat_key=repeat_key,
        ),
        content=(message_id, parts),
        deliveries=[
            DeliveryRow(token, message_id, r.address, r.route, int(r.named_alone))
            for token, r in zip(tokens, ordered, strict=False)
        ],
        left_out=[
            LeftOutRow(token, message_id, address, cause, cause_at=now, report_allowed=reported)
            for token, (address, cause) in zip(
                tokens[len(reachable) :], submission.unreachable.items(), strict=True
            )
        ],
        due=due,
        charge=Charge(
            now,
            submission.record or charging.SUBMITTED[submission.interface],
            message_id=message_id,
            origin=submission.origin,
            sender=message.sender,
            recipient=" ".join(r.address for r in reachable[: terms.BROADCAST]),
            size=size,
            details=_details(len(reachable), *submission.billing.items()),
        ),
    )


@lru_cache(maxsize=64)
def _details(recipients: int, *billing: tuple[str, str]) -> str:
    return json.dumps({"recipients": recipients, **dict(billing)})


async def insert(
    transaction: Transaction,
    deliveries: Deliveries,
    changes: BulkChanges,
    first_tries: FirstTries,
    asked: list[Rows],
) -> list[str | Refusal]:
    """For each: its Message-ID, that of the message which it repeats, or a refusal."""
    earlier = await _earlier(transaction, asked)
    outcomes: list[str | Refusal] = []
    batch = []
    for rows in asked:
        if rows.repeat_key in earlier:
            outcomes.append(earlier[rows.repeat_key])
        elif refusal := await check_source(
            transaction, rows.submission.source
        ) or await _charge_quota(transaction, rows):
            outcomes.append(refusal)
        else:
            batch.append(rows)
            outcomes.append(rows.submission.message.message_id)
            if rows.repeat_key:
                earlier[rows.repeat_key] = rows.submission.message.message_id
    await transaction.many(ADD_MESSAGE, [rows.message for rows in batch])
    await transaction.many(ADD_CONTENT, [r.content for r in batch])
    await charging.write(transaction, [rows.charge for rows in batch])
    await _add_deliveries(
        transaction, deliveries, first_tries, [rows for rows in batch if not rows.staged]
    )
    for rows in batch:
        if rows.staged:
            await _adopt_staged(transaction, changes, rows)
        if rows.submission.events:
            await deliveries.apply(transaction, list(rows.submission.events))
        for write in rows.submission.extra_writes:
            await write(transaction, rows.submission)
    return outcomes


async def _add_deliveries(
    transaction: Transaction, deliveries: Deliveries, first_tries: FirstTries, batch: list[Rows]
) -> None:
    if not batch:
        return
    await transaction.many(ADD_DELIVERY, [row for rows in batch for row in rows.deliveries])
    at_once = [
        notification(rows.submission.message, rows.message, row, rows.due)
        for rows in batch
        if rows.due < rows.now and not rows.submission.extra_writes  # those may hold a job back
        for row in rows.deliveries
        if row.route == HANDSET
    ]
    claimed = await first_tries.claim(transaction, at_once, batch[0].now)
    jobs = [
        (row.token, SEND, row.route, rows.due)
        for rows in batch
        for row in rows.deliveries
        if row.token not in claimed
    ]
    await transaction.many(ADD_JOB, jobs)
    for queue, due in {job[2:] for job in jobs}:
        transaction.wake(queue, due)
    if left_out := [row for rows in batch for row in rows.left_out]:
        await transaction.many(ADD_LEFT_OUT, left_out)
        await deliveries.settle_all(transaction, [row.token for row in left_out], terms.UNREACHABLE)


async def stage(database: Database, changes: BulkChanges, rows: Rows) -> Rows:
    """Add many deliveries, a slice at a time. Nothing sees them until their message is there."""
    await database.transact(partial(changes.note, change=Change(rows.message.id, bulk.STAGED)))
    for sql, some in ((ADD_DELIVERY, rows.deliveries), (ADD_LEFT_OUT, rows.left_out)):
        for start in range(0, len(some), bulk.SLICE):
            await database.transact(methodcaller("many", sql, some[start : start + bulk.SLICE]))
    return rows._replace(staged=True)


async def _adopt_staged(transaction: Transaction, changes: BulkChanges, rows: Rows) -> None:
    if not await changes.cross_out(transaction, Change(rows.message.id, bulk.STAGED)):
        raise Refusal(
            Problem.TEMPORARY, "the store was away while taking the recipients; try again"
        )
    await changes.note(transaction, Change(rows.message.id, bulk.QUEUE, rows.due))


async def _earlier(transaction: Transaction, batch: list[Rows]) -> dict[str | None, str]:
    """Two agents may both miss here. The unique index then fails one, and its caller retries."""
    since = {repeat.key: r.now - repeat.window for r in batch if (repeat := r.submission.repeat)}
    if not since:
        return {}
    sql = "SELECT repeat_key, id, accepted_at FROM messages WHERE repeat_key = ANY($1)"
    found = await transaction.run(sql, list(since))
    lapsed = [(message_id,) for key, message_id, at in found if at <= since[key]]
    await transaction.many(f"UPDATE messages SET {RETIRE_REPEAT_KEY} WHERE id = $1", lapsed)
    return {key: message_id for key, message_id, at in found if at > since[key]}


async def check_source(transaction: Transaction, source: Source | None) -> Refusal | None:
    """A copy must not outlive a Replace or Cancel that came after its content was read."""
    if source is None:
        return None
    if source.token:
        sql = "SELECT state, withdrawn FROM deliveries WHERE token = $1 FOR UPDATE"
        found = await transaction.run(sql, source.token)
        if not found or found[0][0] in terms.GONE or found[0][1]:
            return Refusal(Problem.NOT_FOUND, "the message has just been withdrawn")
    sql = "SELECT 1 FROM messages WHERE id = $1 AND revision = $2 FOR UPDATE"
    if not await transaction.run(sql, source.message_id, source.revision):
        return Refusal(Problem.TEMPORARY, "the message has just been replaced; try again")
    return None


async def _charge_quota(transaction: Transaction, rows: Rows) -> Refusal | None:
    most, count = rows.submission.daily_recipients, len(rows.submission.recipients)
    if most is None:
        return None
    counter = (rows.submission.origin, int(rows.now // 86_400))
    ((used,),) = await transaction.run(_COUNT_RECIPIENTS, *counter, count)
    if used <= most:
        return None
    await transaction.run(_COUNT_RECIPIENTS, *counter, -count)
    return over_quota(count, most - used + count)


def over_quota(count: int, left: int) -> Refusal:
    return Refusal(Problem.DENIED, f"{count} recipients, and today's quota has {max(left, 0)} left")
