"""No old content after a Replace or Cancel, by any way of copying or fetching it."""

import pytest

from mmscodecs.message import text_part
from relay.clients.handset import HandsetError
from tests.proxylets.mmserver.test_mmbox import ask
from tests.proxylets.posting import OK, pushes
from tests.running import ALICE, BOB, CAROL, HELLO

NEW = [text_part("new")]


async def offered(relay):
    message_id = await relay.net.broadcast([ALICE, BOB], HELLO)
    push = await relay.push(BOB)
    await relay.settled()
    return message_id, push["transaction-id"], push["content-location"]


@pytest.mark.parametrize("copy", ["forward", "store"])
@pytest.mark.parametrize(("operation", "parts"), [("CancelReq", ()), ("ReplaceReq", NEW)])
async def test_a_copy_that_races_a_change_is_not_made(relay, monkeypatch, copy, operation, parts):
    message_id, _, url = await offered(relay)
    load = relay.store.messages.load

    async def overtaken(*arguments):
        stored = await load(*arguments)
        answer = await relay.mm7(operation, f"<MessageID>{message_id}</MessageID>", parts)
        assert answer.status()[0] == 1000
        return stored

    monkeypatch.setattr(relay.store.messages, "load", overtaken)
    if copy == "forward":
        assert (await relay.phone(BOB).forward(url, [CAROL])).headers["response-status"] != OK
    else:
        assert (await ask(relay, "store", content_location=url))["store-status"] != OK
    assert await relay.rows("SELECT id FROM messages") == [(message_id,)]
    assert await pushes(relay, CAROL) == []


@pytest.mark.parametrize("answer", ["rejected", "unrecognised"])
@pytest.mark.parametrize(
    ("operation", "field"),
    [
        ("extendedCancelReq", "CancelID"),
        ("extendedReplaceReq", "ReplaceID"),
        ("CancelReq", "MessageID"),
    ],
)
async def test_one_who_turned_it_down_is_reached_too(relay, answer, operation, field):
    message_id, token, url = await offered(relay)
    await relay.phone(BOB).acknowledge(token, answer)
    parts = NEW if "Replace" in operation else ()
    assert (await relay.mm7(operation, f"<{field}>{message_id}</{field}>", parts)).status()[
        0
    ] == 1000
    with pytest.raises(HandsetError, match="404"):
        await relay.phone(BOB).fetch(url)


async def test_a_restored_backup_does_not_bring_a_revision_back(relay):
    message_id, _, url = await offered(relay)
    restore = "UPDATE messages SET revision = 1, edition = 1"
    for words in ("first", "second"):
        await relay.mm7("ReplaceReq", f"<MessageID>{message_id}</MessageID>", [text_part(words)])
        assert (await relay.phone(BOB).fetch(url)).parts[0].data == words.encode()
        await relay.store.database.transact(lambda transaction: transaction.run(restore))
