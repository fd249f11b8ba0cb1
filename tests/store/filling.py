"""Putting messages in a store, and looking at its tables."""

from mmscodecs.message import Message
from store.messages.identifiers import new_message_id
from store.messages.intake import Recipient, Submission
from store.terms import HANDSET, Interface
from tests.running import ALICE, BOB, HELLO

LIFE = 86_400


async def submit(store, clock, to=(BOB,), parts=HELLO, delay=0, **fields):
    now = clock.now()
    message = Message(parts, new_message_id(now), sender=ALICE, **fields)
    recipients = [Recipient(number, HANDSET) for number in to]
    await store.messages.accept(
        Submission(message, recipients, Interface.MM1, HANDSET, now + delay, now + LIFE)
    )
    return message


async def column(database, sql):
    await database.flush()
    return [row[0] for row in await database.read(sql)]


async def claim(store, most=100):
    await store.database.flush()
    return (await store.queues.claim(HANDSET, most)).jobs
