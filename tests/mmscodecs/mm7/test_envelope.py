import email
from datetime import UTC

import pytest

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Limits, Message
from mmscodecs.mm7 import envelope, requests, writing
from mmscodecs.mm7.envelope import NAMESPACE_BASE, Dialect, Heading
from tests.mmscodecs import generated
from tests.mmscodecs.generated import refusal
from tests.mmscodecs.samples import mm7_content_type
from tests.peers import data_files

NOKIA_ID = "4E073C7AQ479306TW26785I371H3M1HA"
HEADINGS = {
    "cmcc-cancel-req": ("CancelReq", "t2", "6-MM7-1-0", "6.3.0", None),
    "cmcc-submit-req": ("SubmitReq", "t1", "6-MM7-1-0", "6.3.0", None),
    "nokia-deliver-req": ("DeliverReq", NOKIA_ID, "6-MM7-1-4", "6.8.0", None),
    "nokia-fault-4002": ("Fault", "123456", "6-MM7-1-4", "6.8.0", 4002),
    "qualified-fault-2002": ("Fault", "0_1500103103727", "5-MM7-1-3", "5.3.0", 2002),
    "savon-submit-req": ("SubmitReq", "2011012713535811111111111", "5-MM7-1-2", "5.3.0", None),
    "skycore-delivery-report-req": ("DeliveryReportReq", "10000001", "6-MM7-1-4", "6.8.0", None),
    "skycore-submit-req-envelope": ("SubmitReq", "1000001", "6-MM7-1-4", "6.8.0", None),
    "skycore-submit-req": ("SubmitReq", "555e29f8879be", "6-MM7-1-4", "6.8.0", None),
    "skycore-submit-rsp": ("SubmitRsp", "1000001", "6-MM7-1-4", "6.8.0", 1000),
    "spec-deliver-req-nested": ("DeliverReq", "vas00324-dlvr", "6-MM7-1-4", "6.7.0", None),
    "spec-deliver-req": ("DeliverReq", "vas00324-dlvr", "6-MM7-1-4", "6.7.0", None),
    "spec-submit-rsp": ("SubmitRsp", "vas00001-sub", "6-MM7-6-7", "6.7.0", 1000),
}


def read(data, content_type="text/xml"):
    return envelope.read(content_type, data, Limits(), Heading())


def soap(body):
    return f"<Envelope><Body>{body}</Body></Envelope>".encode()


@pytest.mark.parametrize("path", data_files("mm7/*"))
def test_heading_and_status_of_real_bodies(path):
    operation, transaction, release, version, code = HEADINGS[path.stem]
    found = read(path.read_bytes(), mm7_content_type(path))
    assert found.heading == Heading(
        operation, transaction, Dialect(f"{NAMESPACE_BASE}REL-{release}", version)
    )
    assert (found.status() or [None])[0] == code


@pytest.mark.parametrize("path", data_files("mm7/*.mime"))
def test_real_parts_agree_with_the_standard_library(path):
    content_type, data = mm7_content_type(path), path.read_bytes()
    whole = email.message_from_bytes(f"Content-Type: {content_type}\r\n\r\n".encode() + data)
    theirs = [part for part in whole.walk() if not part.is_multipart()][1:]
    ours = read(data, content_type).parts(Limits())
    assert ours
    for our, their in zip(ours, theirs, strict=True):
        assert our.data == their.get_payload(decode=True)
        assert our.content_type == their.get_content_type()
        assert our.content_id == their.get("Content-ID", "").strip("<>")
        assert our.location == their.get("Content-Location", "")
        assert (our.name, our.charset) == (their.get_filename(""), their.get_content_charset(""))


def answer(content_type, data):
    """The code that a caller would get."""
    heading = Heading()
    try:
        found = envelope.read(content_type, data, Limits(), heading)
        found.status()
        requests.claim(found)
        writing.deliver(
            writing.Call(heading.dialect, "t", "r"), Message(found.parts(Limits())), "1"
        )
        requests.read(found, Limits(), 0, UTC)
    except Refusal as error:
        return read(writing.fault(heading, error).data).status()[0]
    return 1000


@pytest.mark.parametrize("path", data_files("mm7/*"))
def test_damaged_bodies_are_read_or_refused(path):
    content_type, data = mm7_content_type(path), path.read_bytes()
    codes = {answer(content_type, changed) for changed in generated.damaged(data)}
    for changed in generated.damaged(content_type.encode(), 15):
        codes.add(answer(changed.decode(errors="surrogateescape"), data))
    assert {4004} <= codes <= {1000, 2004, 2007, 4003, 4004}


@pytest.mark.parametrize(
    ("code", "note", "expected"),
    [
        ("2150", "odd", (2150, "odd")),
        ("5000", "", (3000, "")),
        ("1000", "a" * 2000, (1000, "a" * 1024)),
    ],
    ids=["private", "outside the classes", "long text"],
)
def test_status_straight_in_the_body(code, note, expected):
    status = f"<Status><StatusCode>{code}</StatusCode><StatusText>{note}</StatusText></Status>"
    assert read(soap(f"<RSErrorRsp>{status}</RSErrorRsp>"), "application/xml").status() == expected


BROKEN = {
    "cannot be read": b"",
    "DOCTYPE": b'<!DOCTYPE Envelope [<!ENTITY a "b">]>' + soap("<CancelReq>&a;</CancelReq>"),
    "not a SOAP Envelope": b"<html/>",
    "missing or empty": soap(""),
    "a namespace is over": soap(f"<SubmitReq xmlns='urn:{'a' * 2000}'/>"),
    "depth": soap("<a>" * 5000 + "</a>" * 5000),
    "more than 1000 elements": soap("<SubmitReq>" + "<a/>" * 2000 + "</SubmitReq>"),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_refusal_names_its_cause(cause):
    error = refusal(read, BROKEN[cause])
    assert error.problem is Problem.CORRUPT
    assert cause in error.reason


@pytest.mark.parametrize(
    ("content", "order"),
    [
        ('<Content href="cid:b@x"/>', b"ba"),
        ('<Content xmlns:m="urn:m" m:href="cid: b@x"/>', b"ba"),
        ('<Content href="b%40x"/>', b"ba"),
        ('<Content href="cid:other"/>', b"abc"),
        ("", b"abc"),
    ],
)
def test_attachments_are_found_whatever_the_href(content, order):
    xml = b"Content-ID: e\n\n" + soap(f"<SubmitReq>{content}</SubmitReq>")
    sections = [b"Content-ID: <a>\n\na", xml, b"Content-ID: b@x\n\nb", b"\nc"]
    data = b"preamble" + b"".join(b"\n----b\n" + section for section in sections) + b"\n----b--"
    parts = read(data, 'Multipart/Related; Start="<e>"; Boundary="--b"').parts(Limits())
    assert b"".join(part.data for part in parts) == order.removesuffix(b"c") + b"c"
