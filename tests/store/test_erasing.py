import pytest

from mmscodecs.message import text_part
from relay.clients.handset import HandsetError
from store.erasing import remove_subscriber
from tests.proxylets.mmserver.test_mmbox import upload, view
from tests.proxylets.posting import notified, pushes
from tests.running import ALICE, BOB, CAROL, HELLO, running

SECRET = [text_part("a private word " * 3000)]


@pytest.fixture(autouse=True)
def no_rest(monkeypatch):
    monkeypatch.setattr("store.database.sqlite._EMPTY_LOG_EVERY", 0)


def on_disk(folder):
    return any(
        b"private word" in path.read_bytes()
        for path in folder.glob("data/store.db*")
        if path.is_file()
    )


async def test_deleted_content_cannot_be_read_in_the_files(relay, tmp_path):
    await relay.phone(ALICE).send([BOB], SECRET)
    await relay.receive(BOB)
    assert on_disk(tmp_path)
    await relay.later(3600)
    assert not on_disk(tmp_path)


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
async def test_a_recycled_number_inherits_nothing(request, tmp_path, kind):
    store = {"url": request.getfixturevalue(kind).new_database()} if kind == "postgres" else {}
    async with running(tmp_path, store=store) as relay:
        await relay.store.subscribers.set_state([BOB], "active")
        await upload(relay, "private word")
        _, waiting = await notified(relay, SECRET, delivery_report=True)
        await relay.phone(BOB).send([CAROL], HELLO, delivery_report=True)
        await relay.settled()
        charged = await relay.charges()

        removed = await remove_subscriber(relay.store, BOB, relay.clock.now())

        assert removed == (True, 2, 1, 1)
        with pytest.raises(HandsetError, match="404"):
            await relay.phone(BOB).fetch(waiting)
        assert await view(relay) == []
        assert (await relay.push(ALICE))["status"] in ("unreachable", "indeterminate")
        assert (await relay.receive(CAROL)).parts[0].data == b"hello"
        await relay.later(3601)
        assert await pushes(relay, BOB) == []
        for table in ("subscribers", "messages", "deliveries", "contents", "mmbox", "erasures"):
            assert await relay.rows(f"SELECT * FROM {table}") == [], table
        assert (await relay.charges())[: len(charged)] == charged
        assert not on_disk(tmp_path)
