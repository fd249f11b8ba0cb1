"""Where fuzzing starts: what our encoders write, and the files of ../shared/data if it is there."""

import json
import re
from random import Random

import dpkt

from mmscodecs import wsp_multipart
from mmscodecs.message import SMIL, Message, Part, text_part
from mmscodecs.mm1 import pdu
from mmscodecs.mm1.fields import V1_0
from mmscodecs.wsp_types import MMS_MESSAGE
from store.cache.csp import wire
from tests.adaptation.samples import PLACE, contact, invitation
from tests.cores import accounting
from tests.fuzz import http_requests, rest_forms
from tests.fuzz.targets import NOW, NUMBER, as_mail, as_mm1, as_mm4, as_mm7
from tests.peers import DATA
from tests.relay.lab.trace.packets import Collected, capture, get, ok, spoiled, talk, timed

LONGEST = 16 * 1024
_PARTS = (
    Part(SMIL, b'<smil><body><par><text src="text.txt"/></par></body></smil>', content_id="s"),
    text_part("Grüße"),
    Part("image/gif", b"GIF89a\0\xff", name="größe.gif"),
    Part("text/html", b'<p>a<a href="http://h/">b</a><img src="data:image/gif;base64,R0lG">'),
)
_MESSAGE = Message(
    _PARTS, "id", NUMBER, (NUMBER,), ("ann@example.org",), "Grüße", NOW,
    forwarded_from=((NUMBER, NOW),), applic_id="app",
)  # fmt: skip
_PROFILE = b"""<RDF><MmsMaxMessageSize>300 KB</MmsMaxMessageSize><MmsVersion>1.2</MmsVersion>
<MmsMaxImageResolution>640x480</MmsMaxImageResolution><MmsContentClass>IR</MmsContentClass>
<MmsCcppAccept><Bag><li>image/gif</li></Bag></MmsCcppAccept></RDF>"""
_TIMED_SLIDE = b"""<smil><body><par dur="1:00"><video src="v" end="60s"/><audio src="cid:a"/>
<text src="t" begin="9000ms"/></par><video src="v" dur="1min"/></body></smil>"""
_MM7_FIELDS = b"""<MessageID>m</MessageID><ReplaceID>m</ReplaceID><CancelID>m</CancelID>
<ExpiryDate>P1DT2H</ExpiryDate><EarliestDeliveryTime>2030-01-01T00:00:00Z</EarliestDeliveryTime>"""

_MORE = [(97, b"\0\x40\x20\1\x0d\xb8"), (26, b"\0\0\x28\xaf\1\x08001011"), (33, b"state")]
_PDU_INFO = b"""{"items": [{"supi": "imsi-001010000000001", "pdu": [{"dnn": "internet",
    "ipv4": "10.45.0.2", "ipv6": "2001:db8::1"}]}], "pager": {"next": "/pdu-info?page=1"}}"""
_PDP_CONTEXT = b"""IMSI: 901700000000001, NSAPI: 5, MSISDN: (NONE)
 APN in use: internet
 End-User Address (IPv4): 10.45.0.1
"""


def _files(pattern):
    return [path.read_bytes() for path in sorted(DATA.glob(pattern))]


def _request(kind):
    headers = {"message-type": kind, "transaction-id": "t", "mms-version": V1_0 + 2}
    headers = pdu.decode(as_mm1(_MESSAGE)).headers | headers
    return pdu.encode(headers, _PARTS)


def _mm7():
    content_type, body = as_mm7(_MESSAGE)
    body = body.replace(b"<Subject>", _MM7_FIELDS + b"<Subject>")
    for name in (b"Submit", b"Replace", b"Cancel", b"extendedReplace", b"extendedCancel"):
        yield content_type.encode() + b"\n" + body.replace(b"DeliverReq", name + b"Req")
    yield from (b"text/xml\n" + body for body in _files("mm7/*.xml"))
    for body in _files("mm7/*.mime"):
        yield b'multipart/related; boundary="%s"\n%s' % (re.search(rb"--(\S+)", body)[1], body)


def _post(content_type, body):
    more = f"Content-Type: {content_type}\r\nContent-Length: {len(body)}\r\nX-MSISDN: {NUMBER}\r\n"
    return get("mms", "POST", more) + body


def _trace():
    chunked = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n"
    dated = "Cache-Control: max-age=5\r\nIf-Modified-Since: Sun, 06 Nov 1994 08:49:37 GMT\r\n"
    plain = talk(get("a", more=dated), ok(5), get("b"), chunked)
    submit = capture(talk(_post(MMS_MESSAGE, _request("m-send-req")), ok(1)))
    content_type, _, body = next(_mm7()).partition(b"\n")
    yield from (capture(plain), capture(plain, kind=dpkt.pcapng), submit)
    yield capture(spoiled(timed(plain), Random(1)))
    yield capture(talk(get("a"), ok(5), hosts=("2001:db8::1", "2001:db8::2")))
    yield capture([bytes(12) + b"\x08\0" + packet for packet in plain], link=dpkt.pcap.DLT_EN10MB)
    yield capture(talk(_post(content_type.decode(), body), ok(1)))
    records = Collected(submit).records + Collected(capture(plain)).records
    yield "\n".join(map(json.dumps, records)).encode()


def seeds(target):
    kinds = ("m-send-req", "m-forward-req", "m-notifyresp-ind", "m-mbox-view-req")
    found = {
        "wsp": lambda: [b"".join(wsp_multipart.write(_PARTS[n:])) for n in range(len(_PARTS))],
        "mm1": lambda: [as_mm1(_MESSAGE), *map(_request, kinds), *_files("mm1/*.[mM][mM][sS]")],
        "mm7": _mm7,
        "mime": lambda: [as_mail(_MESSAGE), as_mm4(_MESSAGE), *_files("mm[34]/*.eml")],
        "uaprof": lambda: [_PROFILE, *_files("uaprof-odd/*.xml"), *_files("uaprof/*.xml")[::10]],
        "rules": lambda: [b"CACHE: (MSG_SIZE <= 100 | FROM = MM7) & EXPIRY > 5\nPRECACHE: 1 = 1"],
        "csp": lambda: [wire.encode(code, b"name", 60, b"data") for code in wire.Command],
        "trace": _trace,
        "http": lambda: http_requests.SEEDS,
        "rest": lambda: rest_forms.SEEDS,
        "card": lambda: [contact(900), invitation(), invitation("RRULE:FREQ=DAILY"), PLACE],
        "smil": lambda: [_PARTS[0].data, _TIMED_SLIDE],
        "radius": lambda: [
            accounting(kind, "s1", "10.45.0.2", NUMBER, _MORE) for kind in (1, 2, 7)
        ],
        "core": lambda: [b'{"msisdn": 1511, "imsi": "001010000000001"}', _PDU_INFO, _PDP_CONTEXT],
        "addresses": lambda: [b'address,number\n10.45.0.2,"1511" # a\n2001:db8::/64 +15551230001;'],
    }[target]()
    return [seed[:LONGEST] for seed in found]
