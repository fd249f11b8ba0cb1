"""A new message's rows, and the commit that takes them in."""

import json
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message
from mmscodecs.mm1.fields import V1_2
from mmscodecs.mm1.replies import retrieval_size
from store import terms
from store.charging import records as charging
from store.charging.records import Charge
from store.database.interface import Row, Transaction
from store.messages import content
from store.messages.deliveries import Deliveries, Event
from store.messages.identifiers import new_tokens
from store.messages.ledger import ADD_JOB, Ledger
from store.messages.rows import ADD_CONTENT, ADD_DELIVERY, ADD_MESSAGE, DeliveryRow, MessageRow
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


@dataclass(frozen=True)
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
    jobs: list[Row]
    queues: set[str]
    due: float
    charge: Charge
    events: list[Event]


# By SMTP, the answer itself names each recipient who is refused.
_REPORTS_LEFT_OUT = (Interface.MM1, Interface.MM7)
_COUNT_RECIPIENTS = """
    INSERT INTO quotas (origin, day, used) VALUES ($1, $2, $3) ON CONFLICT (origin) DO UPDATE
    SET day = $2, used = CASE WHEN quotas.day = $2 THEN quotas.used + $3 ELSE $3 END
    RETURNING used"""


def prepare(submission: Submission, now: float) -> Rows:
    message, reachable = submission.message, submission.recipients
    message_id, size = message.message_id, retrieval_size(message)
    everyone = [*reachable, *(Recipient(address, "") for address in submission.unreachable)]
    tokens = new_tokens(now, len(everyone))
    due = max(submission.deliver_at, now)
    if due == now and len(reachable) <= terms.BROADCAST:
        due -= terms.HEAD_START
    parts = content.pack_parts(message.parts)
    repeat_key = submission.repeat.key if submission.repeat else None
    details: dict[str, object] = {"recipients": len(reachable), **submission.billing}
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
            waiting=len(everyone),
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
            for token, r in zip(tokens, everyone, strict=True)
        ],
        jobs=[(token, SEND, r.route, due) for token, r in zip(tokens, reachable, strict=False)],
        queues={recipient.route for recipient in reachable},
        due=due,
        charge=Charge(
            now,
            submission.record or charging.SUBMITTED[submission.interface],
            message_id=message_id,
            origin=submission.origin,
            sender=message.sender,
            recipient=" ".join(r.address for r in reachable[: terms.BROADCAST]),
            size=size,
            details=json.dumps(details),
        ),
        events=[
            *submission.events,
            *(
                Event(
                    token, now, Ledger.left_out, (cause, submission.interface in _REPORTS_LEFT_OUT)
                )
                for token, cause in zip(
                    tokens[len(reachable) :], submission.unreachable.values(), strict=True
                )
            ),
        ],
    )


async def insert(
    transaction: Transaction, deliveries: Deliveries, asked: list[Rows]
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
    await transaction.many(ADD_DELIVERY, [row for rows in batch for row in rows.deliveries])
    await transaction.many(ADD_JOB, [row for rows in batch for row in rows.jobs])
    await charging.write(transaction, [rows.charge for rows in batch])
    if events := [event for rows in batch for event in rows.events]:
        await deliveries.apply(transaction, events)
    for rows in batch:
        for write in rows.submission.extra_writes:
            await write(transaction, rows.submission)
        for queue in rows.queues:
            transaction.wake(queue, rows.due)
    return outcomes


async def _earlier(transaction: Transaction, batch: list[Rows]) -> dict[str | None, str]:
    """Two agents may both miss here. The unique index then fails one, and its caller retries."""
    since = {repeat.key: r.now - repeat.window for r in batch if (repeat := r.submission.repeat)}
    if not since:
        return {}
    sql = "SELECT repeat_key, id, accepted_at FROM messages WHERE repeat_key = ANY($1)"
    found = await transaction.run(sql, list(since))
    lapsed = [(message_id,) for key, message_id, at in found if at <= since[key]]
    await transaction.many("UPDATE messages SET repeat_key = NULL WHERE id = $1", lapsed)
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
    left = max(most - used + count, 0)
    return Refusal(Problem.DENIED, f"{count} recipients, and today's quota has {left} left")
