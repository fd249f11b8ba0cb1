"""A network whose numbers are not E.164, on every interface."""

import asyncio
import json
from email.message import EmailMessage

import pytest
from pydantic import ValidationError
from typer.testing import CliRunner

from relay.cli import app
from relay.config.model import Config
from relay.console.token import TOKEN_FILE
from relay.lab.network import recipients
from tests.kannel import kannel
from tests.operators import OURS, THEIRS, XENA, mm4, peered, plmn
from tests.proxylets.posting import OK
from tests.relay.wiring.test_directory import crm
from tests.running import HELLO, running, until
from tests.smsc import SUBMIT, net_smpp, settings

PRIVATE = {"plan": "private", "local_prefixes": [], "strip_prefixes": ["+1", "00"]}


async def send(relay, sender, *to, **headers):
    return (await relay.phone(sender).send(list(to), HELLO, **headers)).headers


async def api(relay, method, path, **body):
    token = (relay.config.data_dir / TOKEN_FILE).read_text().strip()
    url, headers = f"{relay.net.admin_url}/api/{path}", {"Authorization": f"Bearer {token}"}
    async with relay.net.session.request(method, url, json=body or None, headers=headers) as reply:
        assert reply.status == 200, await reply.text()
        return await reply.json()


async def command(relay, *words):
    words = [*words, "--config", str(relay.config_path)]
    result = await asyncio.to_thread(CliRunner().invoke, app, words)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.long
async def test_four_digit_numbers_from_import_to_console_with_net_smpp(tmp_path):
    async def next_push(to):
        await until(lambda: len(seen(SUBMIT)) > len(taken))
        taken.append(submit := seen(SUBMIT)[len(taken)])
        keys = "dest_addr_ton", "dest_addr_npi", "destination_addr"
        assert [submit[key] for key in keys] == [0, 1, to]
        sms = bytes.fromhex(submit["short_message"])
        relay.net.receive_sms(to, sms[: sms[0] + 1], sms[sms[0] + 1 :])

    taken, sheet = [], tmp_path / "phones.csv"
    sheet.write_text("Name,Extension,Status\nAnn,1511,active\nBo,1512,\nCy,1513,barred\n")
    more = {"numbering": PRIVATE, "subscribers": {"unknown": "refuse"}}
    async with (
        net_smpp(tmp_path) as (port, seen),
        running(tmp_path, push=settings(port), **more) as relay,
    ):
        await command(relay, "subscribers", "import", str(sheet))
        await command(relay, "subscribers", "add", "0007")
        listed = (await command(relay, "subscribers", "list")).splitlines()
        assert [row.split()[0] for row in listed] == ["0007", "1511", "1512", "1513"]
        assert "is barred" in (await send(relay, "1511", "1513"))["response-text"]
        assert (await send(relay, "1511", "7"))["response-status"] != OK

        sent = await send(relay, "1511", "+11512", delivery_report=True)
        await next_push("1512")
        message = (await relay.receive("1512")).headers
        assert (message["from"], message["to"]) == ("1511/TYPE=PLMN", ["1512/TYPE=PLMN"])
        await next_push("1511")
        assert (await relay.push("1511"))["to"] == ["1512/TYPE=PLMN"]
        await send(relay, "1512", message["from"].removesuffix("/TYPE=PLMN"))
        await next_push("1511")
        assert (await relay.receive("1511")).headers["from"] == "1512/TYPE=PLMN"

        await relay.rows("SELECT 1")
        assert sent["message-id"] in json.dumps(await api(relay, "GET", "messages?q=1512"))
        page = await api(relay, "GET", f"messages/{sent['message-id']}/recipients")
        assert '"1512"' in json.dumps(page)
        await api(relay, "PUT", "subscribers/1514", state="active")
        found = (await api(relay, "GET", "subscribers?q=15"))["subscribers"]
        assert [each["number"] for each in found] == ["1511", "1512", "1513", "1514"]
        assert ("1511", "1512") in await relay.rows("SELECT sender, recipient FROM charges")


@pytest.mark.long
@pytest.mark.parametrize(("kind", "to"), [("sendsms", "0151"), ("pap", "+0151")])
async def test_kannel_sends_to_the_same_digits(tmp_path, kind, to):
    async with (
        kannel(tmp_path, kind) as gateway,
        running(tmp_path, numbering=PRIVATE, push=gateway.push) as relay,
    ):
        await send(relay, "1511", "0151")
        assert {sms.to for sms in await gateway.sent(1)} == {to}


async def test_only_what_is_dialled_loses_a_prefix_of_digits(tmp_path):
    async with running(tmp_path, numbering=PRIVATE) as relay:
        await send(relay, "0042", "009075550111", "+19075550111", "(907) 555-0111")
        message = (await relay.receive("9075550111")).headers
        assert (message["from"], message["to"]) == (plmn("0042"), [plmn("9075550111")])


async def test_a_short_code_wins_and_mm7_tells_it_from_a_number(tmp_path):
    async with running(tmp_path, numbering=PRIVATE) as relay:
        await send(relay, "1511", "+14040")
        call = (await relay.vasp_call()).body
        assert call.value("Sender", "Number") == "1511"
        assert call.value("Recipients", "To", "ShortCode") == "4040"
        assert (await send(relay, "4040", "1511"))["response-status"] != OK
        await relay.mm7("SubmitReq", recipients(["001512"]), HELLO)
        assert (await relay.receive("1512")).headers["from"] == plmn("4040")
    vasps = [{"id": "mute", "password": "secret", "short_code": "4041"}]
    async with running(tmp_path / "b", numbering=PRIVATE, vasps=vasps) as relay:
        assert "short code" in (await send(relay, "1511", "4041"))["response-text"]


async def test_what_leaves_and_what_comes_in(tmp_path):
    numbering = PRIVATE | {"local_prefixes": ["15", "44"]}
    peer = {"prefixes": ["+44", "2"]}
    async with peered(tmp_path, peer, numbering=numbering) as (relay, operator):
        await send(relay, "1511", XENA, "2001", "4412")
        mail = await operator.take()
        assert sorted(mail.envelope.rcpt_tos) == [plmn(XENA, THEIRS), plmn("2001", THEIRS)]
        assert mail["From"].startswith(plmn("1511"))
        assert (await relay.receive("4412")).headers["from"] == plmn("1511")
        for stranger in ("+4930123456", "7001"):
            refusal = (await send(relay, "1511", stranger))["response-text"]
            assert stranger in refusal
            assert "not of this network" in refusal
        for sender in (XENA, "2001"):
            forward = mm4("MM4_forward.REQ", f"m{sender}", sender, ["1511"])
            assert await operator.send(forward, ["1511"]) == 250
            assert (await relay.receive("1511")).headers["from"] == plmn(sender)


async def test_mail_reaches_a_number_and_loses_its_prefix_once(tmp_path):
    mail = EmailMessage()
    mail["From"], mail["To"] = "ann@example.org", f"000042@{OURS}"
    mail.set_content("hello")
    smtp = {"accept_mail_from": ["127.0.0.1/32"]}
    async with peered(tmp_path, smtp=smtp, numbering=PRIVATE) as (relay, operator):
        assert await operator.send(mail.as_bytes(), [mail["To"]], "ann@example.org") == 250
        assert (await relay.receive("0042")).headers["to"] == [plmn("0042")]


@pytest.mark.parametrize(
    ("kind", "written"), [("TEXT", str), ("INTEGER", int), ("TEXT", lambda number: "+1" + number)]
)
async def test_an_external_directory(tmp_path, kind, written):
    rows = [(written("1511"), 1), (written("9075550111"), 1), (written("1513"), 0)]
    vasp = {"id": "news", "password": "news-secret", "lists": {"all": {"query": "enabled = 1"}}}
    more = {"subscribers": crm(tmp_path, rows, kind), "vasps": [vasp]}
    async with running(tmp_path, numbering=PRIVATE, **more) as relay:
        for unserved in ("1513", "01511", "1514"):
            assert (await send(relay, "1511", unserved))["response-status"] != OK
        await relay.net.broadcast(["all"], HELLO)
        for number in ("1511", "9075550111"):
            assert (await relay.receive(number)).parts[-1].data == b"hello"


async def test_a_blocklist_and_a_trace(tmp_path):
    blocklist = {"senders": ["1599"], "recipients": ["+11513", "16*", "+1900*"]}
    trace = {"file": "trace.jsonl", "key": "trace.key"}
    request = [
        {"trace": trace},
        "mm1_codec",
        "access_control",
        {"blocklist": blocklist},
        "mmserver",
    ]
    contexts = {"main": {"request": request, "response": ["mm1_codec"]}}
    async with running(tmp_path, numbering=PRIVATE, contexts=contexts) as relay:
        for sender, to in (("1599", "1511"), *(("1511", n) for n in ("001513", "1600", "9005550"))):
            assert "blocked" in (await send(relay, sender, to))["response-text"]
        assert (await send(relay, "1511", "0015130"))["response-status"] == OK
        await relay.receive("15130")
    file = tmp_path / "trace.jsonl"
    await until(lambda: file.exists() and file.read_text().count("\n") == 7)
    records = [json.loads(line) for line in file.read_text().splitlines()]
    sent, fetched = (each["mms"] for each in records[4:6])
    assert sent["to"] == [fetched["number"]]


async def test_the_virtual_handset(tmp_path):
    async with running(tmp_path, numbering=PRIVATE, push={"type": "outbox", "url": None}) as relay:
        setup = await api(relay, "GET", "handset")
        sender, to = setup["sender"], setup["models"][0]["number"]
        assert (sender, to) == ("1101", "1102")
        await api(relay, "POST", "handset/send", sender=sender, to=[to], text="hello")
        await until(lambda: relay.store.outbox.waiting(to))
        got = await api(relay, "POST", "handset/receive", number=to, model="android")
        assert [arrival["sender"] for arrival in got["arrivals"]] == [sender]


@pytest.mark.parametrize(
    ("written", "fault"),
    [
        ({"numbering": {"local_prefixes": ["15"]}}, "or set numbering.plan to private"),
        ({"portability": {"exceptions": {"1511": "none"}}}, "or set numbering.plan to private"),
        ({"numbering": {"plan": "private", "strip_prefixes": [""]}}, "as digits"),
        ({"numbering": {"plan": "own"}}, "'e164' or 'private'"),
    ],
)
def test_a_setting_that_does_not_suit_the_plan_is_refused(written, fault):
    with pytest.raises(ValidationError, match=fault):
        Config.model_validate(written)
