"""The mails that this relay sends to a peer. The same values always give the same bytes."""

from collections.abc import Iterable, Sequence
from email.header import Header
from email.utils import formatdate, quote
from typing import NamedTuple

from mmscodecs import mime, text
from mmscodecs.addresses import with_type
from mmscodecs.corrections import labelled
from mmscodecs.message import Message, writable_date
from mmscodecs.mm4 import fields
from mmscodecs.mm4.reading import Mail

Headers = Iterable[tuple[str, str]]
_NO_CONTENT = b"Content-Type: text/plain\r\n\r\n"
_LONGEST_PLAIN_TEXT = 900
_REJECTED_BY = {"rejected": "Rejection-By-MMS-Recipient", "unreachable": "Rejection-by-Other-RS"}


class Origin(NamedTuple):
    """Who writes a mail, and under which id."""

    domain: str
    mail_id: str
    """Unique to the mail. It is also the transaction id of a request."""
    wants_response: bool = True


def forward(origin: Origin, message: Message, expires_at: float) -> bytes:
    """The message must name someone in To or Cc."""
    earlier = list(enumerate(message.forwarded_from))
    headers = [
        ("Sender", fields.mailbox(message.sender, origin.domain)),
        ("From", with_type(message.sender)),
        ("To", _addresses(message.to)),
        ("Cc", _addresses(message.cc)),
        ("Subject", _text(message.subject)),
        ("X-Mms-Expiry", _date(expires_at)),
        ("X-Mms-Message-Class", _text(message.message_class.title())),
        ("X-Mms-Priority", message.priority.title()),
        ("X-Mms-Sender-Visibility", "Hide" if message.hide_sender else "Show"),
        ("X-Mms-Delivery-Report", _yes(message.delivery_report)),
        ("X-Mms-Read-Reply", _yes(message.read_report)),
        ("X-Mms-Adaptation-Allowed", _yes(message.adaptation_allowed)),
        ("X-Mms-Drm-Content", "Yes" * message.drm),
        ("X-Mms-Applic-ID", _text(message.applic_id)),
        ("X-Mms-Reply-Applic-ID", _text(message.reply_applic_id)),
        ("X-Mms-Aux-Applic-Info", _text(message.aux_applic_info)),
        ("X-Mms-Forward-Counter", str(len(earlier) or "")),
        *(("X-Mms-Previously-sent-by", f"{n}, {_text(with_type(by))}") for n, (by, _) in earlier),
        *(("X-Mms-Previously-sent-date-and-time", f"{n}, {_date(at)}") for n, (_, at) in earlier),
    ]
    head = _request(origin, fields.FORWARD, message.message_id, message.date, headers)
    return head + mime.write_content(labelled(message), f"content.{origin.mail_id}@{origin.domain}")


def delivery_report(origin: Origin, message: Message, of: str, status: str, at: float) -> bytes:
    headers = [
        ("X-Mms-MM-Status-Code", "Rejected" if status in _REJECTED_BY else status.title()),
        ("X-Mms-MM-Status-Extension", _REJECTED_BY.get(status, "")),
    ]
    return _report(origin, fields.DELIVERY_REPORT, message, of, at, headers)


def read_report(origin: Origin, message: Message, of: str, status: str, at: float) -> bytes:
    headers = [("X-Mms-Read-Status", fields.READ_STATUSES[status])]
    return _report(origin, fields.READ_REPORT, message, of, at, headers)


def response(
    origin: Origin,
    request: Mail,
    to: str,
    at: float,
    status: str,
    reason: str = "",
    covered: Sequence[str] = (),
) -> bytes:
    """With no `covered`, the status is that of all the request's recipients."""
    headers = [
        ("Sender", fields.system_mailbox(origin.domain)),
        ("From", fields.system_mailbox(origin.domain)),
        ("To", to),
        ("X-Mms-Request-Status-Code", status),
        ("X-Mms-Status-Text", _text(reason)),
        ("X-Mms-Request-Recipients", _addresses(covered)),
    ]
    ids = (request.transaction_id, request.message_id)
    return _head(origin, f"{request.kind}.RES", *ids, at, headers) + _NO_CONTENT


def _report(
    origin: Origin, kind: str, message: Message, recipient: str, at: float, more: Headers
) -> bytes:
    headers = [
        ("Sender", fields.system_mailbox(origin.domain)),
        ("From", with_type(recipient)),
        ("To", with_type(message.sender)),
        *more,
    ]
    return _request(origin, kind, message.foreign_id, at, headers) + _NO_CONTENT


def _request(origin: Origin, kind: str, message_id: str, at: float, more: Headers) -> bytes:
    headers = [
        ("X-Mms-Ack-Request", _yes(origin.wants_response)),
        ("X-Mms-Originator-System", fields.system_mailbox(origin.domain)),
        *more,
    ]
    return _head(origin, f"{kind}.REQ", origin.mail_id, message_id, at, headers)


def _head(
    origin: Origin, kind: str, transaction_id: str, message_id: str, at: float, more: Headers
) -> bytes:
    headers = [
        ("X-Mms-3GPP-MMS-Version", fields.VERSION),
        ("X-Mms-Message-Type", kind),
        ("X-Mms-Transaction-ID", _quoted(transaction_id)),
        ("X-Mms-Message-ID", _quoted(message_id)),
        ("Message-ID", f"<{origin.mail_id}@{origin.domain}>"),
        ("Date", _date(at)),
        *more,
        ("MIME-Version", "1.0"),
    ]
    return "".join(f"{name}: {value}\r\n" for name, value in headers if value).encode()


def _addresses(addresses: Sequence[str]) -> str:
    return ",\r\n ".join(text.one_line(with_type(address)) for address in addresses)


def _text(value: str) -> str:
    value = text.one_line(value)
    if value.isascii() and "=?" not in value and len(value) < _LONGEST_PLAIN_TEXT:
        return value
    return Header(value, "utf-8", header_name="X-Mms-Aux-Applic-Info").encode(linesep="\r\n")


def _quoted(value: str) -> str:
    return f'"{quote(text.one_line(value))}"'


def _date(at: float) -> str:
    return formatdate(writable_date(at), usegmt=True)


def _yes(value: bool) -> str:
    return "Yes" if value else "No"
