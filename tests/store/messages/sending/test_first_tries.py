from contextlib import asynccontextmanager

import pytest

from store.database.interface import StoreError
from tests.running import BOB, CAROL, DAVE
from tests.store.filling import claim, submit


class Sender:
    def __init__(self, room):
        self.room, self.taken = lambda: room, []

    def take(self, jobs):
        self.taken += [job.recipient for job in jobs]


async def test_each_job_goes_one_way_or_the_other(store, clock):
    store.messages.first_tries.sender = sender = Sender(room=2)
    await store.subscribers.set_state([BOB], "active", mms=False)
    await submit(store, clock, [BOB, CAROL, DAVE])
    await submit(store, clock, [CAROL], delay=60)
    assert sender.taken == [CAROL]
    assert {(job.recipient, job.link_due) for job in await claim(store)} == {(BOB, 1), (DAVE, 0)}


async def test_a_job_whose_commit_is_in_doubt_goes_back_to_the_queue(store, clock, monkeypatch):
    store.messages.first_tries.sender = sender = Sender(room=9)
    real = store.database.transaction

    @asynccontextmanager
    async def unanswered():
        monkeypatch.undo()
        async with real() as transaction:
            yield transaction
        raise StoreError("the connection was lost")

    monkeypatch.setattr(store.database, "transaction", unanswered)
    with pytest.raises(StoreError):
        await submit(store, clock)
    assert (sender.taken, [job.recipient for job in await claim(store)]) == ([], [BOB])
