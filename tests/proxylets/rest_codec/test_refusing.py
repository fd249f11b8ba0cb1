"""Bad input, the guard on addresses, and the rest of the chain."""

import asyncio
import json

import aiohttp
import pytest
from aiohttp import web

from mmscodecs.rest import messages_path
from proxylets.settings.passwords import make_hash
from relay.checking import doubts
from relay.config.file import ConfigError, load
from tests.proxylets.rest_codec.application import PASSWORD, PHOTO, application, chains
from tests.running import BOB, CAROL, until
from tests.test_docs import run

GATES = ("mm1_codec", "rest_codec", "vas_filter")


def upload(data=PHOTO, **fields):
    form = aiohttp.FormData({"To": BOB} | fields)
    form.add_field("file", data, filename="../ü.bin", content_type="application/octet-stream")
    return form


async def test_bad_input_is_named_and_leaves_nothing(tmp_path):
    shop = {"lists": {"fans": [BOB]}}
    async with application(tmp_path, shop, limits={"message_size": len(PHOTO) + 100}) as app:
        photo = f"{app.url}/photo"
        app.answers["/ftp"].append(web.Response(status=302, headers={"Location": "ftp://x/"}))
        for fields, code, words in (
            ({"To": ""}, 21604, "To"),
            ({"To": "+1 555 x!"}, 21211, "To"),
            ({"To": "+447700900123"}, 21211, "not of this network"),
            ({"To": "fans"}, 21211, "list"),
            ({"To": [BOB, CAROL]}, 20001, "To is given 2 times"),
            ({"From": "+15559990000"}, 21606, "From '+15559990000'"),
            ({"From": "5050"}, 21606, "From '5050'"),
            ({"From": "?!"}, 21606, "From '?!'"),
            ({"Body": ""}, 21602, "Body"),
            ({"Body": "x" * 1601}, 21617, "Body"),
            ({"body": "x"}, 20001, "'body'"),
            ({"SendAt": "soon"}, 20001, "SendAt"),
            ({"SendAt": "2001-01-01T00:00:00Z"}, 20001, "past"),
            ({"SendAt": "9999-01-01T00:00:00Z"}, 20001, "a year"),
            ({"ScheduleType": "fixed"}, 20001, "SendAt"),
            ({"ValidityPeriod": "0"}, 20001, "ValidityPeriod"),
            ({"ValidityPeriod": "99999999"}, 20001, "ValidityPeriod"),
            ({"SendAsMms": "false"}, 20001, "SendAsMms"),
            ({"StatusCallback": "status"}, 21609, "StatusCallback"),
            ({"MediaUrl": "photo.jpg"}, 21620, "MediaUrl"),
            ({"MediaUrl": [photo] * 11}, 21623, "more than 10"),
            ({"MediaUrl": [photo] * 2}, 21620, "MediaUrl 2"),
            ({"MediaUrl": f"{app.url}/gone?key=hush"}, 11200, "404"),
            ({"MediaUrl": f"{app.url}/ftp"}, 11200, "redirects"),
        ):
            status, error = await app.post(**fields)
            assert (status, error["status"], error["code"]) == (400, 400, code), error
            assert words in error["message"]
        for more, words in (
            ({"data": upload(PHOTO * 2)}, "larger than"),
            ({"data": upload(PHOTO * 9)}, "larger than"),
            ({"data": upload(b"")}, "empty"),
            ({"json": {"To": BOB}}, "application/json"),
            ({"data": b"To=1&Body=%FF", "skip_auto_headers": ["Content-Type"]}, "UTF-8"),
            ({"data": b"x", "headers": {"Content-Type": "multipart/form-data"}}, "boundary"),
        ):
            status, error = await app.http("POST", **more)
            assert status == 400 and words in error["message"], error
        for query in ("Status=sent", "PageSize=0", "Page=2", "PageToken=x", "To=%00", "DateSent=x"):
            status, error = await app.http("GET", f"{messages_path('shop')}?{query}")
            assert status == 400 and query.partition("=")[0] in error["message"]
        assert await app.relay.rows("SELECT id FROM messages") == await app.relay.charges() == []
        assert "via=REST" in app.relay.log() and "hush" not in app.relay.log()


async def test_only_allowed_addresses_are_reached(tmp_path):
    """Every URL here leads to this test's own servers."""
    async with application(tmp_path, {"fetch_from": ["127.0.0.2/32"]}) as app:
        port = app.url.rpartition(":")[2]

        async def redirect(request):
            return web.Response(status=302, headers={"Location": f"{app.url}/photo"})

        async with aiohttp.test_utils.RawTestServer(redirect, host="127.0.0.2") as allowed:
            hosts = ("127.0.0.1", "localhost", "[::ffff:127.0.0.1]")
            urls = [f"http://{host}:{port}/photo" for host in hosts]
            for fields in (
                *({"MediaUrl": url} for url in (*urls, str(allowed.make_url("/")))),
                *({"StatusCallback": url} for url in urls),
            ):
                status, error = await app.post(**fields)
                assert status == 400 and "fetch_from" in error["message"], error
        assert app.paths == []


async def test_nothing_is_fetched_for_a_request_that_is_refused(tmp_path):
    policies = ({"blocklist": {"recipients": [CAROL]}}, {"rate_limit": {"per_minute": 1}})
    shop = {"per_minute": 4, "daily_recipients": 1}
    async with application(tmp_path, shop, contexts=chains(*GATES, *policies)) as app:
        fields = {"To": BOB, "MediaUrl": f"{app.url}/photo"}
        assert (await app.http("POST", login=("shop", "wrong"), data=fields))[0] == 401
        assert (await app.post(**fields, From="1234"))[0] == 400
        assert (await app.post(**fields | {"To": CAROL}))[0] == 403
        assert (await app.post())[0] == 201
        for limit in ("over 1 ", "over 4 "):
            status, error = await app.post(**fields)
            assert status == 429 and limit in error["message"]
        assert app.paths == []
        await app.relay.later(60)
        assert "quota" in (await app.post())[1]["message"]


async def test_the_credit_check_an_own_proxylet_and_the_trace_see_it(tmp_path):
    (tmp_path / "sizes.py").write_text(
        "from proxylets.api import PROCEED, Proxylet\n"
        "class Sizes(Proxylet):\n"
        "    async def on_request(self, exchange):\n"
        "        exchange.notes['seen'] = len(exchange.request.message.parts)\n"
        "        return PROCEED\n"
    )
    orders = []

    async def credit(request):
        orders.append(json.loads(await request.read()))
        return web.json_response({"allow": len(orders) == 1})

    async with aiohttp.test_utils.RawTestServer(credit) as server:
        trace = {"trace": {"file": "trace.jsonl", "key": "trace.key"}}
        check = {"credit_check": {"url": str(server.make_url("/"))}}
        async with application(
            tmp_path, contexts=chains(trace, *GATES, check, "sizes:Sizes")
        ) as app:
            assert (await app.post(MediaUrl=f"{app.url}/photo"))[0] == 201
            assert (await app.post())[0] == 403
            assert orders[0]["interface"] == "REST" and orders[0]["size"] > len(PHOTO)
            assert "seen=3" in app.relay.log()
            written = tmp_path / "trace.jsonl"
            await until(lambda: written.exists() and written.read_text().count("SubmitReq") == 2)
    sent, refused = (json.loads(line)["mms"] for line in written.read_text().splitlines()[-2:])
    assert sent["message_id"] and sent["recipients"] == 1 and refused["refused"]


@pytest.mark.parametrize("codecs", [("mm7_codec", "rest_codec"), ("rest_codec", "mm7_codec")])
async def test_it_stands_on_either_side_of_mm7_codec(tmp_path, codecs):
    contexts = chains("mm1_codec", *codecs, "access_control", "vas_filter")
    async with application(tmp_path, contexts=contexts) as app:
        repeat = {"Idempotency-Key": "3f2b-41c9-77aa"}
        answers = [
            await app.http("POST", base + messages_path("shop"), data=upload(), headers=repeat)
            for base in ("", "/mmsc")
        ]
        assert [status for status, _ in answers] == [201, 201]
        assert answers[0][1]["sid"] == answers[1][1]["sid"]
        assert (await app.relay.receive(BOB)).parts[1].content_type == "image/jpeg"
        answer = await app.relay.mm7(
            "CancelReq", "<MessageID>x</MessageID>", (), f"shop:{PASSWORD}"
        )
        assert answer.status()[0] == 2005


async def test_a_hashed_password_sends_but_cannot_sign(tmp_path):
    hashed = {"password": make_hash(PASSWORD)}
    async with application(tmp_path, hashed | {"format": "mm7"}) as app:
        assert (await app.post())[0] == 201
        status, error = await app.post(StatusCallback=f"{app.url}/status")
        assert status == 400 and "hash" in error["message"]
        assert "every StatusCallback is refused" in app.relay.log()
    with pytest.raises(ConfigError, match="only its hash"):
        load(tmp_path / "relay.yaml", json.dumps({"vasps": app.accounts(**hashed)}).encode())


def test_check_knows_the_codec(tmp_path):
    vasps = [{"id": "a", "password": "b", "format": "form", "url": "http://127.0.0.1:9/"}]

    def warnings(*request):
        source = json.dumps({"vasps": vasps, "contexts": chains(*request)})
        return " ".join(doubts.warnings(load(tmp_path / "relay.yaml", source.encode())))

    assert "media URLs get 404" in warnings("mm7_codec", "vas_filter")
    assert "VASP" not in warnings("rest_codec", "vas_filter")
    assert "applications cannot send" in warnings("rest_codec")
    with pytest.raises(ConfigError, match="vas_filter must come after rest_codec"):
        warnings("vas_filter", "rest_codec")


@pytest.mark.long
async def test_try_makes_a_form(tmp_path):
    (tmp_path / "relay.yaml").write_text("vasps: [{id: shop, password: secret}]")
    (tmp_path / "photo.jpg").write_bytes(PHOTO)
    words = ["try", "photo.jpg", "--text", "hi", "--path", messages_path("shop")]
    printed = await run([*words, "--config", "relay.yaml"], tmp_path)
    assert "Answered with 201" in printed and "would be queued for handset" in printed


async def test_media_that_never_comes_is_given_up(tmp_path):
    shop = {"timeout": 0.05}
    async with application(tmp_path, shop, limits={"message_size": len(PHOTO) + 100}) as app:
        app.answers["/slow"].append(asyncio.Event().wait)
        status, error = await app.post(MediaUrl=f"{app.url}/slow")
        assert (status, error["code"], "0.05 s" in error["message"]) == (400, 11200, True)
