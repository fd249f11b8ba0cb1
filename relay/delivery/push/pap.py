"""WAP Push through a push proxy gateway, by the Push Access Protocol."""

import secrets
import time

from lxml import etree
from yarl import URL

from mmscodecs.text import one_line
from relay.config.push import PushSettings
from relay.delivery.handsets import A_DAY, Gateway
from relay.delivery.http import Answer, HttpPeer
from relay.delivery.link import LinkDown, TryLater, Undeliverable
from relay.delivery.push.pace import Pace
from relay.delivery.push.sms import sms_of
from store.clock import Clock

_DOCTYPE = (
    '<!DOCTYPE pap PUBLIC "-//WAPFORUM//DTD PAP 1.0//EN" "http://www.wapforum.org/DTD/pap_1.0.dtd">'
)
_CONTROL_HEADERS = b"Content-Type: application/xml"
_CONTENT_HEADERS = (
    b"Content-Type: application/vnd.wap.mms-message\r\n"
    b"X-Wap-Application-Id: x-wap-application:mms.ua"
)
_INDICATION_HEADERS = (
    b"Content-Type: text/vnd.wap.si\r\nX-Wap-Application-Id: x-wap-application:wml.ua"
)
_INDICATION_DOCTYPE = (
    '<!DOCTYPE si PUBLIC "-//WAPFORUM//DTD SI 1.0//EN" "http://www.wapforum.org/DTD/si.dtd">'
)
_OVER_SMS = {
    "delivery-method": "unconfirmed",
    "network": "GSM",
    "network-required": "true",
    "bearer": "SMS",
    "bearer-required": "true",
}
_NOTIFICATION = b"\x8c\x82"
_MOST_IN_DOUBT = 4096
_DUPLICATE = 2007
_BAD_DESTINATION = {2002, 2003, 2005}  # address error, address not found, capabilities mismatch
_FAILS_EVERY_PUSH = {2001, 3001, 3002, 4001}  # forbidden, not implemented, version, unavailable


class Pap(Gateway):
    """A push proxy gateway, which makes the SMS itself."""

    def __init__(self, settings: PushSettings, clock: Clock, pace: Pace) -> None:
        url = URL(settings.url or "")
        if settings.username:
            url = url.with_user(settings.username)
            url = url.with_password(settings.password.get_secret_value())
        self._peer = HttpPeer(str(url), settings.timeout)
        self._host = url.raw_host
        self._clock = clock
        self._pace = pace
        self._in_doubt: dict[tuple[str, bytes], str] = {}
        """The ids of pushes that got no result. A retry has the same, so it is not sent twice."""

    async def push(self, number: str, pdu: bytes, validity: int = A_DAY) -> None:
        await self._pace.turn(len(sms_of(pdu)))
        # A notification's expiry counts down between tries, but its transaction id stays.
        key = number, pdu.partition(b"\0")[0] if pdu.startswith(_NOTIFICATION) else pdu
        await self._submit(key, number, _CONTENT_HEADERS, pdu, validity)

    async def text(self, number: str, words: str, link: str, validity: int = A_DAY) -> None:
        """PAP has no plain SMS, so this is a Service Indication."""
        root = etree.Element("si")
        label = one_line(words.replace(link, "")).strip()
        etree.SubElement(root, "indication", href=link).text = label
        document = etree.tostring(
            root, encoding="UTF-8", xml_declaration=True, doctype=_INDICATION_DOCTYPE
        )
        await self._pace.turn(len(sms_of(words.encode())))
        await self._submit((number, document), number, _INDICATION_HEADERS, document, validity)

    async def _submit(
        self, key: tuple[str, bytes], number: str, headers: bytes, content: bytes, validity: int
    ) -> None:
        push_id = self._in_doubt.setdefault(key, f"{secrets.token_hex(12)}@mmsrelay")
        if len(self._in_doubt) > _MOST_IN_DOUBT:
            del self._in_doubt[next(iter(self._in_doubt))]
        request = self._request(push_id, number, headers, content, validity)
        code, description = _result(await self._peer.post(*request))
        self._in_doubt.pop(key, None)
        if code // 1000 == 1 or code == _DUPLICATE:
            return
        reason = f"PAP {code} {description}".strip()
        if code in _FAILS_EVERY_PUSH:
            raise LinkDown(reason)
        raise (Undeliverable if code in _BAD_DESTINATION else TryLater)(reason)

    def _request(
        self, push_id: str, number: str, headers: bytes, content: bytes, validity: int
    ) -> tuple[dict[str, str], bytes]:
        pap = etree.Element("pap")
        deadline = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(self._clock.now() + validity))
        attributes = {"push-id": push_id, "deliver-before-timestamp": deadline}
        message = etree.SubElement(pap, "push-message", attributes)
        # Kannel refuses a number with no plus sign, so a private plan's digits get one too.
        address = f"WAPPUSH=+{number.removeprefix('+')}/TYPE=PLMN@{self._host}"
        etree.SubElement(message, "address", {"address-value": address})
        etree.SubElement(message, "quality-of-service", _OVER_SMS)
        control = b'<?xml version="1.0"?>\n' + etree.tostring(pap, doctype=_DOCTYPE)
        boundary = secrets.token_hex(16)
        line = f"--{boundary}".encode()
        parts = (line, _CONTROL_HEADERS, b"", control, line, headers, b"", content)
        content_type = f'multipart/related; boundary={boundary}; type="application/xml"'
        return {"Content-Type": content_type}, b"\r\n".join((*parts, line + b"--", b""))

    async def probe(self) -> None:
        await self._peer.probe()

    async def close(self) -> None:
        await self._peer.close()


def _result(answer: Answer) -> tuple[int, str]:
    """A refusal comes with HTTP 202 too, so only the document tells."""
    parser = etree.XMLParser(resolve_entities=False, no_network=True, recover=True)
    try:
        root = etree.fromstring(answer.body.strip(), parser)
    except etree.XMLSyntaxError:
        root = None
    if root is not None:
        for node in root.iter("{*}response-result", "{*}badmessage-response"):
            code = node.get("code", "")
            if len(code) == 4 and code.isdecimal():
                return int(code), node.get("desc", "")[:100]
    raise LinkDown(f"no PAP result in {answer}")
