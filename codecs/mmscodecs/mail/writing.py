"""A message as a mail, and the bounce of a mail that reached no handset."""

import re
from collections.abc import Iterable
from dataclasses import replace
from email.utils import formatdate
from urllib.parse import unquote
from xml.sax.saxutils import unescape

from mmscodecs import mime, text
from mmscodecs.addresses import is_mailbox
from mmscodecs.mail import marks
from mmscodecs.message import PLAIN_TEXT, SMIL, UNKNOWN_TYPE, Message, Part, writable_date

FAILURES = {
    "expired": ("5.4.7", "the phone did not fetch it in time"),
    "rejected": ("5.7.1", "the recipient declined it"),
    "unrecognised": ("5.6.1", "the phone could not read it"),
    "unreachable": ("5.4.4", "the phone could not be reached"),
}
"""The states of a delivery that call for a bounce, each with its status code and its cause."""
_SOURCE = re.compile(r"""\bsrc\s*=\s*(?:"([^"]{1,300})"|'([^']{1,300})')""")
_LINE_END = re.compile(r"\r\n|\r|\n")
_NOT_IN_ATOM = re.compile(r"[^\w+*#-]", re.ASCII)
_PLAIN_LABEL = re.compile(r"[!-;=?-~]{1,200}")
_LONGEST_NAME = 180
"""In bytes, each of which may take three in a header's line."""


def mailbox(address: str, domain: str) -> str:
    if is_mailbox(address):
        return text.one_line(address)
    return f"{_NOT_IN_ATOM.sub('', address)[:64] or 'mms'}@{domain}"


def return_path(message: Message, domain: str) -> str:
    return "" if message.message_class == "auto" else mailbox(message.sender, domain)


def mail(message: Message, domain: str) -> bytes:
    """The same bytes for every recipient and every attempt."""
    to, cc = (",\r\n ".join(mailbox(a, domain) for a in each) for each in (message.to, message.cc))
    headers = {
        "From": mailbox(message.sender, domain),
        "To": to or ("" if cc else "undisclosed-recipients:;"),
        "Cc": cc,
        "Subject": mime.encode_words(message.subject or f"Message from {message.sender}"),
        "Importance": "" if message.priority == "normal" else message.priority.title(),
        "Precedence": "bulk" if message.message_class in ("auto", "advertisement") else "",
        "Auto-Submitted": "auto-generated" if message.message_class == "auto" else "",
    }
    head = _head(headers, message.message_id, message.date, domain)
    parts = _in_slide_order(message)
    texts = [text.decode(p.data, p.charset) for p in parts if p.content_type == PLAIN_TEXT]
    sections = [_body("\n\n".join(each.strip("\r\n\0") for each in texts))] if texts else []
    others = [_attachment(part) for part in parts if part.content_type != PLAIN_TEXT]
    if not others:
        return head + (sections[0] if sections else _body("")) + b"\r\n"
    return head + _multipart("mixed", [], sections + others)


def bounce(message: Message, recipient: str, state: str, at: float, domain: str, key: str) -> bytes:
    """A delivery status notification (RFC 3464). `key` makes its Message-ID."""
    code, cause = FAILURES[state]
    address, mail_id = mailbox(recipient, domain), marks.mail_id_of(message)
    headers = {
        "From": f"Mail Delivery System <mailer-daemon@{domain}>",
        "To": text.one_line(marks.return_path_of(message)),
        "Subject": mime.encode_words(f"Not delivered: {message.subject or address}"),
        "In-Reply-To": mail_id,
        "References": mail_id,
        "Auto-Submitted": "auto-replied",
    }
    outcome = {"Final-Recipient": f"rfc822; {address}", "Action": "failed", "Status": code}
    status = _fields({"Reporting-MTA": f"dns; {domain}"}) + b"\r\n" + _fields(outcome)
    original = {
        "From": message.sender,
        "Subject": mime.encode_words(message.subject),
        "Date": formatdate(writable_date(message.date)),
        "Message-ID": mail_id,
    }
    sections = [
        _body(f"Your mail to {address} was not delivered: {cause}."),
        b"Content-Type: message/delivery-status\r\n\r\n" + status,
        b"Content-Type: text/rfc822-headers\r\n\r\n" + _fields(original),
    ]
    report = _multipart("report", [("report-type", "delivery-status")], sections)
    return _head(headers, key, at, domain) + report


def _fields(fields: dict[str, str]) -> bytes:
    return "".join(f"{name}: {value}\r\n" for name, value in fields.items() if value).encode()


def _head(headers: dict[str, str], key: str, at: float, domain: str) -> bytes:
    identity = {"Date": formatdate(writable_date(at)), "Message-ID": f"<{key}@{domain}>"}
    return _fields({**identity, **headers, marks.LOOP_HEADER: domain, "MIME-Version": "1.0"})


def _multipart(subtype: str, parameters: list[tuple[str, str]], sections: list[bytes]) -> bytes:
    content_type, body = mime.write_multipart(subtype, parameters, sections)
    return _fields({"Content-Type": content_type}) + b"\r\n" + body


def _body(content: str) -> bytes:
    data = _LINE_END.sub("\r\n", content + "\n").encode()
    return mime.write_part(Part(PLAIN_TEXT, data, charset="utf-8"), base64=True)


def _attachment(part: Part) -> bytes:
    """A picture has no Content-ID, with which some mail clients hide it for want of HTML."""
    name = (part.name or part.location).encode()[-_LONGEST_NAME:].decode(errors="ignore")
    composite = part.content_type.startswith(("message/", "multipart/"))  # these forbid base64
    plain = replace(
        part,
        content_type=UNKNOWN_TYPE if composite else part.content_type,
        content_id="",
        location="",
        name=name,
        charset=part.charset if _PLAIN_LABEL.fullmatch(part.charset) else "",
        parameters=(),
    )
    disposition = "inline" if part.content_type.startswith("image/") else "attachment"
    return mime.write_part(plain, base64=True, disposition=disposition)


def _in_slide_order(message: Message) -> list[Part]:
    """The parts less the presentation. Those that it does not show come last."""
    places: dict[str, int] = {}
    if smil := message.presentation:
        for place, found in enumerate(_SOURCE.finditer(text.decode(smil.data, smil.charset))):
            places.setdefault(_reference(unescape(found[1] or found[2])), place)

    def first_place(labels: Iterable[str]) -> float:
        return min(places.get(_reference(label), float("inf")) for label in labels)

    parts = (part for part in message.parts if part.content_type != SMIL)
    return sorted(parts, key=lambda part: first_place((part.content_id, part.location, part.name)))


def _reference(label: str) -> str:
    return unquote(label).strip().lower().removeprefix("cid:").strip("<>")
