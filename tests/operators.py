"""Another operator's relay, played by aiosmtpd, smtplib and the `email` package."""

import asyncio
import email
import email.policy
import smtplib
from contextlib import asynccontextmanager
from email.message import EmailMessage

from aiosmtpd.smtp import SMTP

from relay.lab.network import free_address
from tests.running import ALICE, PATIENCE, running

XENA, YURI = "+447700900001", "+447700900002"
OURS, THEIRS = "mms.ours.test", "mms.theirs.test"
SYSTEM = f"system-user@{OURS}"


def plmn(number, domain=""):
    return f"{number}/TYPE=PLMN" + f"@{domain}" * bool(domain)


def mm4(kind, message_id="theirs-1", sender=XENA, to=(ALICE,), **more):
    mail = EmailMessage(email.policy.SMTP)
    fields = {
        "Transaction_ID": '"t-1"',
        "Ack_Request": "Yes",
        "Originator_System": f"mmsc@{THEIRS}",
    }
    fields |= {"Message_Type": kind, "Message_ID": f'"{message_id}"', **more}
    mail.set_content("hello")
    for name, value in fields.items():
        mail["X-Mms-" + name.replace("_", "-")] = value
    head = f"From: {plmn(sender)}\r\nTo: {', '.join(map(plmn, to))}\r\n"
    return head.encode() + mail.as_bytes()


def _parsed(envelope):
    mail = email.message_from_bytes(envelope.content)
    assert not any(part.defects for part in mail.walk())
    mail.envelope = envelope
    return mail


class Operator:
    def __init__(self):
        self.address, self.relay_address = free_address(), free_address()
        self.mails = asyncio.Queue()
        self.unknown = set()
        self.busy = set()
        """Mailboxes that get 451."""
        self.limit, self.over_limit = 100, "452 4.5.3 Too many recipients"
        self.on_mail = None
        """Is given each mail before SMTP's answer to it, and may return another answer."""

    async def start(self):
        host, port = self.address.split(":")
        loop = asyncio.get_running_loop()
        self.server = await loop.create_server(lambda: SMTP(self, hostname=THEIRS), host, int(port))

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return "550 unknown"
        if address in self.busy:
            return "451 busy"
        if len(envelope.rcpt_tos) >= self.limit:
            return self.over_limit
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.on_mail and (answer := await self.on_mail(_parsed(envelope))):
            return answer
        self.mails.put_nowait(envelope)
        return "250 OK"

    async def take(self):
        return _parsed(await asyncio.wait_for(self.mails.get(), PATIENCE))

    async def send(self, data, to=(ALICE,), sender=f"mmsc@{THEIRS}", login=None):
        """The SMTP code that ended the dialogue."""

        def talk():
            with smtplib.SMTP(self.relay_address, local_hostname=THEIRS, timeout=PATIENCE) as smtp:
                try:
                    if login:
                        smtp.login(*login)
                    smtp.sendmail(sender, [a if "@" in a else plmn(a, OURS) for a in to], data)
                except smtplib.SMTPRecipientsRefused as error:
                    return next(iter(error.recipients.values()))[0]
                except smtplib.SMTPResponseException as error:
                    return error.smtp_code
                return 250

        return await asyncio.to_thread(talk)

    async def answer(self, request, status="Ok", sender=f"mmsc@{THEIRS}", **more):
        kind = request["X-Mms-Message-Type"].replace(".REQ", ".RES")
        more |= {"Transaction_ID": request["X-Mms-Transaction-ID"], "Request_Status_Code": status}
        data = mm4(kind, request["X-Mms-Message-ID"].strip('"'), **more)
        assert await self.send(data, [request["X-Mms-Originator-System"]], sender) == 250


@asynccontextmanager
async def peered(folder, peer=(), smtp=(), **overrides):
    """Our relay and the operator. A third one shares the operator's network."""
    operator = Operator()
    await operator.start()
    common = {"smtp": operator.address, "allow": ["127.0.0.1/32"]}
    peers = [
        {"id": "theirs", "prefixes": ["+44"], "domain": THEIRS, **common, **dict(peer)},
        {"id": "third", "prefixes": ["+33"], "domain": "third.test", **common},
    ]
    smtp = {"listen": operator.relay_address, "domain": OURS, **dict(smtp)}
    try:
        async with running(folder, peers=peers, smtp=smtp, **overrides) as relay:
            yield relay, operator
    finally:
        operator.server.close()
