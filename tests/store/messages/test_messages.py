import pytest

from mmscodecs.message import Part
from store.database.interface import Damaged
from store.messages.messages import LARGE
from tests.running import BOB, CAROL
from tests.store.filling import column, submit


@pytest.mark.parametrize("size", [0, 10, LARGE + 1])
async def test_a_message_is_kept_once_and_comes_back_whole(store, clock, size):
    parts = (
        Part("a/b", b"\0" * size, "id", "é.bin", "n", "utf-8", (("k", "v"),)),
        Part("c/d", b"x"),
    )
    fields = {"subject": "'; \0 ☃", "cc": (CAROL,), "forwarded_from": ((BOB, 5),)}
    message = await submit(store, clock, [BOB, CAROL], parts, **fields)
    assert (await store.messages.load(message.message_id)).message == message
    assert await column(store.database, "SELECT count(*) FROM contents") == [1]


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-1], lambda b: b[:-1] + b"?", lambda b: b"\2" + b[1:], lambda b: b""]
)
async def test_damaged_content_is_never_served(store, clock, damage):
    message = await submit(store, clock)
    (packed,) = await column(store.database, "SELECT parts FROM contents")
    await store.database.transact(lambda t: t.run("UPDATE contents SET parts = $1", damage(packed)))
    with pytest.raises(Damaged, match="checksum"):
        await store.messages.load(message.message_id)
