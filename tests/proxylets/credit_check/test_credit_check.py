import asyncio
import json
from types import SimpleNamespace

import pytest
from aiohttp import encode_basic_auth, web

from mmscodecs.message import text_part
from relay.config.file import ConfigError, load
from relay.lab.network import recipients
from tests.proxylets.posting import OK, is_empty, notified, post, send_req
from tests.running import ALICE, BOB, CAROL, HELLO, running

YES, DENIED, TRANSIENT = '{"allow": true}', 0xE1, 0xC0


def contexts(**options):
    before = ["mm1_codec", "mm7_codec", "access_control", "vas_filter"]
    return {"main": {"request": [*before, {"credit_check": options}, "mmserver"]}}


@pytest.fixture
async def bank(aiohttp_server):
    async def handle(request):
        assert request.headers["Authorization"] == encode_basic_auth("mms", "hunter2")
        bank.orders.append(await request.json())
        if bank.answer is None:
            await asyncio.Event().wait()
        return web.Response(status=bank.answer[0], text=bank.answer[1], headers={"Location": "/"})

    app = web.Application()
    app.router.add_post("/", handle)
    server = await aiohttp_server(app)
    url = f"http://mms:hunter2@127.0.0.1:{server.port}/"
    bank = SimpleNamespace(orders=[], answer=(200, YES), url=url, server=server)
    return bank


@pytest.fixture
async def relay(tmp_path, bank):
    async with running(tmp_path, contexts=contexts(url=bank.url, timeout="20s")) as relay:
        yield relay


async def test_only_a_repeat_has_the_same_key(relay, bank):
    for data in (send_req(), send_req(), send_req([text_part("other")])):
        assert (await post(relay, data))["response-status"] == OK
    first, repeat, other = (order.pop("idempotency_key") for order in bank.orders)
    assert first == repeat != other
    assert (await relay.charges()).count("O1S") == 2
    assert bank.orders[0] == {
        "operation": "submit",
        "interface": "MM1",
        "sender": ALICE,
        "origin": "handset",
        "vasp": None,
        "recipients": [BOB],
        "size": 5,
        "transaction_id": "T1",
        "billing": {},
        "repeat_window": relay.config.messages.repeat_window,
    }


async def test_a_forward_is_asked_about_and_a_retrieval_is_not(relay, bank):
    _, location = await notified(relay)
    await relay.phone(CAROL).forward(location, [ALICE])
    bank.answer = (200, '{"allow": false}')
    answer = await relay.phone(BOB).forward(location, [CAROL, "+4930123456"])
    assert answer.headers["response-status"] == DENIED
    await relay.phone(BOB).fetch(location)
    found = [(o["operation"], o["sender"], o["recipients"], o["size"]) for o in bank.orders]
    assert found == [("submit", ALICE, [BOB], 5), ("forward", BOB, [CAROL], 5)]


async def test_a_vasp_is_asked_about_with_its_billing_fields(relay, bank):
    sent = await relay.net.broadcast([BOB], HELLO, "<ServiceCode>gold</ServiceCode>")
    bank.answer = (200, '{"allow": false}')
    await relay.mm7("extendedReplaceReq", f"<ReplaceID>{sent}</ReplaceID>")
    found = [(o["operation"], o["vasp"], o["recipients"], o["billing"]) for o in bank.orders]
    assert found == [
        ("submit", "news", [BOB], {"service_code": "gold"}),
        ("supersede", "news", [BOB], {}),
    ]
    assert await relay.rows("SELECT id FROM messages") == [(sent,)]


async def test_a_no_gives_its_reason_in_each_protocol(relay, bank):
    bank.answer = (402, json.dumps({"allow": False, "reason": "top\0up <now>"}))
    answer = await post(relay, send_req())
    assert (answer["response-status"], answer["response-text"]) == (DENIED, "top up <now>")
    status = str((await relay.mm7("SubmitReq", recipients([BOB]), HELLO)).status())
    assert "4007" in status
    assert "top up <now>" in status
    assert await is_empty(relay)


async def test_nonsense_or_an_outage_is_no_free_pass(relay, bank, caplog):
    bodies = ("", "yes", "true", "{}", '{"allow": "true"}', '{"allow": 1}', YES + " " * 70_000)
    answers = [(200, body) for body in bodies] + [(n, YES) for n in (202, 307, 402, 500)]
    for bank.answer in answers:
        assert (await post(relay, send_req()))["response-status"] == TRANSIENT
    assert len(bank.orders) == len(answers)
    await bank.server.close()
    assert "4006" in str((await relay.mm7("SubmitReq", recipients([BOB]), HELLO)).status())
    assert await is_empty(relay)
    assert "cannot be asked" in caplog.text
    assert "hunter2" not in caplog.text + relay.log() + relay.config.model_dump_json()


async def test_a_slow_service_is_no_free_pass(tmp_path, bank):
    bank.answer = None
    async with running(tmp_path, contexts=contexts(url=bank.url, timeout="50ms")) as relay:
        assert (await post(relay, send_req()))["response-status"] == TRANSIENT
        assert await is_empty(relay)


def test_a_bad_url_is_refused_without_quoting_it(tmp_path):
    path = tmp_path / "relay.yaml"
    path.write_text(json.dumps({"contexts": contexts(url="ftp://mms:hunter2@127.0.0.1/")}))
    with pytest.raises(ConfigError, match="write a URL") as caught:
        load(path)
    assert "hunter2" not in str(caught.value)


async def test_an_order_and_its_record_share_the_key_which_a_new_message_never_reuses(relay, bank):
    for _ in range(2):
        await post(relay, send_req())
        await relay.later(600)  # so short an id is then no retry
    records = await relay.rows("SELECT details FROM charges WHERE record = 'O1S' ORDER BY sequence")
    keys = [json.loads(details)["idempotency_key"] for (details,) in records]
    assert keys == [order["idempotency_key"] for order in bank.orders]
    assert len(set(keys)) == 2


async def test_it_is_asked_only_after_every_other_reason_to_refuse(tmp_path, bank):
    chains = contexts(url=bank.url)
    chains["main"]["request"].insert(-1, {"blocklist": {"recipients": [ALICE]}})
    vasps = [{"id": "news", "password": "news-secret", "daily_recipients": 1}]
    async with running(tmp_path, contexts=chains, vasps=vasps) as relay:
        for fields, parts in (
            (recipients([ALICE]), HELLO),
            (recipients([BOB, CAROL]), HELLO),
            (recipients([BOB]), ()),
            (recipients([BOB]) + "<EarliestDeliveryTime>P2Y</EarliestDeliveryTime>", HELLO),
        ):
            assert (await relay.mm7("SubmitReq", fields, parts)).status()[0] >= 2000
        assert bank.orders == []


async def test_a_retry_of_what_was_paid_for_is_not_refused(relay, bank):
    first = await post(relay, send_req())
    bank.answer = (200, '{"allow": false}')
    assert await post(relay, send_req()) == first
