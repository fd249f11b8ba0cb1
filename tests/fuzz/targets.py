"""Each target takes any bytes and says whether they parsed. Whatever it raises is a fault."""

import io
import json
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from datetime import UTC

from adaptation import smil as presentations
from adaptation.handsets import uaprof as profiles
from adaptation.handsets.capabilities import CONTENT_CLASSES
from adaptation.survey import examine
from mmscodecs import wsp_multipart, wsp_types
from mmscodecs.addresses import Numbering
from mmscodecs.errors import Refusal
from mmscodecs.mail import reading as mail_reading
from mmscodecs.mail import writing as mail_writing
from mmscodecs.message import SMIL, Limits, Message, Part, text_part
from mmscodecs.mime import leaves
from mmscodecs.mm1 import mmbox_replies, pdu, replies
from mmscodecs.mm1 import requests as mm1_requests
from mmscodecs.mm1.fields import V1_0
from mmscodecs.mm4 import reading as mm4_reading
from mmscodecs.mm4 import writing as mm4_writing
from mmscodecs.mm7 import envelope, writing
from mmscodecs.mm7 import requests as mm7_requests
from mmscodecs.operations import Accepted
from mmscodecs.wsp import Reader
from proxylets.services.identity.http_lookup import read_answer
from proxylets.services.identity.open5gs import read_page
from proxylets.services.identity.osmo_ggsn import read_contexts
from proxylets.services.identity.session_table import SessionTable
from proxylets.services.identity.source import Down
from proxylets.settings.address_file import read_address_lines
from proxylets.trace.anonymising import Anonymiser
from proxylets.trace.files import parse_line
from relay.agents import radius_reports
from relay.lab.trace import report_figures
from relay.lab.trace.capture import CaptureError, frames
from relay.lab.trace.collect import collector
from relay.lab.trace.export import common_log
from store.cache.csp import wire
from store.cache.rules import Facts, RuleError, Rules
from tests.cores import RADIUS_SECRET, radius_signed
from tests.fuzz.http_requests import http
from tests.fuzz.rest_forms import rest

NOW = 1_700_000_000
DOMAIN = "mms.example"
NUMBER = "+15551230001"
LIMITS = Limits()
_ROOMY = Limits(parts=1000)


def as_mm1(message):
    return replies.recipient_head("token", V1_0 + 3) + replies.shared_body(message)


def as_mm7(message):
    return writing.deliver(writing.Call(envelope.Dialect(), "t", "relay"), message, NUMBER)


def as_mm4(message):
    return mm4_writing.forward(mm4_writing.Origin(DOMAIN, "t"), message, NOW)


def as_mail(message):
    return mail_writing.mail(message, DOMAIN)


def _read_mm7(body):
    return envelope.read(*body, _ROOMY, envelope.Heading())


def _pass_on(message):
    """What was read must be writable on every interface, and keep its content."""
    message = replace(message, message_id="id", sender=NUMBER)
    content = sorted(part.data for part in message.parts)
    over_mm1 = pdu.decode(as_mm1(message), _ROOMY).parts or ()
    over_mm7 = leaves(_read_mm7(as_mm7(message)).attachments, _ROOMY)  # wrappers stay shut
    assert sorted(part.data for part in over_mm1) == content
    assert sorted(part.data for part in over_mm7) == content
    as_mm4(message)
    as_mail(message)
    replies.notification(message, token="t", url="http://h/t", size=1, seconds_left=1, version=V1_0)


def _pass_on_request(request):
    if message := getattr(request, "message", None):
        _pass_on(message)
    elif parts := getattr(request, "parts", None):
        _pass_on(Message(parts, **request.changes))


def wsp(data):
    """A Content-Type value, then the body."""
    reader = Reader(data)
    try:
        parts = wsp_multipart.read(wsp_types.read(reader), reader, LIMITS)
    except Refusal:
        return False
    _pass_on(Message(parts))
    return True


def mm1(data):
    decoded = pdu.Pdu({})
    try:
        pdu.decode_into(decoded, data, LIMITS)
        is_retrieval = decoded.type == "m-retrieve-conf"
        request = (mm1_requests.read_message if is_retrieval else mm1_requests.read)(decoded)
    except Refusal as refusal:
        pdu.decode(mmbox_replies.confirmation(decoded.headers, refusal))
        return False
    (_pass_on if is_retrieval else _pass_on_request)(request)
    pdu.decode(replies.confirmation(decoded.headers, Accepted("id")))
    return True


def mm7(data):
    """The Content-Type on the first line, then the body."""
    content_type, _, body = data.partition(b"\n")
    heading = envelope.Heading()
    try:
        sent = envelope.read(content_type.decode(errors="surrogateescape"), body, LIMITS, heading)
        sent.status()
        mm7_requests.claim(sent)
        request = mm7_requests.read(sent, LIMITS, NOW, UTC)
    except Refusal as refusal:
        _read_mm7(writing.fault(heading, refusal))
        return False
    _pass_on_request(request)
    _read_mm7(writing.response(heading, Accepted("id")))
    return True


def mime(data):
    """As an e-mail and as MM4."""
    messages = []
    with suppress(Refusal):
        messages.append(mail_reading.read(data, "ann@example.org", DOMAIN, LIMITS))
    with suppress(Refusal):
        mail = mm4_reading.read(data)
        messages.append(mail.submit([NUMBER], LIMITS).message)
        for read in (mail.check, mail.delivery_status, mail.read_status):
            with suppress(Refusal):
                read()
    for message in filter(None, messages):
        _pass_on(message)
    return any(messages)


def uaprof(data):
    try:
        found = profiles.parse(data, CONTENT_CLASSES["image-rich"])
    except ValueError as error:
        if not str(error).startswith("not a UAProf profile"):
            raise
        return False
    assert found.max_size > 0
    assert found.max_long_side >= found.max_short_side > 0
    return True


def card(data):
    """A contact or an invitation, and whatever has no useful label."""
    told = False
    for label in ("text/vcard", "text/calendar", "application/octet-stream"):
        if forms := examine(Part(label, data)).forms:
            told |= bool(forms.text.decode())
            assert forms.vcalendar.isascii() and len(forms.lean) < 4 * len(data) + 1
    return told


def smil(data):
    """A presentation whose video becomes frames, and whose sound is cut."""
    clip, sound = Part("video/mp4", b"", location="v"), Part("audio/amr", b"", location="a")
    frames = (presentations.Slide((Part("image/gif", b"", location="f"),)),) * 2
    note = (presentations.Slide((text_part("Cut"),)),)
    changes = [
        presentations.Change(clip, None, frames),
        presentations.Change(sound, sound, note, 3),
    ]
    updated = presentations.update(examine(Part(SMIL, data)).part, changes)
    return updated is not None


def rules(data):
    try:
        parsed = Rules(data.decode(errors="replace").splitlines())
    except RuleError:
        return False
    for condition in (parsed.cache, parsed.precache):
        assert isinstance(condition(Facts(3, 30_000, 60, 5, 50, 1)), bool)
    return True


def csp(data):
    try:
        wire.pdu_length(data[:4])
        code, values = wire.decode(data[4:])
    except wire.Malformed:
        return False
    assert wire.encode(code, *values)[4:] == data[4:]
    return True


def trace(data):
    """A capture, or else JSON lines. What the collector writes, the other tools must read."""
    losses, written, events = Counter(), [], []
    try:
        packets = frames(io.BytesIO(data), losses)
    except CaptureError:
        try:
            records = [parse_line(line) for line in data.splitlines()]
        except ValueError:
            return False
    else:
        hiding = Anonymiser(b"k" * 16) if len(data) % 2 else Anonymiser.plain()
        collector(hiding, written.append, events.append, (), losses).run(packets)
        json.dumps(events, allow_nan=False)
        records = [parse_line(json.dumps(record).encode()) for record in written]
    if records := list(filter(None, records)):
        "".join(common_log(records, renumber=False)).encode("ascii")
        report_figures.measure(records)  # drawing them would take most of the time
    return bool(records)


def radius(data):
    """The packet is signed first, or nothing would get past the secret."""
    signed = (
        radius_signed(data[:2] + len(data).to_bytes(2) + data[4:]) if len(data) < 4097 else data
    )
    try:
        request = radius_reports.read(signed, RADIUS_SECRET, "127.0.0.1", Numbering())
    except ValueError as error:
        assert str(error).startswith(("it is not RADIUS", "its code", "its secret"))
        return False
    assert request.answer[:2] == b"\5" + data[1:2]
    return True


def core(data):
    """What a core network answers about a phone's address, by each of the look-ups."""
    table, read = SessionTable(), False
    with suppress(Down):
        read = read_answer(data) is not None
    with suppress(Down):
        read_page(data, table, lambda apn: True)
    with suppress(Down):
        read_contexts(data.decode(errors="replace"), table, lambda apn: True)
    return read or len(table) > 0


def addresses(data):
    table = {}
    try:
        read_address_lines(data, table)
    except ValueError as error:
        assert str(error).partition(":")[0].isdigit(), "it names the line"
        return False
    return bool(table)


TARGETS = {
    each.__name__: each
    for each in (
        wsp,
        mm1,
        mm7,
        mime,
        uaprof,
        rules,
        csp,
        trace,
        radius,
        core,
        addresses,
        card,
        smil,
        rest,
        http,
    )
}
