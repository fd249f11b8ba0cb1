"""What a record tells of an MM1, MM7 or REST exchange, as far as its body can be read."""

import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC
from typing import Any

from adaptation.handsets.uaprof import profile_url
from mmscodecs.errors import Refusal
from mmscodecs.message import Limits, Part, text_part
from mmscodecs.mm1 import pdu
from mmscodecs.mm7 import envelope, requests
from mmscodecs.operations import Cancel, Replace, Submit, Supersede, When
from mmscodecs.rest import PATH_MARK, forms, resources
from mmscodecs.wsp_types import MMS_MESSAGE
from proxylets.trace import vocabulary
from proxylets.trace.anonymising import Anonymiser
from proxylets.trace.seen import Identity, Seen
from store.messages.identifiers import token_in

_LIMITS = Limits(message_size=2**30, parts=2000)  # another MMSC may take more than we do
_OK = 0x80
_NATIONAL_DIGITS = 7
_LOGIN = re.compile(r"(?<=://)[^/]*@")
_AFTER_PATH = re.compile(r"[?#;].*")
_OPERATIONS = {
    f"{name}req".lower(): f"{name}Req"
    for name in (
        *("Submit", "Replace", "Cancel", "ExtendedReplace", "ExtendedCancel"),
        *("Deliver", "DeliveryReport", "ReadReply"),
    )
}


class MmsReader:
    """The headers of `seen` must ignore case."""

    def __init__(self, anonymiser: Anonymiser, seen: Seen, identity: Identity) -> None:
        self._anonymiser, self._seen, self._identity = anonymiser, seen, identity
        self._found: dict[str, Any] = {}

    def read(self) -> dict[str, Any]:
        """Empty if the exchange is not MMS."""
        seen = self._seen
        asked, answered = (
            headers.get("Content-Type", "")
            for headers in (seen.request_headers, seen.response_headers)
        )
        if MMS_MESSAGE in f"{asked} {answered}".lower() or self._is_failed_retrieval():
            self._mm1(MMS_MESSAGE in answered.lower())
        elif PATH_MARK in seen.url:
            self._rest(asked)
        elif seen.request_body and re.search("xml|^multipart/", asked, re.IGNORECASE):
            self._mm7(asked, answered)
        if self._found and seen.status is not None:
            self._found["refused"] = seen.status >= 400 or self._found.get("refused", False)
        return self._found

    def _is_failed_retrieval(self) -> bool:
        seen = self._seen
        if seen.method != "GET" or (seen.status or 400) < 400:
            return False
        wanted = MMS_MESSAGE in seen.request_headers.get("Accept", "")
        return wanted or ("/mms/" in seen.url and bool(token_in(seen.url)))

    def _mm1(self, has_answer: bool) -> None:
        seen, found = self._seen, self._found
        answer = _decode(seen.response_body if has_answer else None)
        is_retrieval = seen.method == "GET"
        main = answer if is_retrieval else _decode(seen.request_body)
        if kind := main.type or ("m-retrieve-conf" if is_retrieval else None):
            found["type"] = kind
        self._message_id(answer.headers.get("message-id") or main.headers.get("message-id"))
        statuses = (answer.headers.get(n, _OK) for n in ("response-status", "retrieve-status"))
        if any(status != _OK for status in statuses):
            found["refused"] = True
        if kind in ("m-send-req", "m-forward-req"):
            self._recipients([a for n in ("to", "cc", "bcc") for a in main.headers.get(n, ())])
            self._expiry(main.headers.get("expiry"))
        self._parts(main.parts)
        self._handset()

    def _handset(self) -> None:
        headers, hide = self._seen.request_headers, self._anonymiser
        written = next(filter(None, map(headers.get, self._identity.headers)), "")
        number = self._seen.number or self._normal(written, dialled=False)
        if number:
            self._found["number"] = hide.text(number)
        if profile := _AFTER_PATH.sub("", _LOGIN.sub("", profile_url(headers))):
            own = (number[-_NATIONAL_DIGITS:], self._seen.client)
            personal = any(value and value in profile for value in own)
            self._found["profile"] = hide.text(profile) if personal else profile

    def _mm7(self, asked: str, answered: str) -> None:
        seen, heading = self._seen, envelope.Heading()
        request = None
        with suppress(Refusal):
            sent = envelope.read(asked, seen.request_body or b"", _LIMITS, heading)
            request = requests.read(sent, _LIMITS, seen.started, UTC)
        if heading.operation.lower() not in _OPERATIONS:
            return
        self._found["type"] = _OPERATIONS[heading.operation.lower()]
        if isinstance(request, Submit):
            self._recipients(request.recipients)
            self._expiry(request.expiry)
            self._parts(request.message.parts)
        if isinstance(request, Replace | Supersede):
            self._parts(request.parts)
        if isinstance(request, Replace | Supersede | Cancel):
            self._message_id(request.message_id)
        with suppress(Refusal):
            answer = envelope.read(answered, seen.response_body or b"", _LIMITS, envelope.Heading())
            code, _ = answer.status() or (1000, "")
            self._found["refused"] = code >= 2000 or answer.body.name.lower() == "fault"
            self._message_id(answer.body.value("MessageID"))

    def _rest(self, asked: str) -> None:
        """Under the names of MM7's requests. What a MediaUrl holds does not pass here."""
        seen = self._seen
        path, _, query = seen.url.partition("?")
        if seen.method != "POST" or "/Messages" not in path:
            return
        creates = path.endswith("/Messages.json")
        self._found["type"] = "SubmitReq" if creates else "CancelReq"
        with suppress(Refusal):
            form = forms.read(query, asked, seen.request_body or b"")
            if creates:
                self._recipients(form.fields.get("To", ()))
                self._parts([*form.files, *map(text_part, form.fields.get("Body", ()))])
                if (seconds := form.number("ValidityPeriod", 1, 2**31)) and not form.one("SendAt"):
                    self._expiry(When(seconds, True))
        with suppress(ValueError, TypeError, KeyError):
            self._message_id(resources.message_id_in(json.loads(seen.response_body or b"")["sid"]))

    def _normal(self, written: str, dialled: bool = True) -> str:
        return self._identity.numbering.normalise(written, dialled=dialled) or written

    def _message_id(self, value: str | None) -> None:
        if value:
            self._found.setdefault("message_id", self._anonymiser.text(value))

    def _recipients(self, written: Iterable[str]) -> None:
        to = [self._anonymiser.text(each) for each in dict.fromkeys(map(self._normal, written))]
        self._found |= {"recipients": len(to), "to": to}

    def _expiry(self, when: When | None) -> None:
        if when:
            now = self._seen.started
            self._found["expiry"] = round(when.resolve(now) - now)

    def _parts(self, parts: Sequence[Part] | None) -> None:
        if parts is not None:
            self._found["parts"] = [
                {"type": vocabulary.media_type(part.content_type), "size": len(part.data)}
                for part in parts
            ]


def _decode(body: bytes | None) -> pdu.Pdu:
    decoded = pdu.Pdu({})
    with suppress(Refusal):
        pdu.decode_into(decoded, body or b"", _LIMITS)
    return decoded
