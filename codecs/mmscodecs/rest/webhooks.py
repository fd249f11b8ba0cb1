"""The signed forms that the relay posts to an application, and the replies in its answer."""

import hmac
import re
from base64 import b64encode
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urljoin

from lxml import etree

from mmscodecs.errors import excerpt
from mmscodecs.message import Message
from mmscodecs.rest import API_VERSION, resources
from mmscodecs.rest.resources import Status

SIGNATURE = "X-Twilio-Signature"
REPEAT_TOKEN = "I-Twilio-Idempotency-Token"
MOST_REPLIES = 10
_MEANT_AS_REPLY = re.compile(rb"<(?:\w+:)?(?:Response|Message)\b", re.IGNORECASE)
_ATTRIBUTES = {
    "to": "To",
    "from": "From",
    "action": "StatusCallback",
    "statusCallback": "StatusCallback",
}
Fields = list[tuple[str, str]]


def signature(password: str, url: str, form: Mapping[str, str]) -> str:
    signed = url + "".join(name + value for name, value in sorted(form.items()))
    return b64encode(hmac.digest(password.encode(), signed.encode(), "sha1")).decode()


def status_form(account: str, message: Message, to: str, status: Status) -> dict[str, str]:
    form = _common(account, message, to) | {"MessageStatus": status.name, "SmsStatus": status.name}
    return form | ({"ErrorCode": str(status.error_code)} if status.error_code else {})


def incoming_form(account: str, message: Message, to: str, base_url: str) -> dict[str, str]:
    media = resources.media_of(message)
    form = _common(account, message, to) | {
        "SmsMessageSid": resources.sid_of(message.message_id),
        "SmsStatus": "received",
        "Body": resources.body_of(message),
        "NumMedia": str(len(media)),
        "NumSegments": "1",
    }
    if message.subject:
        form["Subject"] = message.subject
    path = resources.message_path(account, message.message_id)
    for place, (sid, part) in enumerate(media.items()):
        form[f"MediaUrl{place}"] = f"{base_url}{path}/Media/{sid}"
        form[f"MediaContentType{place}"] = part.content_type
    others = (address for address in (*message.to, *message.cc) if address != to)
    return form | {f"OtherRecipients{place}": address for place, address in enumerate(others)}


def _common(account: str, message: Message, to: str) -> dict[str, str]:
    sid = resources.sid_of(message.message_id)
    return {
        "MessageSid": sid,
        "SmsSid": sid,
        "AccountSid": account,
        "From": resources.sender_of(message),
        "To": to,
        "ApiVersion": API_VERSION,
    }


class Answered(NamedTuple):
    """What an application's answer asks for."""

    replies: list[Fields]
    """For each <Message>, the form that would create it."""
    faults: list[str]
    """What it also asks for, and cannot be done."""


def read_answer(body: bytes, url: str) -> Answered:
    """`url` is the base of relative URLs. An answer such as `OK` asks for nothing."""
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True)
    try:
        root = etree.fromstring(body.lstrip(b" \t\r\n"), parser)
    except etree.XMLSyntaxError as error:
        meant = _MEANT_AS_REPLY.search(body)
        return Answered([], [f"the answer is not well-formed XML: {error.msg}"] if meant else [])
    if root.tag != "Response":
        meant = _MEANT_AS_REPLY.search(etree.tostring(root))
        return Answered([], [f"the answer is {_name(root)}, not <Response>"] if meant else [])
    answered = Answered([], [])
    for verb in root.iterchildren(etree.Element):
        try:
            if len(answered.replies) == MOST_REPLIES:
                raise ValueError(f"an answer may hold only {MOST_REPLIES} of <Message>")
            answered.replies.append(_reply(verb, url))
        except ValueError as error:
            answered.faults.append(str(error))
    return answered


def _reply(verb: etree._Element, url: str) -> Fields:
    if verb.tag != "Message":
        raise ValueError(f"{_name(verb)} is not supported")
    fields: Fields = []
    for name, value in verb.items():
        if name in _ATTRIBUTES:
            is_url = _ATTRIBUTES[name] == "StatusCallback"
            fields.append((_ATTRIBUTES[name], urljoin(url, value) if is_url else value))
        elif (name, value.upper()) != ("method", "POST"):
            raise ValueError(f"the attribute {excerpt(name)} of <Message> is not supported")
    texts = [verb.text]
    for noun in verb:
        if noun.tag not in ("Body", "Media") or len(noun):
            raise ValueError(f"{_name(noun[0] if len(noun) else noun)} is not supported there")
        if noun.tag == "Media":
            fields.append(("MediaUrl", urljoin(url, (noun.text or "").strip())))
        texts += [noun.text if noun.tag == "Body" else "", noun.tail]
    body = "\n".join(filter(None, (text.strip() for text in texts if text)))
    return [*fields, ("Body", body)]


def _name(node: etree._Element) -> str:
    return f"<{node.tag[:60]}>" if isinstance(node.tag, str) else "an entity or an instruction"
