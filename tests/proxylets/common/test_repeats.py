import pytest

from mmscodecs.operations import When
from relay.lab.network import mm7_request, recipients
from tests.proxylets.mm7_codec.test_mm7_codec import field, post
from tests.running import ALICE, BOB, CAROL, HELLO

ANDROID = "T19b4c0a7e21"


async def submitted(relay, request):
    _, answer = await post(relay, request)
    return int(field(answer, "StatusCode")), field(answer, "MessageID")


@pytest.mark.parametrize("barred", [[BOB], [BOB, CAROL]])
async def test_a_retry_gets_the_first_answer_whoever_was_barred_since(relay, barred):
    request = mm7_request("SubmitReq", recipients([BOB, CAROL]), HELLO)
    first = await submitted(relay, request)
    await relay.store.subscribers.set_state(barred, "barred")
    assert await submitted(relay, request) == first
    assert (await relay.charges()).count("MM7S") == 1


async def test_a_retry_is_still_told_who_was_left_out(relay):
    await relay.store.subscribers.set_state([BOB], "barred")
    request = mm7_request("SubmitReq", recipients([BOB, CAROL]), HELLO)
    first = await submitted(relay, request)
    await relay.store.subscribers.set_state([BOB], "active")
    assert await submitted(relay, request) == first == (1100, first[1])


@pytest.mark.parametrize("operation", ["CancelReq", "ReplaceReq"])
async def test_a_submit_after_its_senders_change_is_new(relay, operation):
    request = mm7_request("SubmitReq", recipients([BOB]), HELLO)
    _, first = await submitted(relay, request)
    await relay.mm7(operation, f"<MessageID>{first}</MessageID>", HELLO[: operation != "CancelReq"])
    assert await submitted(relay, request) not in [(1000, first), (1000, "")]
    assert (await relay.charges()).count("MM7S") == 2


@pytest.mark.parametrize(
    ("transaction_id", "wait", "changes", "messages"),
    [
        ("0", 600, {}, 2),
        ("1234", 600, {}, 2),
        ("123456789", 600, {}, 2),
        ("0", 30, {}, 1),
        ("0", 30, {"date": 2}, 2),
        (ANDROID, 600, {"date": 2}, 1),
        (ANDROID, 0, {"delivery_time": When(60, True)}, 2),
        (ANDROID, 0, {"delivery_report": True}, 2),
    ],
)
async def test_what_counts_as_a_retry(relay, transaction_id, wait, changes, messages):
    headers = {"transaction_id": transaction_id, "date": 1}
    await relay.phone(ALICE).send([BOB], HELLO, **headers)
    await relay.later(wait)
    await relay.phone(ALICE).send([BOB], HELLO, **headers | changes)
    assert (await relay.charges()).count("O1S") == messages
