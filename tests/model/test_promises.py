import pytest

from proxylets.common import submission
from proxylets.mmserver import proxylet as mmserver
from relay.agents.receipts import Receipts
from store.messages.bulk import BulkChanges
from store.messages.deliveries import Delivery
from store.messages.ledger import Ledger
from tests.model.lockstep import run


def check(lockstep):
    stories = sorted((failure.story for failure in lockstep.failures), key=len)
    assert not stories, f"{len(stories)} failed. The shortest:\n" + "\n\n".join(stories[:3])


async def test_a_few_sequences_keep_every_promise(tmp_path):
    lockstep = await run(tmp_path, {}, seed=1, sequences=30, steps=16)

    check(lockstep)
    assert {"restart", "supersede", "peer_answers", "recall"} <= {*lockstep.steps_taken()}


@pytest.mark.long
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("store", ["sqlite", "postgres"])
async def test_thousands_of_sequences_keep_every_promise(tmp_path, request, store, seed):
    url = request.getfixturevalue("postgres").new_database() if store == "postgres" else None
    check(await run(tmp_path, {"url": url}, seed, sequences=200, steps=16))


async def _lose_content_at_start(self):
    await self._database.transact(lambda transaction: transaction.run("DELETE FROM contents"))


def _ignoring_withdrawal(delivery, now):
    return bool(delivery.has_content) and now < delivery.expires_at


def _expire_silently(ledger, entry, at):
    return ledger.settle(entry, at, "cancelled")


SABOTAGE = {
    "a restart loses content": (1, BulkChanges, "resume", _lose_content_at_start),
    "a cancelled message is served": (2, Delivery, "is_available", _ignoring_withdrawal),
    "a write counts as a receipt": (4, Receipts, "watch", lambda _, __, arrived: arrived()),
    "a retry is a new message": (5, submission, "repeat_of", lambda *_: None),
    "anyone may forward": (6, mmserver, "check_recipient", lambda *_: None),
    "an expiry is not reported": (9, Ledger, "expire", _expire_silently),
}


@pytest.mark.long
@pytest.mark.parametrize(("promise", "owner", "name", "fault"), SABOTAGE.values(), ids=SABOTAGE)
async def test_a_broken_promise_is_found(tmp_path, monkeypatch, promise, owner, name, fault):
    monkeypatch.setattr(owner, name, fault)
    lockstep = await run(tmp_path, {}, seed=1, sequences=30, steps=16)

    stories = [story for broken, story in lockstep.failures if broken.promise == promise]
    assert stories and stories[0].startswith("seed 1, sequence ") and "\n  submit " in stories[0]
