"""What a VASP's request asks for.

A value that cannot be read refuses the request only if it decides who gets the message, or when.
Any other is ignored, and named in the heading's remarks.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import tzinfo
from itertools import chain
from typing import Any, NamedTuple

from mmscodecs.errors import Problem, Refusal, corrupt, excerpt
from mmscodecs.message import Limits, Message, Part
from mmscodecs.mm1.fields import CLASSES, PRIORITIES
from mmscodecs.mm7 import times
from mmscodecs.mm7.envelope import Envelope, Node
from mmscodecs.mm7.fields import Fields, Remarks
from mmscodecs.operations import Cancel, Replace, Request, Submit, Supersede, When

_BOOLEANS = {
    **dict.fromkeys(("true", "1", "yes", "y", "on"), True),
    **dict.fromkeys(("false", "0", "no", "n", "off"), False),
}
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
    remarks = Remarks()
    return _claim(Fields(envelope.body, remarks), remarks)


def _claim(body: Fields, remarks: Remarks) -> Claim:
    """Some libraries write these beside SenderIdentification, or have no such element."""
    wrapper = body.one("SenderIdentification")
    inner = Fields(wrapper, remarks) if wrapper else body
    sender = inner.one("SenderAddress") or body.one("SenderAddress")
    address = next(iter(sender), sender).text if sender else ""
    vasp_id, vas_id = (inner.value(name) or body.value(name) for name in ("VASPID", "VASID"))
    if wrapper:
        inner.report_the_rest()
    return Claim(vasp_id, vas_id, address)


def read(envelope: Envelope, limits: Limits, now: float, zone: tzinfo) -> Request:
    """It also fills in the remarks of the envelope's heading."""
    reader = _Reader(envelope, limits, now, zone)
    request = reader.request()
    envelope.heading.remarks = reader.remarks()
    return request


class _Reader:
    def __init__(self, envelope: Envelope, limits: Limits, now: float, zone: tzinfo) -> None:
        self._envelope = envelope
        self._transaction_id = envelope.heading.transaction_id
        self._remarks = Remarks()
        self._body = Fields(envelope.body, self._remarks)
        self._claim = _claim(self._body, self._remarks)
        self._limits = limits
        self._now = now
        self._zone = zone

    def request(self) -> Request:
        match self._envelope.body.name.lower():
            case "submitreq":
                return self._submit()
            case "replacereq":
                return self._replace()
            case "cancelreq":
                return Cancel(self._target("MessageID"), False, self._transaction_id)
            case "extendedcancelreq":
                return Cancel(self._target("CancelID"), True, self._transaction_id)
            case "extendedreplacereq":
                return self._supersede()
        raise Refusal(Problem.UNSUPPORTED, f"{excerpt(self._envelope.body.name)} is not supported")

    def remarks(self) -> list[str]:
        self._body.one("MM7Version")
        self._body.report_the_rest()
        self._remarks.other_attributes(self._envelope.body)
        for node in self._envelope.others:
            self._remarks.ignored(node)
        if self._envelope.attachments and not self._body.was_asked("Content"):
            self._remarks.add("ignored the attachments")
        return list(self._remarks)

    def _submit(self) -> Submit:
        body = self._body
        charging = body.one("ReplyCharging")  # an empty one asks for it
        if charging and _BOOLEANS.get(charging.note.lower(), True):
            raise Refusal(Problem.DENIED, "reply charging is not supported")
        shown, recipients = self._recipients()
        message = Message(
            parts=self._parts(),
            to=tuple(shown["to"]),
            cc=tuple(shown["cc"]),
            subject=body.value("Subject"),
            message_class=self._choice("MessageClass", CLASSES) or "informational",
            priority=self._choice("Priority", PRIORITIES) or "normal",
            delivery_report=self._flag("DeliveryReport") or False,
            **self._replaceable_fields(),
        )
        billing = {key: body.value(name) for name, key in _BILLING.items()}
        billing["vas_id"] = self._claim.vas_id
        return Submit(
            message,
            tuple(recipients),
            expiry=self._time("ExpiryDate"),
            deliver_at=self._time("EarliestDeliveryTime"),
            billing={key: value for key, value in billing.items() if value},
            transaction_id=self._transaction_id,
        )

    def _replace(self) -> Replace:
        return Replace(
            self._target("MessageID"),
            self._parts() or None,
            self._replaceable_fields(),
            self._time("EarliestDeliveryTime"),
        )

    def _supersede(self) -> Supersede:
        changes = self._replaceable_fields()
        if (wanted := self._flag("DeliveryReport")) is not None:
            changes["delivery_report"] = wanted
        return Supersede(
            self._target("ReplaceID"),
            self._parts() or None,
            changes,
            self._time("ExpiryDate"),
            self._time("EarliestDeliveryTime"),
            self._transaction_id,
        )

    def _parts(self) -> tuple[Part, ...]:
        parts, content = self._envelope.parts(self._limits), self._body.one("Content")
        if content is None:
            return parts
        holds_more = bool(content.note) or any(node.name != "Include" for node in content)
        if not any(part.data for part in parts) and (content.href or holds_more):
            named = f"names {excerpt(content.href)}" if content.href else "holds the content itself"
            advice = "post a multipart/related body with the content after the envelope"
            reason = f"Content {named}, but nothing is attached: {advice}"
            raise Refusal(Problem.CONTENT_REFUSED, reason)
        if holds_more:
            self._remarks.add("ignored what is written within Content")
        self._remarks.other_attributes(content, "href", "allowadaptations")
        return parts

    def _target(self, name: str) -> str:
        """The Message-ID that the request is about, which the extended ones rename."""
        if value := self._body.value(name) or self._body.value("MessageID"):
            return value
        raise corrupt(f"{self._envelope.body.name} has no {name}")

    def _recipients(self) -> tuple[dict[str, list[str]], list[str]]:
        shown: dict[str, list[str]] = {"to": [], "cc": [], "bcc": []}
        recipients = []
        for group in chain.from_iterable(self._body.every("Recipients")):
            listed = shown.get(name := group.name.lower())
            if listed is None and name not in ("number", "rfc2822address", "shortcode"):
                if not any(address.note for address in _innermost(group)):
                    self._remarks.ignored(group)
                    continue
                raise corrupt(f"Recipients holds {excerpt(group.name)}, not To, Cc or Bcc")
            if listed is None:
                self._remarks.add(f"read a {group.name} outside To, Cc and Bcc as Bcc")
                listed = shown["bcc"]
            for address in _innermost(group):
                if written := address.text:
                    listed.append(written)
                    if not (address.element.attrib and self._is_only_shown(address)):
                        recipients.append(written)
        if not any(shown.values()):
            raise corrupt("SubmitReq has no Recipients")
        return shown, recipients

    def _is_only_shown(self, address: Node) -> bool:
        self._remarks.other_attributes(address, "displayonly")
        value = address.attribute("displayOnly") or "false"
        if value.lower() not in _BOOLEANS:
            reason = f"displayOnly {excerpt(value)} is neither true nor false"
            raise Refusal(Problem.BAD_VALUE, reason)
        return _BOOLEANS[value.lower()]

    def _replaceable_fields(self) -> dict[str, Any]:
        """Only those that the request gives."""
        body = self._body
        fields: dict[str, Any] = {key: body.value(name) or None for name, key in _TEXTS.items()}
        fields |= {key: self._flag(name) for name, key in _FLAGS.items()}
        if content := body.one("Content"):
            allowed = self._boolean("allowAdaptations", content.attribute("allowAdaptations"))
            fields["adaptation_allowed"] = allowed is not False
        fields["date"] = self._date()
        return {key: value for key, value in fields.items() if value is not None}

    def _date(self) -> int | None:
        if written := self._optional("TimeStamp"):
            with suppress(ValueError):
                return int(times.read(written, self._now, self._zone).resolve(self._now))
            self._remarks.add(f"ignored TimeStamp {excerpt(written)}: not a date")
        return None

    def _time(self, name: str) -> When | None:
        node = self._body.one(name)
        if node and not node.note and len(node.element) == 1:  # as in <Relative>P1D</Relative>
            value = next(iter(node), node).text
        else:
            value = self._body.value(name)
        try:
            return times.read(value, self._now, self._zone) if value else None
        except times.UnclearZone as error:
            raise Refusal(Problem.BAD_VALUE, f"{name}: {error}") from None
        except ValueError:
            reason = f"{name} {excerpt(value)} is neither a date nor a duration"
            raise Refusal(Problem.BAD_VALUE, reason) from None

    def _optional(self, name: str) -> str:
        """A value that is ignored if it is wrong, so no length of it is a reason to refuse."""
        node = self._body.leaf(name)
        return node.note if node else ""

    def _choice(self, name: str, values: Sequence[str]) -> str | None:
        written = self._optional(name)
        if written and written.lower() not in values:
            self._remarks.add(f"ignored {name} {excerpt(written)}: not one of {', '.join(values)}")
            return None
        return written.lower()

    def _flag(self, name: str) -> bool | None:
        return self._boolean(name, self._optional(name))

    def _boolean(self, name: str, value: str) -> bool | None:
        if value and value.lower() not in _BOOLEANS:
            self._remarks.add(f"ignored {name} {excerpt(value)}: neither true nor false")
        return _BOOLEANS.get(value.lower())


def _innermost(group: Node) -> Iterator[Node]:
    """The addresses, however a toolkit has wrapped them."""
    return (Node(e) for e in group.element.iter() if not len(e) or (e.text or "").strip())
