"""A content provider: a zeep client of the WSDL that the relay serves."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import urlsplit
from uuid import uuid4

import zeep
from lxml import etree

from mmscodecs.addresses import is_mailbox
from mmscodecs.errors import Refusal
from mmscodecs.message import Limits, Part
from mmscodecs.mm7 import envelope, times
from mmscodecs.mm7.envelope import SOAP, Dialect, Heading
from mmscodecs.mm7.writing import CONTENT_ID, with_content
from mmscodecs.operations import When
from mmscodecs.text import one_line

_BINDING = "{urn:mmsrelay:mm7}MM7Binding"
_TIMEOUT = (10, 120)  # seconds to connect, and to wait for the answer
_FIRST_REFUSAL = 2000


class VaspError(Exception):
    """The request was not carried out. `code` is the MM7 status, if the relay gave one."""

    def __init__(self, reason: str, code: int | None = None) -> None:
        super().__init__(reason)
        self.code = code


class Answer(NamedTuple):
    code: int
    """1000, or 1100 if the request reached only some recipients."""
    text: str
    message_id: str


class _Transport(zeep.Transport):
    """Adds the attachments, which zeep cannot send."""

    def __init__(self, wsdl_url: str, user: str, password: str) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.session.auth = (user.encode(), password.encode())  # or requests would use Latin-1
        self.parts: Sequence[Part] = ()
        self._wsdl_url = wsdl_url

    def load(self, url: str) -> bytes:
        # zeep would follow an import to any local file, or to any host with our login.
        if url != self._wsdl_url:
            raise VaspError(f"the WSDL is not self-contained: it refers to {url}")
        response = self.session.get(url, timeout=_TIMEOUT, allow_redirects=False)
        if response.status_code != 200:
            raise VaspError(f"no WSDL at {url}: HTTP {response.status_code}")
        return bytes(response.content)

    def post_xml(self, address: str, envelope: etree._Element, headers: Mapping[str, str]) -> Any:
        # Set here because zeep would write "true", which SOAP 1.1 does not allow.
        for header in envelope.iterfind(f"{{{SOAP}}}Header/*"):
            header.set(f"{{{SOAP}}}mustUnderstand", "1")
        xml = etree.tostring(envelope, xml_declaration=True, encoding="UTF-8")
        body = with_content(xml, self.parts)
        headers = {**headers, "Content-Type": body.content_type}
        return self.session.post(
            address, data=body.data, headers=headers, timeout=_TIMEOUT, allow_redirects=False
        )


class Vasp:
    """Blocks, and serves one thread. Making one fetches the WSDL. Every failure is a VaspError."""

    def __init__(self, url: str, user: str, password: str) -> None:
        self._url = url
        self._user = user
        wsdl_url = _wsdl_url(url)
        self._transport = _Transport(wsdl_url, user, password)
        # Answers are read by our own codec: zeep rejects one whose elements are out of order.
        settings = zeep.Settings(raw_response=True)
        try:
            client = zeep.Client(wsdl_url, transport=self._transport, settings=settings)  # type: ignore[no-untyped-call]
            # The WSDL names the relay's public address, which may not be the way to it from here.
            self._service = client.create_service(_BINDING, url)  # type: ignore[no-untyped-call]
        except OSError as error:
            raise _unreachable(url, error) from None
        except (zeep.exceptions.Error, ValueError):
            raise VaspError(f"{wsdl_url} is not the WSDL of an mmsrelay") from None

    def __enter__(self) -> "Vasp":
        return self

    def __exit__(self, *_: object) -> None:
        self._transport.session.close()

    def submit(
        self,
        to: Sequence[str],
        parts: Sequence[Part],
        *,
        sender: str = "",
        cc: Sequence[str] = (),
        bcc: Sequence[str] = (),
        subject: str = "",
        expiry: When | None = None,
        deliver_at: When | None = None,
        delivery_report: bool = False,
        read_report: bool = False,
    ) -> Answer:
        return self._call(
            "Submit",
            parts,
            sender,
            Recipients={"To": _addresses(to), "Cc": _addresses(cc), "Bcc": _addresses(bcc)},
            EarliestDeliveryTime=_time(deliver_at),
            ExpiryDate=_time(expiry),
            DeliveryReport=delivery_report or None,
            ReadReply=read_report or None,
            Subject=one_line(subject) or None,
        )

    def replace(
        self, message_id: str, parts: Sequence[Part], *, deliver_at: When | None = None
    ) -> Answer:
        """With no parts, the content is kept."""
        return self._call(
            "Replace", parts, MessageID=one_line(message_id), EarliestDeliveryTime=_time(deliver_at)
        )

    def cancel(self, message_id: str) -> Answer:
        return self._call("Cancel", (), MessageID=one_line(message_id))

    def _call(
        self, operation: str, parts: Sequence[Part], sender: str = "", **fields: object
    ) -> Answer:
        self._transport.parts = parts
        if parts:
            fields["Content"] = {"href": f"cid:{CONTENT_ID}"}
        identification: dict[str, object] = {"VASPID": one_line(self._user)}
        if sender:
            identification["SenderAddress"] = {_element_for(sender): one_line(sender)}
        try:
            response = self._service[operation](
                MM7Version=Dialect().version,
                SenderIdentification=identification,
                _soapheaders={"TransactionID": uuid4().hex},
                **fields,
            )
        except OSError as error:
            raise _unreachable(self._url, error) from None
        content_type = response.headers.get("Content-Type", "")
        return _answer(response.status_code, content_type, response.content)


def _wsdl_url(url: str) -> str:
    try:
        split = urlsplit(url)
    except ValueError:
        split = None
    if split is None or split.scheme not in ("http", "https") or not split.hostname:
        raise VaspError(f"{url!r} is not an http or https URL")
    return split._replace(query="wsdl", fragment="").geturl()


def _addresses(addresses: Sequence[str]) -> dict[str, object] | None:
    choices = [{_element_for(address): one_line(address)} for address in addresses]
    return {"_value_1": choices} if choices else None  # zeep's name for a repeated choice


def _element_for(address: str) -> str:
    return "RFC2822Address" if is_mailbox(address) else "Number"


def _time(when: When | None) -> str | None:
    """As text, since zeep would write a timedelta in Python's form."""
    if when is None:
        return None
    if when.relative:
        return f"{'-' if when.seconds < 0 else ''}PT{abs(when.seconds)}S"
    return times.write(when.seconds)


def _answer(http_status: int, content_type: str, data: bytes) -> Answer:
    """A fault may come with any HTTP status, so the body decides."""
    try:
        reply = envelope.read(content_type, data, Limits(), Heading())
        status = reply.status()
        message_id, fault = reply.body.value("MessageID"), reply.body.value("faultstring")
    except Refusal as refusal:
        cause = "the login was refused" if http_status == 401 else refusal.reason
        raise VaspError(f"HTTP {http_status} with no MM7 answer: {cause}") from None
    if status is None:
        raise VaspError(fault or f"HTTP {http_status} with no MM7 status")
    code, text = status
    if code >= _FIRST_REFUSAL:
        raise VaspError(f"{code} {text}", code)
    return Answer(code, text, message_id)


def _unreachable(url: str, error: BaseException) -> VaspError:
    while cause := error.__cause__ or error.__context__:  # requests wraps it three deep
        error = cause
    return VaspError(f"no answer from {url}: {getattr(error, 'strerror', None) or error}")
