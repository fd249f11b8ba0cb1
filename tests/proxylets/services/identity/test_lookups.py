import asyncio
import sqlite3
from contextlib import closing

import pytest
from aiohttp import web

from proxylets.services.identity import asking
from proxylets.services.identity.http_lookup import read_answer
from proxylets.services.identity.source import Down
from proxylets.settings.root import Settings
from relay.lab.network import free_address
from store.subscribers.built_in import Entry
from tests.proxylets.services.identity.phones import REFUSED, TEMPORARY, sender
from tests.running import ALICE, CAROL, running

IP, SIM_A, SIM_C = "10.45.0.2", "001010000000001", "001010000000003"


@pytest.fixture
async def service(aiohttp_raw_server):
    """`answer` is a function of the request. `asked` counts the requests."""

    async def handle(request):
        server.asked += 1
        return await server.answer(request)

    server = await aiohttp_raw_server(handle)
    server.asked, server.url = 0, str(server.make_url("")).rstrip("/")
    return server


def smf(items, most=100):
    """As Open5GS pages its list. `most` is what fits its buffer."""

    async def answer(request):
        assert request.path == "/pdu-info"
        page = int(request.query["page"])
        start = max(page, 0) * most
        more = {"truncated": True} if page < 0 else {"next": f"/pdu-info?page={page + 1}"}
        pager = more if items[start + most :] else {}
        return web.json_response({"items": items[start : start + most], "pager": pager})

    return answer


def phone(supi, **session):
    return {"supi": supi, "pdu": [{"dnn": "internet", "pdu_state": "inactive", **session}]}


async def test_open5gs_gives_the_imsi_and_is_believed_only_briefly(tmp_path, service):
    lookup = {"type": "open5gs", "url": service.url, "apns": ["internet"]}
    async with running(tmp_path, identity={"lookup": lookup}) as relay:
        items = [phone(f"imsi-{SIM_A}", ipv4=IP), phone(SIM_C, ipv4=IP, dnn="ims")]
        service.answer = smf(items)
        assert await sender(relay, IP) == REFUSED
        assert f"has the IMSI {SIM_A}" in relay.log()
        await relay.store.subscribers.register([Entry(ALICE, imsi=SIM_A), Entry(CAROL, imsi=SIM_C)])
        assert await asyncio.gather(*(sender(relay, IP) for _ in range(3))) == [ALICE] * 3
        assert service.asked == 1

        items.append(phone(SIM_C, ipv6="2001:db8:0:1::1"))
        service.answer = smf(items, most=1)
        assert await sender(relay, "2001:db8:0:1:a::b") == CAROL
        items.append(phone(SIM_C, ipv4=IP))
        relay.clock.advance(1)
        assert await sender(relay, IP) == REFUSED
        del items[0]
        relay.clock.advance(-60)
        assert await sender(relay, IP) == CAROL
        assert await relay.services.identity.sources[-1].probe() == "addresses held: 2"

        await service.close()
        relay.clock.advance(1)
        assert await sender(relay, IP) == TEMPORARY
        assert "identity.lookup (open5gs): no answer: Connection refused" in relay.log()


async def test_the_external_directory_gives_an_imsi_its_number(tmp_path, service):
    with closing(sqlite3.connect(tmp_path / "hlr.db")) as db, db:
        db.execute("CREATE TABLE subscriber (msisdn TEXT, imsi TEXT, nam_ps INTEGER)")
        db.execute("INSERT INTO subscriber VALUES (?, ?, 1)", (ALICE[1:], SIM_A))
        db.execute("INSERT INTO subscriber VALUES (NULL, ?, 1)", (SIM_C,))
    columns = {"number": "msisdn", "active": "nam_ps", "imsi": "imsi"}
    directory = {"url": "sqlite:///hlr.db", "table": "subscriber", "columns": columns}
    identity = {"lookup": {"type": "open5gs", "url": f"{service.url}/pdu-info"}}
    service.answer = smf([phone(SIM_A, ipv4=IP), phone(SIM_C, ipv4="10.45.0.3")])
    async with running(tmp_path, identity=identity, subscribers=directory) as relay:
        assert await sender(relay, IP) == ALICE
        assert await sender(relay, "10.45.0.3") == REFUSED


async def test_a_service_that_fails_is_not_taken_for_one_that_says_no(
    tmp_path, service, monkeypatch
):
    async def answer(request):
        if request.query["ip"] == "10.45.0.9":
            await never.wait()
        status, text = answers.get(request.query["ip"], (404, ""))
        return web.Response(status=status, text=text)

    service.answer, never = answer, asyncio.Event()
    answers = {IP: (200, f"{ALICE[1:]}\n"), "10.45.0.3": (500, ""), "10.45.0.4": (200, "<html>")}
    url = service.url.replace("//", "//relay:hunter2@") + "/who?ip={address}"
    async with running(tmp_path, identity={"lookup": {"type": "http", "url": url}}) as relay:
        found = [await sender(relay, f"10.45.0.{n}") for n in (2, 3, 4, 5)]
        assert found == [ALICE, TEMPORARY, TEMPORARY, REFUSED]
        answers["10.45.0.5"] = (200, CAROL)
        assert await sender(relay, "10.45.0.5") == CAROL
        assert "does not know" in await relay.services.identity.sources[-1].probe()
        monkeypatch.setattr(asking, "TIMEOUT", 0.01)
        assert await sender(relay, "10.45.0.9") == TEMPORARY
        never.set()
        assert "identity.lookup (http): HTTP 500" in relay.log()
        assert "hunter2" not in relay.log()


def test_the_forms_of_an_answer():
    for body in (b"0151\r\n", b'"0151"', b'{"number": "0151"}', b'{"msisdn": "0151", "id": 7}'):
        assert read_answer(body) == ("0151", "")
    assert read_answer(b'{"msisdn": 1511}') == ("1511", "")
    assert read_answer(b'{"msisdn": null, "imsi": "imsi-001011"}') == ("", "001011")
    assert {read_answer(body) for body in (b"", b"{}", b"null", b'{"number": null}')} == {None}
    for body in (b"error", b'{"error": "busy"}', b'["1511"]', b'{"imsi": "x"}', b"1511\n1512"):
        with pytest.raises(Down):
            read_answer(body)


async def test_a_ggsn_that_is_down_gives_the_temporary_error(tmp_path):
    lookup = {"type": "osmo-ggsn", "port": free_address().rpartition(":")[2]}
    async with running(tmp_path, identity={"lookup": lookup}) as relay:
        assert await sender(relay, IP) == TEMPORARY
        assert "identity.lookup (osmo-ggsn): no answer" in relay.log()


@pytest.mark.parametrize(
    ("identity", "cause"),
    [
        ({"lookup": {"type": "http", "url": "http://a/b"}}, "write {address}"),
        ({"lookup": {"type": "open5gs"}}, "needs a url"),
        ({"lookup": {"type": "osmo-ggsn", "url": "http://a"}}, "takes no url"),
        ({"addresses": {IP: "1511"}}, "numbering.plan: private"),
        ({"radius": {"listen": "127.0.0.1:1813", "secret": ""}}, "secret"),
    ],
)
def test_a_source_that_cannot_work_is_an_error(identity, cause):
    with pytest.raises(ValueError, match=cause):
        Settings(identity=identity)
