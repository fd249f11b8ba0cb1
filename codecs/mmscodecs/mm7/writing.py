"""The MM7 bodies that the relay writes, with their elements in the schema's order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from mmscodecs import mime
from mmscodecs.addresses import Numbering, is_mailbox, is_number
from mmscodecs.corrections import labelled
from mmscodecs.errors import Problem, Refusal
from mmscodecs.lazy import etree
from mmscodecs.message import Message, Part
from mmscodecs.mm7 import times
from mmscodecs.mm7.envelope import SOAP, Dialect, Heading
from mmscodecs.operations import Accepted
from mmscodecs.text import one_line

XML = 'text/xml; charset="utf-8"'
CONTENT_ID = "content@mmsrelay"
_ENVELOPE_ID = "envelope@mmsrelay"
_STATUS = {
    Problem.CORRUPT: (4004, "Validation error"),
    Problem.BAD_VALUE: (2007, "Message format corrupt"),
    Problem.UNSUPPORTED: (4003, "Unsupported operation"),
    Problem.CONTENT_REFUSED: (2004, "Multimedia content refused"),
    Problem.BAD_ADDRESS: (2002, "Address Error"),
    Problem.TOO_MANY_RECIPIENTS: (3003, "Multiple addresses not supported"),
    Problem.UNIDENTIFIED: (4001, "Improper identification"),
    Problem.DENIED: (4007, "Service denied"),
    Problem.NOT_YOURS: (2001, "Operation restricted"),
    Problem.NOT_FOUND: (2005, "Message ID Not found"),
    Problem.TOO_LATE: (3001, "Not Possible"),
    Problem.TEMPORARY: (4006, "Service unavailable"),
}
_RESPONSES = {
    f"{name}Req".lower(): f"{name}Rsp"
    for name in ("Submit", "Replace", "Cancel", "extendedReplace", "extendedCancel")
}
_REJECTED_BY = {"rejected": "RejectionByMMSRecipient", "unreachable": "RejectionByOtherRS"}


class Body(NamedTuple):
    """The body of an HTTP request or response, with its Content-Type."""

    content_type: str
    data: bytes


_E164 = Numbering()


class _Document:
    def __init__(self, dialect: Dialect, transaction_id: str, numbering: Numbering = _E164) -> None:
        self.dialect = dialect
        self._numbering = numbering
        # No default namespace here: a fault's children must be in none.
        self._root = etree.Element(f"{{{SOAP}}}Envelope", nsmap={"env": SOAP})
        header = etree.SubElement(self._root, f"{{{SOAP}}}Header")
        transaction = self.add(header, "TransactionID", transaction_id)
        transaction.set(f"{{{SOAP}}}mustUnderstand", "1")
        self.body = etree.SubElement(self._root, f"{{{SOAP}}}Body")

    def add(self, parent: etree._Element, name: str, text: str = "") -> etree._Element:
        namespace = self.dialect.namespace
        element = etree.SubElement(parent, f"{{{namespace}}}{name}", nsmap={None: namespace})
        element.text = one_line(text) or None
        return element

    def add_given(self, parent: etree._Element, **texts: str) -> None:
        for name, text in texts.items():
            if text:
                self.add(parent, name, text)

    def add_address(self, parent: etree._Element, address: str) -> None:
        other = "RFC2822Address" if is_mailbox(address) else "ShortCode"
        plan = self._numbering
        number = is_number(address) or (plan.is_number(address) and address not in plan.short_codes)
        self.add(parent, "Number" if number else other, address)

    def add_status(self, parent: etree._Element, code: int, text: str) -> None:
        self.add_given(self.add(parent, "Status"), StatusCode=str(code), StatusText=text)

    def operation(self, name: str, parent: etree._Element | None = None) -> etree._Element:
        element = self.add(self.body if parent is None else parent, name)
        self.add(element, "MM7Version", self.dialect.version)
        return element

    def finish(self, parts: Sequence[Part] = ()) -> Body:
        xml = etree.tostring(self._root, xml_declaration=True, encoding="UTF-8")
        return with_content(xml, parts)


def with_content(xml: bytes, parts: Sequence[Part]) -> Body:
    """An envelope, and the parts to which its Content element points with CONTENT_ID."""
    if not parts:
        return Body(XML, xml)
    envelope = Part("text/xml", xml, content_id=_ENVELOPE_ID, charset="utf-8")
    sections = [mime.write_part(envelope, base64=False), mime.write_content(parts, CONTENT_ID)]
    parameters = [("type", "text/xml"), ("start", f"<{_ENVELOPE_ID}>")]
    return Body(*mime.write_multipart("related", parameters, sections))


def response(request: Heading, accepted: Accepted) -> Body:
    document = _Document(request.dialect, request.transaction_id)
    name = _RESPONSES[request.operation.lower()]
    element = document.operation(name)
    if name == "extendedReplaceRsp":
        document.add(element, "MessageID", accepted.message_id)
    remarks = "".join(f"; {remark}" for remark in request.remarks)
    if name.startswith("extended"):  # the schema gives these no StatusText
        document.add_status(element, 1100 if accepted.shortfall else 1000, "")
    elif accepted.shortfall:
        document.add_status(element, 1100, f"Partial success: {accepted.shortfall}{remarks}")
    else:
        document.add_status(element, 1000, f"Success{remarks}")
    if name == "SubmitRsp":
        document.add(element, "MessageID", accepted.message_id)
    return document.finish()


def fault(request: Heading, refusal: Refusal) -> Body:
    code, meaning = _STATUS[refusal.problem]
    document = _Document(request.dialect, request.transaction_id)
    element = etree.SubElement(document.body, f"{{{SOAP}}}Fault")
    party = "Server" if refusal.problem is Problem.TEMPORARY else "Client"
    etree.SubElement(element, "faultcode").text = f"env:{party}"
    etree.SubElement(element, "faultstring").text = one_line(refusal.reason)
    error = document.operation("RSErrorRsp", etree.SubElement(element, "detail"))
    document.add_status(error, code, f"{meaning}: {refusal.reason}")
    return document.finish()


class Call(NamedTuple):
    """What every request to a VASP starts with."""

    dialect: Dialect
    transaction_id: str
    relay_id: str
    numbering: Numbering = _E164
    """In a private plan, only this tells a number from a short code."""


def _request(call: Call, name: str) -> tuple[_Document, etree._Element]:
    document = _Document(call.dialect, call.transaction_id, call.numbering)
    element = document.operation(name)
    document.add(element, "MMSRelayServerID", call.relay_id)
    return document, element


def deliver(call: Call, message: Message, recipient: str) -> Body:
    document, element = _request(call, "DeliverReq")
    document.add(element, "LinkedID", message.message_id)
    document.add_address(document.add(element, "Sender"), message.visible_sender or "anonymous")
    recipients = document.add(element, "Recipients")
    blind = () if recipient in message.to + message.cc else (recipient,)
    for name, addresses in (("To", message.to), ("Cc", message.cc), ("Bcc", blind)):
        if addresses:
            group = document.add(recipients, name)
            for address in addresses:
                document.add_address(group, address)
    document.add_given(
        element,
        TimeStamp=times.write(message.date),
        Priority=message.priority.title(),
        Subject=message.subject,
    )
    if not call.dialect.version.startswith("5."):
        document.add_given(
            element,
            ApplicID=message.applic_id,
            ReplyApplicID=message.reply_applic_id,
            AuxApplicInfo=message.aux_applic_info,
        )
    if message.parts:
        document.add(element, "Content").set("href", f"cid:{CONTENT_ID}")
    return document.finish(labelled(message))


def delivery_report(call: Call, message: Message, recipient: str, status: str, at: float) -> Body:
    document, element = _report(call, "DeliveryReportReq", message, recipient)
    release_5 = call.dialect.version.startswith("5.")
    document.add_given(
        element,
        Date=times.write(at),
        MMStatus="Rejected" if status in _REJECTED_BY else status.title(),
        MMStatusExtension="" if release_5 else _REJECTED_BY.get(status, ""),
    )
    return document.finish()


def read_reply(call: Call, message: Message, recipient: str, status: str, at: float) -> Body:
    document, element = _report(call, "ReadReplyReq", message, recipient)
    document.add_given(element, TimeStamp=times.write(at), MMStatus=status.title())
    return document.finish()


def _report(
    call: Call, name: str, message: Message, recipient: str
) -> tuple[_Document, etree._Element]:
    document, element = _request(call, name)
    document.add(element, "MessageID", message.message_id)
    document.add_address(document.add(element, "Recipient"), recipient)
    document.add_address(document.add(element, "Sender"), message.sender)
    return document, element
