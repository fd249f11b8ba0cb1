"""E-mail both ways, judged by the standard library and by a plain aiosmtpd server."""

import asyncio
import base64
import email
import email.policy
import re
import smtplib
import ssl
import subprocess
from contextlib import asynccontextmanager
from email.message import EmailMessage

import aiosmtplib
import pytest
import uvloop
from aiosmtpd.smtp import SMTP

from mmscodecs.errors import Refusal
from mmscodecs.mail import reading
from mmscodecs.message import Limits, Part, text_part
from proxylets.settings.units import Address
from relay.delivery.link import LinkDown, TryLater, Undeliverable
from relay.delivery.smtp import SmtpPeer
from relay.lab.network import free_address
from tests.peers import DATA, needs_data, program
from tests.running import ALICE, BOB, CAROL, HELLO, PATIENCE, running

DOMAIN = "mms.example.net"
TO_BOB = f"{BOB}@{DOMAIN}"
ANN = "ann@example.org"
GIF = base64.b64decode("R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAIBRAA7")
BINARIES = [
    b"\r",
    b"\n",
    b"a\r\n",
    b"\r\n.\r\n..\r\n",
    b".\n.\r",
    bytes(range(256)) * 400,
    b"x" * 99999,
]
SIMPLE = b"From: ann@example.org\r\nMessage-ID: <1@example.org>\r\nSubject: Hi\r\n\r\nhello\r\n"


class Smarthost:
    def __init__(self):
        self.mails = asyncio.Queue()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address[:3].isdigit():
            return f"{address[:3]} as asked"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.put_nowait(envelope)
        return "250 OK"

    async def next(self):
        envelope = await asyncio.wait_for(self.mails.get(), PATIENCE)
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        assert not [defect for part in mail.walk() for defect in part.defects]
        return envelope, mail


@asynccontextmanager
async def gateway(folder, smtp=(), **more):
    host, loop = Smarthost(), asyncio.get_running_loop()
    server = await loop.create_server(lambda: SMTP(host, hostname="smart"), "127.0.0.1", 0)
    host.address = Address(*server.sockets[0].getsockname())
    settings = {"listen": free_address(), "domain": DOMAIN, "smarthost": str(host.address)}
    settings |= {"accept_mail_from": ["127.0.0.1/32"], **dict(smtp)}
    try:
        async with running(folder, smtp=settings, **more) as relay:
            relay.smarthost = host
            yield relay
    finally:
        server.close()


@pytest.fixture
async def gate(tmp_path):
    async with gateway(tmp_path) as relay:
        yield relay


async def post(relay, mail, to=(TO_BOB,), sender=ANN, tls=None):
    """The code of the first refusal, or of the end of DATA."""

    def dialogue():
        with smtplib.SMTP(*relay.config.smtp.listen, "client", timeout=PATIENCE) as client:
            if tls:
                client.starttls(context=tls)
            client.ehlo()
            client.mail(sender, ["AUTH=<>"])
            for address in to:
                if (code := client.rcpt(address)[0]) != 250:
                    return code
            data = mail if isinstance(mail, bytes) else mail.as_bytes(policy=email.policy.SMTP)
            return client.data(data)[0]

    return await asyncio.to_thread(dialogue)


def of_type(message, prefix):
    return [part.data for part in message.parts if part.content_type.startswith(prefix)]


@needs_data
@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("att", []),
        ("cricket", [b"Hello World"]),
        ("dobson", [b"Body"]),
        ("orange-fr", [b"Test ma poule"]),
    ],
)
async def test_carriers_mail_arrives(gate, name, texts):
    raw = re.sub(rb"\r?\n", b"\r\n", (DATA / "mm3" / f"{name}.eml").read_bytes())
    assert await post(gate, raw, [f"{BOB}/TYPE=PLMN@{DOMAIN}"]) == 250
    message = await gate.receive(BOB)
    pictures = [
        p for p in email.message_from_bytes(raw).walk() if p.get_content_maintype() == "image"
    ]
    assert of_type(message, "image/") == [p.get_payload(decode=True) for p in pictures]
    found = of_type(message, "text/")
    if name == "orange-fr":
        assert "Un abonné Orange" in found.pop().decode()
    assert found == texts


async def test_a_message_reads_well_as_mail(gate):
    smil = b'<smil><body><par><img src="b.gif"/><text src="cid:2"/></par><par><img src="a.gif"/><text src="1"/></par></body></smil>'  # noqa: E501
    parts = [
        Part("application/smil", smil, content_id="s"),
        Part("image/gif", GIF, location="a.gif"),
        Part("image/gif", GIF, location="b.gif"),
        text_part("second", "1"),
        Part("text/plain", "fírst".encode("utf-16"), content_id="2", charset="utf-16"),
        *(Part("application/x-raw", data, name="é" * 99 + "\r\nX-Evil: 1") for data in BINARIES),
    ]
    subject = "Hé\r\nX-Evil: 1"
    await gate.phone(ALICE).send(
        [ANN, BOB], parts, cc=["cy@example.org"], bcc=[CAROL], subject=subject
    )
    (envelope, mail), (other, _) = await gate.smarthost.next(), await gate.smarthost.next()
    assert sorted(envelope.rcpt_tos + other.rcpt_tos) == [ANN, "cy@example.org"]
    assert envelope.content == other.content
    assert envelope.mail_from == mail["From"] == f"{ALICE}@{DOMAIN}"
    assert (mail["To"], mail["Cc"]) == (f"{ANN}, {TO_BOB}", "cy@example.org")
    assert mail["Subject"] == "Hé X-Evil: 1"
    assert CAROL.encode() not in envelope.content
    assert not any("X-Evil" in part for part in mail.walk())
    assert mail.get_body().get_content().split() == ["fírst", "second"]
    _, first, second, *files = mail.iter_parts()
    assert [first.get_filename(), second.get_filename()] == ["b.gif", "a.gif"]
    assert first.get_content_disposition() == "inline"
    assert [part.get_content() for part in files] == BINARIES
    assert await post(gate, envelope.content) == 554  # it has come round again


async def test_raw_binary_parts_survive_and_a_repeat_is_delivered_once(gate):
    head = b"--b\r\nContent-Type: application/x-raw\r\nContent-Transfer-Encoding: binary\r\n\r\n"
    body = b"".join(head + data + b"\r\n" for data in BINARIES) + b"--b--\r\n"
    raw = b"Message-ID: <1@x>\r\nContent-Type: multipart/mixed; boundary=b\r\n\r\n" + body
    reader, writer = await asyncio.open_connection(*gate.config.smtp.listen)
    mail = f"MAIL FROM:<{ANN}>\r\nRCPT TO:<{TO_BOB}>\r\nDATA\r\n".encode()
    mail += raw.replace(b"\r\n.", b"\r\n..") + b".\r\n"
    writer.write(b"HELO x\r\n" + mail * 2 + b"QUIT\r\n")
    replies = await asyncio.wait_for(reader.read(), PATIENCE)
    writer.close()
    first, second = re.findall(rb"250 accepted as (\w+)", replies)
    assert first == second
    ((message_id,),) = await gate.rows("SELECT id FROM messages")
    stored = await gate.store.messages.load(message_id)
    assert of_type(stored.message, "application/") == BINARIES


@pytest.mark.parametrize("alternative", [True, False])
async def test_html_gives_text_and_pictures(gate, alternative):
    mail = EmailMessage()
    mail["From"], mail["To"] = f"Ann <{ALICE}/TYPE=PLMN@example.org>", f"{TO_BOB}, cy@example.org"
    page = (
        "<style>p{}</style><div style='display:none'><b>no</b></div><p>Café &amp;\n <b>tea</b></p>"
        "<ul><li>one<li><a href='https://example.org/'>two</a></ul><img src='cid:p'>"
        f"<img src='data:image/gif;base64,{base64.b64encode(GIF).decode()}'>"
    )
    if alternative:
        mail.set_content("plain")
        mail.add_alternative(page, subtype="html")
    else:
        mail.set_content(page, subtype="html")
    mail.get_body(["html"]).add_related(GIF, "image", "gif", cid="<p>")
    assert await post(gate, mail) == 250
    message = await gate.receive(BOB)
    text = "plain" if alternative else "Café & tea\n\n- one\n- two (https://example.org/)"
    assert of_type(message, "text/") == [text.encode()]
    assert of_type(message, "image/") == [GIF] * 2
    assert message.headers["from"] == f"{ALICE}@example.org"  # never a subscriber's number
    assert list(message.headers["to"]) == [f"{BOB}/TYPE=PLMN", "cy@example.org"]


@pytest.mark.parametrize(
    "user", ['"(555) 123-0002"', f"{BOB}+door", "5551230002+a+b", '"+1 555 123 0002+my tag"']
)
async def test_a_script_writes_the_number_its_own_way_and_no_headers(gate, user):
    assert await post(gate, b"Door opened", [f"{user}@{DOMAIN}"]) == 250
    assert of_type(await gate.receive(BOB), "") == [b"Door opened"]


async def test_refusals(tmp_path):
    async with gateway(tmp_path, limits={"message_size": "10kB", "mm1_recipients": 1}) as gate:
        for address in (
            ANN,
            f"{BOB}/TYPE=PLMN@example.org",
            f"+447700900123@{DOMAIN}",
            f"x@{DOMAIN}",
        ):
            assert await post(gate, SIMPLE, [address]) == 550
        assert await post(gate, SIMPLE, [TO_BOB, f"{CAROL}@{DOMAIN}"]) == 452
        assert await post(gate, SIMPLE + b"x" * 400_000) == 552
        for bad in (
            b"",
            SIMPLE + b"x" * 20_000,
            b"Received: x\r\n" * 51 + SIMPLE,
        ):
            assert await post(gate, bad) == 554
        host, port = gate.config.smtp.listen
        async with aiosmtplib.SMTP(hostname=host, port=port, local_hostname="client") as client:
            with pytest.raises(aiosmtplib.SMTPAuthenticationError, match="535"):
                await client.login("no", "body")
        assert not await gate.rows("SELECT 1 FROM messages")
        assert "error" not in gate.log()


@pytest.mark.parametrize("raw", [SIMPLE.replace(b"\n", b""), SIMPLE.decode().encode("utf-16")])
def test_mail_in_another_encoding_is_refused_with_the_cause(raw):
    with pytest.raises(Refusal, match="UTF-16, or their lines end in a bare CR"):
        reading.read(raw, ANN, DOMAIN, Limits())


async def test_strangers_are_refused_and_the_silent_dismissed(tmp_path):
    async with gateway(tmp_path / "a", {"accept_mail_from": []}) as gate:
        assert await post(gate, SIMPLE) == 550
    async with gateway(tmp_path / "b", limits={"idle": "50ms"}) as gate:
        reader, writer = await asyncio.open_connection(*gate.config.smtp.listen)
        assert b"\r\n421 " in await asyncio.wait_for(reader.read(), PATIENCE)
        writer.close()


async def test_only_a_failure_of_personal_mail_is_bounced(gate):
    await post(gate, SIMPLE, [TO_BOB, f"{CAROL}@{DOMAIN}"], sender="returns@example.org")
    await gate.receive(CAROL)
    await post(gate, SIMPLE.replace(b"<1@", b"<2@"), sender="")
    await post(gate, b"Auto-Submitted: auto-replied\r\n" + SIMPLE.replace(b"<1@", b"<3@"))
    await gate.later(4 * 86_400)
    envelope, mail = await gate.smarthost.next()
    assert gate.smarthost.mails.empty()
    assert (envelope.mail_from, envelope.rcpt_tos) == ("<>", ["returns@example.org"])
    assert mail["In-Reply-To"] == "<1@example.org>"
    status = mail.get_payload(1).get_payload(1)
    assert (status["Final-Recipient"], status["Action"]) == (f"rfc822; {TO_BOB}", "failed")

    foreign = envelope.content.replace(DOMAIN.encode(), b"example.org")
    to_alice = [f"{ALICE}@{DOMAIN}"]
    assert await post(gate, foreign.replace(b": failed", b": delayed"), to_alice, "") == 250
    assert await post(gate, foreign, to_alice, "") == 250
    notice = f"Your message to {BOB}@example.org was not delivered. 5.4.7"
    assert of_type(await gate.receive(ALICE), "") == [notice.encode()]


async def test_the_smarthosts_answers(gate):
    peer = SmtpPeer(gate.smarthost.address, DOMAIN)
    refused = await peer.send("", ["450@x", "550@x", ANN], SIMPLE)
    assert {a: type(e) for a, e in refused.items()} == {"450@x": TryLater, "550@x": Undeliverable}
    assert (await gate.smarthost.next())[0].rcpt_tos == [ANN]
    for down in (
        SmtpPeer(Address.parse(free_address()), DOMAIN),
        SmtpPeer(gate.smarthost.address, DOMAIN, tls="starttls"),
        SmtpPeer(gate.smarthost.address, DOMAIN, login=("a", "b")),
    ):
        with pytest.raises(LinkDown):
            await down.send("", [ANN], SIMPLE)
    await gate.phone(ALICE).send(["550@example.org"], HELLO, delivery_report=True)
    assert (await gate.push(ALICE))["status"] == "unreachable"


@pytest.mark.parametrize("run", [asyncio.run, uvloop.run])
def test_starttls(tmp_path, run):
    pem = str(tmp_path / "relay.pem")
    key = str(tmp_path / "relay.key")
    options = "req -x509 -newkey ed25519 -nodes -subj /CN=relay -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *options.split(), "-keyout", key, "-out", pem]
    subprocess.run(command, check=True, capture_output=True)

    async def exchange():
        async with gateway(tmp_path, {"certificate": pem, "key": key}) as gate:
            trust = ssl.create_default_context(cafile=pem)
            assert await post(gate, SIMPLE + b"x" * 300_000, tls=trust) == 250
            with pytest.raises(LinkDown, match="CERTIFICATE_VERIFY_FAILED"):
                await SmtpPeer(gate.config.smtp.listen, "x", tls="starttls").send(
                    "", [TO_BOB], SIMPLE
                )
        assert "error" not in gate.log()

    run(exchange())
