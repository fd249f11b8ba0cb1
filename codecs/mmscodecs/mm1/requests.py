"""What a handset's PDU asks for."""

import dataclasses
from typing import Any

from mmscodecs.errors import Problem, Refusal, corrupt
from mmscodecs.message import Limits, Message
from mmscodecs.mm1.fields import V1_0
from mmscodecs.mm1.pdu import Headers, Pdu, decode
from mmscodecs.mm1.replies import version_of
from mmscodecs.operations import (
    Acknowledge,
    CancelAnswer,
    Filing,
    Forward,
    MmboxDelete,
    MmboxStore,
    MmboxUpload,
    MmboxView,
    ReadReport,
    Request,
    Submit,
)
from mmscodecs.wrappers import opening
from mmscodecs.wsp_types import MMS_MESSAGE

_DEFAULT_LIMITS = Limits()
_BLANK = Message()


def read(pdu: Pdu, limits: Limits = _DEFAULT_LIMITS) -> Request:
    headers = pdu.headers
    version = headers.get("mms-version", V1_0)
    if version >> 4 != V1_0 >> 4:
        raise Refusal(Problem.UNSUPPORTED, f"MMS version {version >> 4 & 7} is not supported")
    match pdu.type:
        case "m-send-req":
            if pdu.parts is None:
                raise corrupt("m-send-req is cut short: it has no content")
            wrapped = opening.any_among(pdu.parts)
            return _submit(Pdu(headers, opening.opened(pdu.parts, limits)) if wrapped else pdu)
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
        case "m-cancel-conf":
            return CancelAnswer()
        case "m-mbox-store-req":
            return MmboxStore(_required(headers, "content-location"), _filing(headers))
        case "m-mbox-upload-req":
            return _upload(pdu, limits)
        case "m-mbox-view-req":
            return _view(headers)
        case "m-mbox-delete-req":
            return MmboxDelete(tuple(_required(headers, "content-location")))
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
        filing=_filing(headers) if headers.get("store") else None,
        mms_version=version_of(headers),
    )


def _flags(headers: Headers, *actions: str) -> tuple[str, ...]:
    return tuple(flag for action, flag in headers.get("mm-flags", ()) if flag and action in actions)


def _filing(headers: Headers) -> Filing:
    # A description lists its flags as filters, and may be uploaded as it came.
    added = _flags(headers, "add", "filter")
    return Filing(headers.get("mm-state"), added, _flags(headers, "remove"))


def _upload(pdu: Pdu, limits: Limits) -> MmboxUpload:
    """The message is a PDU in the body, or else the request's own headers and parts."""
    transaction_id, inner = _required(pdu.headers, "transaction-id"), pdu
    if pdu.parts and [part.content_type for part in pdu.parts] == [MMS_MESSAGE]:
        inner = decode(pdu.parts[0].data, limits)
        if inner.type not in ("m-mbox-descr", "m-send-req", "m-retrieve-conf"):
            raise corrupt(f"{inner.type or 'this message type'} is not a message to upload")
    if not inner.parts:
        raise corrupt("m-mbox-upload-req has no content")
    distributable = inner.headers.get("distribution-indicator") is not False
    message = dataclasses.replace(read_message(inner), distributable=distributable)
    bcc = tuple(inner.headers.get("bcc", ()))
    return MmboxUpload(message, bcc, _filing(inner.headers | pdu.headers), transaction_id)


def _view(headers: Headers) -> MmboxView:
    if None in headers.get("mm-state", ()):
        raise corrupt("m-mbox-view-req has an unknown mm-state")
    return MmboxView(
        locations=tuple(headers.get("content-location", ())),
        states=tuple(headers.get("mm-state", ())),
        flags=_flags(headers, "filter"),
        start=headers.get("start", 0),
        limit=headers.get("limit"),
        with_content="content" in headers.get("attributes", ()),
    )


def read_message(pdu: Pdu) -> Message:
    """The message in a PDU that carries one. Its sender is only a claim."""
    header = pdu.headers.get
    return _BLANK.changed(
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
