"""The requests that can be tried: made up, or captured in a file."""

import base64
import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from email.message import EmailMessage
from email.parser import BytesHeaderParser
from email.policy import SMTP
from email.utils import formatdate, getaddresses
from http.client import parse_headers
from io import BytesIO
from urllib.parse import unquote, urlsplit
from xml.sax.saxutils import escape

from mmscodecs.addresses import is_mailbox, with_type
from mmscodecs.message import PLAIN_TEXT, SMIL, Part
from mmscodecs.mm1 import pdu
from mmscodecs.mm1.fields import V1_2
from mmscodecs.mm7 import envelope, writing
from mmscodecs.rest import PATH_MARK
from mmscodecs.rest.forms import MULTIPART_FORM
from mmscodecs.wsp_types import MMS_MESSAGE
from store.terms import Interface

_REQUEST_LINE = re.compile(rb"([A-Z]{3,7}) (\S+) HTTP/1\.[01]\r?\n")
_ENVELOPE = re.compile(rb"<([\w.-]{1,40}:)?Envelope\b")
_DELIMITER = re.compile(rb"^--([ -~]{0,199}[!-~])[ \t]*\r?\n[\w-]+:", re.MULTILINE)
_MESSAGE_TYPE = b"\x8c"


@dataclass
class Request:
    """A request as it would come from the network, less whatever proves its sender."""

    interface: Interface
    body: bytes
    method: str = "POST"
    path: str = ""
    query: str = ""
    headers: list[tuple[str, str]] = field(default_factory=list)
    sender: str = ""
    """Of a mail, as are `recipients`."""
    recipients: Sequence[str] = ()
    is_whole: bool = False
    """Captured with its HTTP headers, so that none is to be made up."""

    @property
    def user(self) -> str:
        """The VASP that it names."""
        login = next((v for name, v in self.headers if name.lower() == "authorization"), "")
        try:
            user = base64.b64decode(login.partition(" ")[2]).partition(b":")[0]
        except ValueError:
            user = b""
        named = re.search(rb"VASPID[^<>]*>\s*([^<\s]+)", self.body)
        return (user or (named[1] if named else b"")).decode(errors="replace")


def made_up(
    interface: Interface, sender: str, to: Sequence[str], subject: str, parts: Sequence[Part]
) -> Request:
    if interface is Interface.MM1:
        headers = {
            "message-type": "m-send-req",
            "transaction-id": secrets.token_hex(6),
            "mms-version": V1_2,
            "from": "",
            "to": list(map(with_type, to)),
            "subject": subject or None,
        }
        return Request(interface, pdu.encode(headers, parts), headers=_typed(MMS_MESSAGE))
    if interface is Interface.MM7:
        body = writing.with_content(_submit_req(sender, to, subject), parts)
        return Request(interface, body.data, headers=_typed(body.content_type))
    if interface is Interface.REST:
        return _form(sender, to, subject, parts)
    return Request(
        interface, _mail(interface, sender, to, subject, parts), sender=sender, recipients=to
    )


def captured(data: bytes) -> Request | None:
    """None for a file that is no request, such as a picture. Raises ValueError."""
    if line := _REQUEST_LINE.match(data):
        return _http(line[1].decode(), line[2].decode("latin-1"), BytesIO(data[line.end() :]))
    if data.startswith(_MESSAGE_TYPE):
        return Request(Interface.MM1, data, headers=_typed(MMS_MESSAGE))
    mail = BytesHeaderParser().parsebytes(data)
    if mail["From"] and (mail["To"] or mail["Subject"]):
        senders, to = (
            [address for _, address in getaddresses(map(str, values)) if address]
            for values in (
                mail.get_all("From", []),
                mail.get_all("To", []) + mail.get_all("Cc", []),
            )
        )
        # Carriers' e-mail gateways leave this header in, with other values.
        is_mm4 = "mm4_" in str(mail["X-Mms-Message-Type"]).lower()
        interface = Interface.MM4 if is_mm4 else Interface.MM3
        return Request(interface, data, sender="".join(senders[:1]), recipients=to)
    if found := _ENVELOPE.search(data):
        delimiter = _DELIMITER.search(data, 0, found.start())
        related = delimiter and f'multipart/related; boundary="{delimiter[1].decode()}"'
        return Request(Interface.MM7, data, headers=_typed(related or "text/xml"))
    return None


def _typed(content_type: str) -> list[tuple[str, str]]:
    return [("Content-Type", content_type)]


def _http(method: str, target: str, rest: BytesIO) -> Request:
    headers, url = parse_headers(rest), urlsplit(target)
    if "chunked" in headers.get("Transfer-Encoding", "").lower():
        body = b""
        while size := int(rest.readline().partition(b";")[0].strip() or b"0", 16):
            body += rest.read(size)
            rest.readline()
    else:
        body = rest.read(int(headers.get("Content-Length", -1)))
    is_soap = re.search("xml|multipart/", headers.get("Content-Type", "").lower())
    interface = Interface.MM7 if is_soap else Interface.MM1
    path = unquote(url.path) or "/"
    if PATH_MARK in path:
        interface = Interface.REST
    return Request(interface, body, method, path, url.query, headers.items(), is_whole=True)


def _form(sender: str, to: Sequence[str], subject: str, parts: Sequence[Part]) -> Request:
    named = (("From", sender), ("Subject", subject), *(("To", each) for each in to))
    fields = [(f'name="{name}"', value.encode()) for name, value in named if value]
    for part in parts:
        if part.content_type == PLAIN_TEXT:
            fields.append(('name="Body"', part.data))
        elif part.content_type != SMIL:
            labels = f'name="Media"; filename="{part.label}"\r\nContent-Type: {part.content_type}'
            fields.append((labels, part.data))
    boundary = secrets.token_hex(16)
    body = b"".join(
        f"--{boundary}\r\nContent-Disposition: form-data; {labels}\r\n\r\n".encode()
        + data
        + b"\r\n"
        for labels, data in fields
    )
    headers = _typed(f"{MULTIPART_FORM}; boundary={boundary}")
    return Request(Interface.REST, body + f"--{boundary}--\r\n".encode(), headers=headers)


def _submit_req(sender: str, to: Sequence[str], subject: str) -> bytes:
    def address(written: str) -> str:
        kind = "RFC2822Address" if is_mailbox(written) else "Number"
        return f"<{kind}>{escape(written)}</{kind}>"

    namespace, version = envelope.Dialect()
    identification = f"<SenderAddress>{address(sender)}</SenderAddress>" if sender else ""
    return (
        f'<e:Envelope xmlns:e="{envelope.SOAP}"><e:Header><TransactionID xmlns="{namespace}">'
        f'{secrets.token_hex(6)}</TransactionID></e:Header><e:Body><SubmitReq xmlns="{namespace}">'
        f"<MM7Version>{version}</MM7Version>"
        f"<SenderIdentification>{identification}</SenderIdentification>"
        f"<Recipients><To>{''.join(map(address, to))}</To></Recipients>"
        f'<Subject>{escape(subject)}</Subject><Content href="cid:{writing.CONTENT_ID}"/>'
        "</SubmitReq></e:Body></e:Envelope>"
    ).encode()


def _mail(
    interface: Interface, sender: str, to: Sequence[str], subject: str, parts: Sequence[Part]
) -> bytes:
    mail = EmailMessage()
    mail["From"], mail["To"], mail["Date"] = sender, ", ".join(to), formatdate()
    mail["Subject"] = subject
    if interface is Interface.MM4:
        mail["X-Mms-3GPP-MMS-Version"] = "6.10.0"
        mail["X-Mms-Message-Type"] = "MM4_forward.REQ"
        mail["X-Mms-Transaction-ID"] = mail["X-Mms-Message-ID"] = f'"{secrets.token_hex(6)}"'
    for part in parts:
        main, _, sub = part.content_type.partition("/")
        parameters = {"charset": "utf-8"} if main == "text" else {}
        mail.add_attachment(part.data, main, sub, filename=part.label, params=parameters)
    return mail.as_bytes(policy=SMTP)
