import asyncio
from datetime import UTC
from types import SimpleNamespace

import pytest
from aiohttp import BasicAuth, web
from lxml import etree

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Limits, Part, text_part
from mmscodecs.mm7 import envelope, requests, writing
from mmscodecs.operations import Accepted, Cancel, When
from proxylets.mm7_codec.wsdl import describe
from relay.clients.vasp import Vasp, VaspError
from tests.peers import DATA, free_port, needs_data

PARTS = (Part("image/gif", b"\r\nGIF\x00\r\n", content_id="a"), text_part("héllo"))


@pytest.fixture
async def mmsc(aiohttp_server):
    mmsc = SimpleNamespace(answer=None)

    async def wsdl(request):
        return web.Response(body=mmsc.wsdl)

    async def post(request):
        mmsc.login = BasicAuth.decode(request.headers["Authorization"], "utf-8")
        heading = envelope.Heading()
        data = await request.read()
        mmsc.sent = envelope.read(request.headers["Content-Type"], data, Limits(), heading)
        mmsc.asked = requests.read(mmsc.sent, Limits(), 0, UTC)
        status, body = mmsc.answer or (200, writing.response(heading, Accepted("m1")).data)
        return web.Response(status=status, body=body, content_type="text/xml")

    def call(use):
        with Vasp(str(server.make_url("/mm7")), "news", "sécret€") as vasp:
            return use(vasp)

    app = web.Application()
    app.add_routes([web.get("/mm7", wsdl), web.post("/mm7", post)])
    server = await aiohttp_server(app)
    mmsc.wsdl = describe(str(server.make_url("/not-the-address-given")))
    mmsc.call = lambda use: asyncio.to_thread(call, use)
    return mmsc


def submit(vasp):
    return vasp.submit(
        ["+15550100001", "a@example.org", "+15550100002"],
        PARTS,
        bcc=["4040"],
        subject="<a> & é",
        expiry=When(90_000, relative=True),
        deliver_at=When(2_000_000_000, relative=False),
        delivery_report=True,
        read_report=True,
    )


def replace(vasp):
    return vasp.replace("m1", PARTS, deliver_at=When(-5, relative=True))


def cancel(vasp):
    return vasp.cancel("m1")


async def test_submit_arrives_intact(mmsc):
    assert await mmsc.call(submit) == (1000, "Success", "m1")
    asked = mmsc.asked
    assert asked.recipients == ("+15550100001", "a@example.org", "+15550100002", "4040")
    assert (asked.message.parts, asked.message.subject) == (PARTS, "<a> & é")
    assert (asked.expiry, asked.deliver_at) == ((90_000, True), (2_000_000_000, False))
    assert (mmsc.login.login, mmsc.login.password) == ("news", "sécret€")


async def test_one_client_does_not_carry_content_into_its_next_request(mmsc):
    await mmsc.call(lambda vasp: (replace(vasp), cancel(vasp)))
    assert (mmsc.asked, mmsc.sent.attachments) == (Cancel("m1"), [])


@needs_data
@pytest.mark.parametrize("use", [submit, replace, cancel])
async def test_requests_validate(mmsc, use):
    class LocalSoap(etree.Resolver):
        def resolve(self, url, public_id, context):
            if "xmlsoap.org" in url:
                return self.resolve_filename(str(DATA / "schema" / "soap-envelope.xsd"), context)
            return None

    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(LocalSoap())
    schema = etree.XMLSchema(etree.parse(DATA / "schema" / "REL-6-MM7-1-4.xsd", parser))
    await mmsc.call(use)
    body = mmsc.sent.body.element
    header = body.getroottree().find(".//{*}TransactionID")
    assert header.get(f"{{{envelope.SOAP}}}mustUnderstand") == "1"
    for element in (header, body, body.getroottree()):
        assert schema.validate(element), schema.error_log


@pytest.mark.parametrize("http_status", [200, 500])
async def test_a_fault_gives_its_code_and_cause(mmsc, http_status):
    fault = writing.fault(envelope.Heading(), Refusal(Problem.NOT_FOUND, "never seen"))
    mmsc.answer = http_status, fault.data
    with pytest.raises(VaspError, match="never seen") as raised:
        await mmsc.call(cancel)
    assert raised.value.code == 2005


async def test_an_answer_that_is_not_mm7(mmsc):
    mmsc.answer = 502, b"Bad Gateway"
    with pytest.raises(VaspError, match="HTTP 502"):
        await mmsc.call(cancel)


@pytest.mark.parametrize("page", [b"", b"hello", b"<html><body/></html>"])
async def test_a_page_that_is_no_wsdl(mmsc, page):
    mmsc.wsdl = page
    with pytest.raises(VaspError, match="not the WSDL"):
        await mmsc.call(cancel)


async def test_a_wsdl_cannot_import_a_local_file(mmsc, tmp_path):
    other = tmp_path / "other.wsdl"
    other.write_bytes(mmsc.wsdl)
    link = f'<import namespace="urn:other" location="{other.as_uri()}"/><types>'
    mmsc.wsdl = mmsc.wsdl.replace(b"<types>", link.encode())
    with pytest.raises(VaspError, match="not self-contained"):
        await mmsc.call(cancel)


def test_no_relay_and_no_url():
    with pytest.raises(VaspError, match=r"no answer from .*: Connection refused$"):
        Vasp(f"http://127.0.0.1:{free_port()}/mm7", "news", "secret")
    with pytest.raises(VaspError, match="not an http"):
        Vasp("mm7.wsdl", "news", "secret")
