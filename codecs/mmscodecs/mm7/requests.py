"""What a VASP's request asks for."""

from datetime import tzinfo
from itertools import chain
from typing import Any, NamedTuple

from mmscodecs.errors import Problem, Refusal, corrupt, excerpt
from mmscodecs.message import Limits, Message, Part
from mmscodecs.mm1.fields import CLASSES, PRIORITIES
from mmscodecs.mm7 import times
from mmscodecs.mm7.envelope import Envelope
from mmscodecs.operations import Cancel, Replace, Request, Submit, Supersede, When

_BOOLEANS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_FLAGS = {"ReadReply": "read_report", "DistributionIndicator": "distributable", "DRMContent": "drm"}
_TEXTS = {
    "ApplicID": "applic_id",
    "ReplyApplicID": "reply_applic_id",
    "AuxApplicInfo": "aux_applic_info",
}
_BILLING = {
    "ServiceCode": "service_code",
    "LinkedID": "linked_id",
    "ChargedParty": "charged_party",
    "ChargedPartyID": "charged_party_id",
}


class Claim(NamedTuple):
    """Who the request says it is from."""

    vasp_id: str = ""
    vas_id: str = ""
    address: str = ""


def claim(envelope: Envelope) -> Claim:
    holder = envelope.body.child("SenderIdentification") or envelope.body
    sender = holder.child("SenderAddress") or envelope.body.child("SenderAddress")
    address = next(iter(sender), sender).text if sender else ""
    return Claim(holder.value("VASPID"), holder.value("VASID"), address)


def read(envelope: Envelope, limits: Limits, now: float, zone: tzinfo) -> Request:
    reader = _Reader(envelope, limits, now, zone)
    match envelope.body.name.lower():
        case "submitreq":
            return reader.submit()
        case "replacereq":
            return reader.replace()
        case "cancelreq":
            return Cancel(reader.required("MessageID"), False, envelope.heading.transaction_id)
        case "extendedcancelreq":
            return Cancel(reader.required("CancelID"), True, envelope.heading.transaction_id)
        case "extendedreplacereq":
            return reader.supersede()
    raise Refusal(Problem.UNSUPPORTED, f"{excerpt(envelope.body.name)} is not supported")


class _Reader:
    def __init__(self, envelope: Envelope, limits: Limits, now: float, zone: tzinfo) -> None:
        self._envelope = envelope
        self._body = envelope.body
        self._limits = limits
        self._now = now
        self._zone = zone

    def submit(self) -> Submit:
        body = self._body
        if body.child("ReplyCharging"):
            raise Refusal(Problem.DENIED, "reply charging is not supported")
        shown, recipients = self._recipients()
        message_class, priority = body.value("MessageClass").lower(), body.value("Priority").lower()
        message = Message(
            parts=self._envelope.parts(self._limits),
            to=tuple(shown["to"]),
            cc=tuple(shown["cc"]),
            subject=body.value("Subject"),
            message_class=message_class if message_class in CLASSES else "informational",
            priority=priority if priority in PRIORITIES else "normal",
            delivery_report=_boolean("DeliveryReport", body.value("DeliveryReport")) or False,
            **self._replaceable_fields(),
        )
        billing = {key: body.value(name) for name, key in _BILLING.items()}
        billing["vas_id"] = claim(self._envelope).vas_id
        return Submit(
            message,
            tuple(recipients),
            expiry=self._time("ExpiryDate"),
            deliver_at=self._time("EarliestDeliveryTime"),
            billing={key: value for key, value in billing.items() if value},
            transaction_id=self._envelope.heading.transaction_id,
        )

    def replace(self) -> Replace:
        return Replace(
            self.required("MessageID"),
            self._new_parts(),
            self._replaceable_fields(),
            self._time("EarliestDeliveryTime"),
        )

    def supersede(self) -> Supersede:
        changes = self._replaceable_fields()
        if (wanted := _boolean("DeliveryReport", self._body.value("DeliveryReport"))) is not None:
            changes["delivery_report"] = wanted
        return Supersede(
            self.required("ReplaceID"),
            self._new_parts(),
            changes,
            self._time("ExpiryDate"),
            self._time("EarliestDeliveryTime"),
            self._envelope.heading.transaction_id,
        )

    def _new_parts(self) -> tuple[Part, ...] | None:
        parts = self._envelope.parts(self._limits)
        if not parts and self._body.child("Content"):
            raise Refusal(Problem.CONTENT_REFUSED, "Content is named, but nothing is attached")
        return parts or None

    def required(self, name: str) -> str:
        if value := self._body.value(name):
            return value
        raise corrupt(f"{self._body.name} has no {name}")

    def _recipients(self) -> tuple[dict[str, list[str]], list[str]]:
        shown: dict[str, list[str]] = {"to": [], "cc": [], "bcc": []}
        recipients = []
        for group in chain.from_iterable(self._body.children("Recipients")):
            listed = shown.get(group.name.lower())
            if listed is None:
                raise corrupt(f"Recipients holds {excerpt(group.name)}, not To, Cc or Bcc")
            for address in list(group) or [group]:
                if written := address.text:
                    listed.append(written)
                    if not _boolean("displayOnly", address.attribute("displayOnly")):
                        recipients.append(written)
        if not any(shown.values()):
            raise corrupt("SubmitReq has no Recipients")
        return shown, recipients

    def _replaceable_fields(self) -> dict[str, Any]:
        """Only those that the request gives."""
        body = self._body
        fields: dict[str, Any] = {key: body.value(name) or None for name, key in _TEXTS.items()}
        fields |= {key: _boolean(name, body.value(name)) for name, key in _FLAGS.items()}
        if content := body.child("Content"):
            allowed = _boolean("allowAdaptations", content.attribute("allowAdaptations"))
            fields["adaptation_allowed"] = allowed is not False
        if stamp := self._time("TimeStamp"):
            fields["date"] = int(stamp.resolve(self._now))
        return {key: value for key, value in fields.items() if value is not None}

    def _time(self, name: str) -> When | None:
        value = self._body.value(name)
        try:
            return times.read(value, self._now, self._zone) if value else None
        except ValueError:
            reason = f"{name} {excerpt(value)} is neither a date nor a duration"
            raise Refusal(Problem.BAD_VALUE, reason) from None


def _boolean(name: str, value: str) -> bool | None:
    if value and value.lower() not in _BOOLEANS:
        raise Refusal(Problem.BAD_VALUE, f"{name} {excerpt(value)} is neither true nor false")
    return _BOOLEANS.get(value.lower())
