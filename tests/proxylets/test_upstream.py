import asyncio
import gzip
from contextlib import asynccontextmanager

import pytest
from aiohttp import web
from yarl import URL

from mmscodecs.mm1 import pdu
from proxylets import order
from tests.peers import free_port
from tests.running import ALICE, BOB, CAROL, HELLO, running

POLICIES = ["rate_limit", {"blocklist": {"senders": [CAROL], "recipients": ["+1900*"]}}]
ZIPPED = gzip.compress(b"theirs")


def front(folder, url, middle=POLICIES, settings=None, **options):
    request = ["mm1_codec", *middle, {"upstream": {"url": url, **options}}]
    contexts = {"main": {"request": request, "response": ["mm1_codec"]}}
    return running(folder / "front", contexts=contexts, **(settings or {}))


@pytest.fixture
def before_plain(tmp_path, aiohttp_raw_server):
    @asynccontextmanager
    async def start(**options):
        seen = []

        async def answer(request):
            seen.append((request, await request.read()))
            if request.path == "/slow":
                await asyncio.sleep(0.5)
            headers = [("Location", "/moved"), ("Content-Encoding", "gzip")]
            headers += [("X-Twice", "1"), ("X-Twice", "2")]
            return web.Response(status=302 if request.query else 200, body=ZIPPED, headers=headers)

        origin = await aiohttp_raw_server(answer)
        async with front(tmp_path, str(origin.make_url("")), **options) as relay:
            yield relay, seen

    return start


@pytest.mark.parametrize("middle", [POLICIES, ["access_control", *POLICIES]])
async def test_in_front_of_another_relay(tmp_path, middle):
    async with running(tmp_path) as origin, front(tmp_path, origin.url, middle) as relay:
        for sender, to, status in (
            (CAROL, BOB, 0xE1),
            (ALICE, "19005550100", 0xE1),
            (ALICE, BOB, 0x80),
        ):
            answer = await relay.phone(sender).send([to], HELLO)
            assert answer.headers["response-status"] == status
        push, phone = await origin.push(BOB), relay.phone(BOB)
        message = await phone.fetch(push["content-location"].replace(origin.url, relay.url))
        assert message.parts[0].data == b"hello"
        await phone.acknowledge(push["transaction-id"])
        assert await origin.rows("SELECT answered FROM deliveries") == [(1,)]
        assert await relay.rows("SELECT 1 FROM deliveries") == []


async def test_request_and_answer_pass_unchanged(before_plain):
    async with before_plain() as (relay, seen):
        target = "//their/a%2Fb%20c?id=%2B1&x"
        headers = {
            "Host": str(relay.config.admin.listen),
            "Connection": "X-Hop",
            "X-Hop": "1",
            "X-MSISDN": BOB,
        }
        url, session = URL(relay.url + target, encoded=True), relay.net.session
        async with session.put(url, data=b"\0raw", headers=headers, allow_redirects=False) as got:
            assert (got.status, await got.read()) == (302, b"theirs")
            assert got.headers.getall("X-Twice") == ["1", "2"]
        ((request, body),) = seen
        assert (request.method, request.raw_path, body) == ("PUT", target, b"\0raw")
        assert request.headers["X-MSISDN"] == BOB
        assert "X-Hop" not in request.headers
        async with session.head(relay.url) as got:
            assert got.headers.getall("Content-Length") == [str(len(ZIPPED))]


async def test_an_identity_that_nobody_vouches_for_is_dropped(before_plain):
    async with before_plain(settings={"identity": {"trusted_proxies": []}}) as (relay, seen):
        claims = {"X-MSISDN": BOB, "X_MSISDN": BOB, "X-Forwarded-For": BOB}
        (await relay.net.session.get(relay.url, headers=claims)).release()
        assert BOB not in str(seen[0][0].headers)


async def test_what_we_do_not_support_is_the_origins_to_judge(before_plain):
    send = {"message-type": "m-send-req", "transaction-id": "t", "mms-version": 0x92, "from": ""}
    unknown = b"\x8c\xa5\x98t\0\x8d\x92"
    free, blocked = (
        pdu.encode({**send, "to": [to], "reply-charging": 0x80}, HELLO)
        for to in (BOB, "+19005550100")
    )
    async with before_plain() as (relay, seen):
        for body in unknown, free, blocked:
            (await relay.net.session.post(f"{relay.url}/mms", data=body)).release()
        assert [body for _, body in seen] == [unknown, free]


@pytest.mark.parametrize(
    ("path", "limit"), [("/slow", {"timeout": "20ms"}), ("/", {"max_size": 5})]
)
async def test_limits(before_plain, path, limit):
    async with before_plain(**limit) as (relay, _), relay.net.session.get(relay.url + path) as got:
        assert got.status == 503


async def test_an_origin_that_is_down_gives_the_temporary_error(tmp_path):
    async with front(tmp_path, f"http://127.0.0.1:{free_port()}") as relay:
        assert (await relay.phone(ALICE).send([BOB], HELLO)).headers["response-status"] == 0xC0
        async with relay.net.session.get(f"{relay.url}/their/location") as got:
            assert got.status == 503


@pytest.mark.parametrize(
    ("request_chain", "fault"),
    [
        ("mm1_codec upstream blocklist", "upstream must come after blocklist"),
        ("mm1_codec cache_req upstream", "cache_req cannot share a chain with upstream"),
        ("blocklist upstream", "a codec is missing"),
    ],
)
def test_orders_that_cannot_work(request_chain, fault):
    assert fault in str(list(order.faults(request_chain.split(), ["mm1_codec"])))
