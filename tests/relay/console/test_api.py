"""The admin API of a running relay. Each JSON answer is checked against the OpenAPI document."""

import asyncio
import io
import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from aiohttp.test_utils import make_mocked_request
from jsonschema import Draft202012Validator
from PIL import Image
from redis.asyncio import Redis
from typer.testing import CliRunner

from mmscodecs.message import Part
from relay.cli import app
from relay.console.login import SESSION, Login
from relay.console.route import ApiError
from relay.console.token import TOKEN_FILE, obtain_token
from relay.lab.samples import picture_message, profile
from store.database.interface import StoreError
from tests.csp_server import csp_server
from tests.peers import PHOTO
from tests.redis_server import redis_server
from tests.running import ALICE, BOB, CAROL, DAVE, HELLO, running, until


class Api:
    def __init__(self, relay):
        self.relay, self.document = relay, None
        self.token = (relay.config.data_dir / TOKEN_FILE).read_text().strip()

    async def raw(self, method, path, headers=None, **more):
        headers = {"Authorization": f"Bearer {self.token}"} if headers is None else headers
        url, session = f"http://{self.relay.config.admin.listen}{path}", self.relay.net.session
        session.cookie_jar.clear()
        response = await session.request(
            method, url, headers=headers, allow_redirects=False, **more
        )
        await response.read()
        return response

    async def described(self):
        self.document = self.document or await (await self.raw("GET", "/api/openapi.json")).json()
        return self.document

    async def __call__(self, path, method="GET", status=200, body=None, **query):
        await self.relay.store.database.flush()
        response = await self.raw(method, f"/api{path}", params=query, json=body)
        answer, document = await response.json(), await self.described()
        assert response.status == status, answer
        (responses,) = [
            item[method.lower()]["responses"]
            for template, item in document["paths"].items()
            if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", template), f"/api{path}")
        ]
        content = responses.get(str(status), responses["default"])["content"]
        schema = content["application/json"]["schema"] | {"components": document["components"]}
        Draft202012Validator(schema).validate(answer)
        for (token,) in await self.relay.rows("SELECT token FROM deliveries"):
            assert token not in json.dumps(answer)
        return answer


@pytest.fixture
def api(relay):
    return Api(relay)


async def send(relay, to=(BOB,), parts=HELLO, sender=ALICE, **headers):
    relay.clock.advance(1)
    return (await relay.phone(sender).send(to, parts, **headers)).headers["message-id"]


async def broadcast(relay):
    relay.net.profiles = {"qvga": profile(102_400, "320x240")}
    message_id = await relay.net.broadcast([ALICE, BOB, CAROL, DAVE], picture_message("hi"))
    got = [await relay.receive(number, "qvga") for number in (ALICE, BOB)]
    return message_id, got[1]


async def command(relay, *words):
    arguments = [*words, "--config", str(relay.config_path)]
    return await asyncio.to_thread(CliRunner().invoke, app, arguments)


async def test_the_document_is_sound(api):
    document = await api.described()
    for schema in document["components"]["schemas"].values():
        Draft202012Validator.check_schema(schema)
    named = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(document)))
    assert named == set(document["components"]["schemas"])
    operations = [(path, o) for path, item in document["paths"].items() for o in item.values()]
    assert len({operation["operationId"] for _, operation in operations}) == len(operations)
    for path, operation in operations:
        in_path = [
            p for p in operation.get("parameters", ()) if p["in"] == "path" and p["required"]
        ]
        assert {p["name"] for p in in_path} == set(re.findall(r"\{(\w+)\}", path))


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer wrong"}])
async def test_every_route_needs_a_login(api, headers):
    paths = (await api.described())["paths"] | {"/api/openapi.json": ["get"]}
    for path, methods in paths.items():
        for method in methods:
            response = await api.raw(
                method, re.sub(r"\{\w+\}", "1", path), headers, json={"token": ""}
            )
            assert response.status == 401, path
    for path in ("/healthz", "/readyz", "/metrics"):
        assert (await api.raw("GET", path, headers)).status == 200


async def test_a_session_serves_only_our_own_page_and_lapses(api, relay):
    response = await api.raw("POST", "/api/login", {}, json={"token": api.token})
    (cookie,) = response.cookies.values()
    assert (cookie["httponly"], cookie["samesite"]) == (True, "Strict")
    ours = {"Cookie": f"{cookie.key}={cookie.value}"}
    for more, body, status in [
        ({"Sec-Fetch-Site": "same-origin"}, {"json": {}}, 200),
        ({"Sec-Fetch-Site": "same-site"}, {"json": {}}, 403),
        ({"Origin": relay.url}, {"json": {}}, 403),
        ({}, {"data": {"a": "b"}}, 403),
        ({"Cookie": f"{cookie.key}=9{cookie.value}"}, {"json": {}}, 401),
    ]:
        assert (await api.raw("POST", "/api/cache/flush", ours | more, **body)).status == status
    (other,) = (await api.raw("POST", "/api/login", {}, json={"token": api.token})).cookies.values()
    theirs = {"Cookie": f"{other.key}={other.value}"}
    out = await api.raw("POST", "/api/logout", ours, json={})
    assert out.cookies[cookie.key]["max-age"] == "0"
    assert (await api.raw("GET", "/api/links", ours)).status == 401
    another_worker = Login(api.token, relay.config.data_dir)
    with pytest.raises(ApiError):
        another_worker.check(make_mocked_request("GET", "/", ours), relay.clock.now())
    another_worker.check(make_mocked_request("GET", "/", theirs), relay.clock.now())
    relay.clock.advance(SESSION)
    assert (await api.raw("GET", "/api/links", theirs)).status == 401


async def test_the_link_is_printed_once(tmp_path):
    for times in (1, 0):
        async with running(tmp_path) as relay:
            assert relay.log().count(f"#token={Api(relay).token}") == times
            assert TOKEN_FILE in relay.log()
    assert (relay.config.data_dir / TOKEN_FILE).stat().st_mode & 0o777 == 0o600


def test_workers_that_start_together_agree_on_the_token(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        tokens, made = zip(*pool.map(obtain_token, [tmp_path] * 8), strict=True)
    assert (len(set(tokens)), sum(made)) == (1, 1)


async def test_not_ready_while_stopping_or_with_no_store(api, relay, monkeypatch):
    async def broken(*_, **__):
        raise StoreError("gone")

    with monkeypatch.context() as patch:
        patch.setattr(relay.store.database, "read", broken)
        assert (await api.raw("GET", "/readyz", {})).status == 503
        assert (await api.raw("GET", "/api/messages")).status == 503
    relay.relay.stopping = True
    assert (await api.raw("GET", "/readyz", {})).status == 503


async def test_search_by_any_form_and_in_pages(api, relay):
    first, second = await send(relay), await send(relay, [CAROL], sender=BOB)
    third = await send(relay, [DAVE])

    async def ids(**query):
        page = await api("/messages", **query)
        return [message["id"] for message in page["messages"]], page["next"]

    assert await ids() == ([third, second, first], None)
    assert await ids(q=f"({BOB[2:5]}) {BOB[5:8]}-{BOB[8:]}", limit=1) == ([second], second)
    assert await ids(q=BOB, limit=1, after=second) == ([first], None)
    assert await ids(q=BOB, role="recipient") == await ids(q=first) == ([first], None)
    assert await ids(q="' OR 1=1 --\0") == ([], None)
    assert "limit" in (await api("/messages", status=400, limit=0))["error"]
    await api("/messages/none", status=404)


async def test_the_timeline_the_original_and_the_copy(api, relay):
    message_id, got = await broadcast(relay)
    here = f"/messages/{message_id}"
    await relay.settled()
    assert (await api(here))["states"] == {"retrieved": 2, "notified": 2}
    page = await api(f"{here}/recipients", limit=3)
    rest = await api(f"{here}/recipients", after=page["next"])
    assert [r["address"] for r in page["recipients"] + rest["recipients"]] == [
        ALICE,
        BOB,
        CAROL,
        DAVE,
    ]
    (bob,) = (await api(f"{here}/recipients", q=BOB))["recipients"]
    assert [step["event"] for step in bob["timeline"]][:3] == ["accepted", "notified", "retrieved"]
    original, copy = await api(f"{here}/parts"), await api(f"{here}/copy", recipient=BOB)
    sent, fitted = [
        await (await api.raw("GET", c["parts"][1]["url"])).read() for c in (original, copy)
    ]
    assert (sent, fitted) == (PHOTO, got.parts[1].data)
    assert Image.open(io.BytesIO(fitted)).size == (320, 240)
    assert "320x240" in copy["changes"][0]
    assert relay.log().count(f"content_viewed id={message_id}") == 4
    await api(f"{here}/copy", status=404, recipient=DAVE)
    overview = await api("/overview")
    assert (overview["conversions_made"], overview["conversions_saved"]) == (1, 1)


async def test_markup_is_never_served_as_a_page(api, relay):
    message_id = await send(relay, parts=[Part("text/html", b"<script>alert(1)</script>")])
    headers = (await api.raw("GET", f"/api/messages/{message_id}/parts/0")).headers
    assert headers["Content-Type"] == "application/octet-stream"
    assert headers["Content-Security-Policy"].startswith("sandbox")


async def test_resend_charges_nothing_and_cancel_ends_it(api, relay):
    message_id = await send(relay, [BOB, CAROL])
    await relay.receive(CAROL)
    first = await relay.push(BOB)
    await relay.settled()
    charges = await relay.charges()
    assert await api(f"/messages/{message_id}/resend", "POST") == {"recipients": 1}
    assert (await relay.push(BOB))["content-location"] == first["content-location"]
    await relay.settled()
    assert await api(f"/messages/{message_id}/cancel", "POST") == {"recipients": 1}
    assert await relay.charges() == charges
    for action in ("resend", "cancel"):
        await api(f"/messages/{message_id}/{action}", "POST", 409)


async def test_links_subscribers_vasps_and_configuration(api, relay):
    await send(relay)
    token = (await relay.push(BOB))["content-location"][-20:]
    relay.relay.dispatcher.runners["handset"].last_error = f"refused {relay.url}/v/{token}"
    assert any(link["last_error"].startswith("refused") for link in (await api("/links"))["links"])
    barred = await api(f"/subscribers/{CAROL}", "PUT", body={"state": "barred", "mms": False})
    assert barred == {"number": CAROL, "state": "barred", "mms": False, "user_agent": None}
    await api(f"/subscribers/{DAVE}", "PUT", body={"state": "active"})
    await api("/subscribers/bob", "PUT", 400, {"state": "active"})
    assert await api("/subscribers", q=CAROL[1:6], limit=1) == {
        "subscribers": [barred],
        "next": CAROL,
    }
    assert (await api("/vasps"))["vasps"][0]["id"] == "news"
    assert "news-secret" not in json.dumps(await api("/config"))
    assert await api("/reload", "POST") == {"needs_restart": [], "warnings": []}
    relay.config_path.write_text("nonsense: 1")
    assert "nonsense" in (await api("/reload", "POST", 422))["error"]


async def test_flush_leaves_others_keys_in_redis(tmp_path):
    async with (
        redis_server(tmp_path / "redis") as server,
        Redis.from_url(server.url) as redis,
        running(tmp_path, cache={"backend": server.url}) as relay,
    ):
        await redis.set("other", 1)
        await broadcast(relay)
        await until(lambda: redis.keys("mmsrelay:family:*"))
        assert (await Api(relay)("/cache/flush", "POST"))["shared"] == "all"
        assert (await redis.keys("mmsrelay:family:*"), await redis.get("other")) == ([], b"1")


async def test_flush_removes_known_families_from_a_cache_server(tmp_path):
    async with csp_server() as server, running(tmp_path, cache={"backend": server.url}) as relay:
        message_id, _ = await broadcast(relay)
        await until(lambda: f"{message_id}.1" in server.engine.families)
        assert (await Api(relay)("/cache/flush", "POST"))["shared"] == "known"
        assert f"{message_id}.1" not in server.engine.families


async def test_the_cache_commands(api, relay):
    message_id, _ = await broadcast(relay)
    assert message_id in [family["message_id"] for family in (await api("/cache"))["families"]]
    assert message_id in (await command(relay, "cache", "stats")).output
    assert json.loads((await command(relay, "cache", "flush", "--json")).output)["families"] == 2
    assert (await api("/cache"))["bytes"] == 0


async def test_the_message_commands_need_no_relay(tmp_path):
    async with running(tmp_path) as relay:
        message_id = await send(relay, subject="[red]\x1b[2J")
        await relay.settled()
    listed = (await command(relay, "messages", "list", BOB)).output
    assert message_id in listed and "[red]" in listed and "\x1b" not in listed
    assert "notified" in (await command(relay, "messages", "show", message_id)).output
    for action in ("resend", "cancel"):
        done = await command(relay, "messages", action, message_id, "--json")
        assert json.loads(done.output) == {"recipients": 1}
    assert "no message" in (await command(relay, "messages", "show", "none")).output
    assert "no relay" in (await command(relay, "cache", "stats")).output
