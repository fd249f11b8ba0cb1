"""The target for what an application writes: its forms, and its answers to the relay's calls."""

from contextlib import suppress
from datetime import UTC
from urllib.parse import urlencode

from mmscodecs.errors import Refusal
from mmscodecs.message import Limits, Message
from mmscodecs.mime.tree import sealed
from mmscodecs.mm1 import pdu, replies
from mmscodecs.mm1.fields import V1_0
from mmscodecs.rest import FORM, forms, requests, webhooks
from mmscodecs.slides import named_safely, slides

_NOW = 1_700_000_000
_FIELD = b'--b\r\nContent-Disposition: form-data; name="%s"%s\r\n\r\n%s\r\n'
SEEDS = [
    b"\nTo=%2B15551230001&Body=Gr%C3%BC%C3%9Fe&MediaUrl=http://u:p@[::1]:80/a&ValidityPeriod=60",
    FORM.encode() + b"; charset=iso-8859-1\nTo=1&Body=%FC&SendAt=2030-01-31T09:00:00%2B01:00"
    b"&ScheduleType=fixed&StatusCallback=https://h/s&SendAsMms=true",
    b"multipart/form-data; boundary=b\n"
    + _FIELD % (b"To", b"", b"+15551230001")
    + _FIELD % (b"Body", b"\r\nContent-Type: text/plain; charset=utf-8", b"hi")
    + _FIELD % (b"Media", b'; filename="a.gif"\r\nContent-Type: image/gif', b"GIF89a\0\xff")
    + b"--b--\r\n",
    b'\n<Response><Message to="1" action="/s"><Body>a</Body><Media>m</Media></Message></Response>',
]


def rest(data):
    """The Content-Type on the first line, then the body: as a form, and as an answer."""
    content_type, _, body = data.partition(b"\n")
    bodies = [(content_type.decode(errors="surrogateescape"), body)]
    answered = webhooks.read_answer(body, "http://app.test/in")
    bodies += [(FORM, urlencode(fields).encode()) for fields in answered.replies]
    parsed = False
    for content_type, body in bodies:
        with suppress(Refusal):
            form = forms.read("", content_type, body)
            message = requests.creation(form, _NOW, UTC, 86_400).submit.message
            parts = sealed(slides(named_safely(message.parts)), Limits())
            _goes_to_a_phone(parts)
            parsed = True
    return parsed


def _goes_to_a_phone(parts):
    message = Message(parts, message_id="id", sender="4040")
    written = replies.recipient_head("token", V1_0 + 3) + replies.shared_body(message)
    try:
        read = pdu.decode(written, Limits(parts=1000)).parts or ()
    except Refusal as refusal:
        raise AssertionError("what was accepted cannot be read back") from refusal
    assert sorted(part.data for part in read) == sorted(part.data for part in parts)
