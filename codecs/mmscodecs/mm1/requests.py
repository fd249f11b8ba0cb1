"""What a handset's PDU asks for."""

from typing import Any

from mmscodecs.errors import Problem, Refusal, corrupt
from mmscodecs.message import Message
from mmscodecs.mm1.fields import V1_0
from mmscodecs.mm1.pdu import Headers, Pdu
from mmscodecs.operations import Acknowledge, Forward, ReadReport, Request, Submit


def read(pdu: Pdu) -> Request:
    headers = pdu.headers
    version = headers.get("mms-version", V1_0)
    if version >> 4 != V1_0 >> 4:
        raise Refusal(Problem.UNSUPPORTED, f"MMS version {version >> 4 & 7} is not supported")
    match pdu.type:
        case "m-send-req":
            if pdu.parts is None:
                raise corrupt("m-send-req is cut short: it has no content")
            return _submit(pdu)
        case "m-forward-req":
            return Forward(_required(headers, "content-location"), _submit(pdu))
        case "m-notifyresp-ind" | "m-acknowledge-ind":
            answers_notification = pdu.type == "m-notifyresp-ind"
            return Acknowledge(
                _required(headers, "transaction-id"),
                _required(headers, "status") if answers_notification else "retrieved",
                report_allowed=headers.get("report-allowed") is not False,
                answers_notification=answers_notification,
            )
        case "m-read-rec-ind":
            return ReadReport(_required(headers, "message-id"), _required(headers, "read-status"))
    raise Refusal(Problem.UNSUPPORTED, f"{pdu.type or 'this message type'} is not supported")


def _required(headers: Headers, name: str) -> Any:
    if not headers.get(name):
        raise corrupt(f"{headers['message-type']} has no {name}")
    return headers[name]


def _submit(pdu: Pdu) -> Submit:
    headers = pdu.headers
    _required(headers, "transaction-id")
    if "reply-charging" in headers:
        raise Refusal(Problem.DENIED, "reply charging is not supported")
    message = read_message(pdu)
    recipients = (*message.to, *message.cc, *headers.get("bcc", ()))
    if not recipients:
        raise Refusal(Problem.BAD_ADDRESS, f"{pdu.type} has no recipient")
    return Submit(
        message,
        recipients=recipients,
        expiry=headers.get("expiry"),
        deliver_at=headers.get("delivery-time"),
        transaction_id=headers["transaction-id"],
    )


def read_message(pdu: Pdu) -> Message:
    """The message in a PDU that carries one. Its sender is only a claim."""
    header = pdu.headers.get
    return Message(
        parts=pdu.parts or (),
        message_id=header("message-id", ""),
        sender=header("from", ""),
        to=tuple(header("to", ())),
        cc=tuple(header("cc", ())),
        subject=header("subject", ""),
        date=header("date", 0),
        message_class=header("message-class") or "personal",
        priority=header("priority") or "normal",
        hide_sender=header("sender-visibility") == "hide",
        delivery_report=header("delivery-report") is True,
        read_report=header("read-report") is True,
        adaptation_allowed=header("adaptation-allowed") is not False,
        drm=header("drm-content") is True,
        applic_id=header("applic-id", ""),
        reply_applic_id=header("reply-applic-id", ""),
        aux_applic_info=header("aux-applic-info", ""),
    )
