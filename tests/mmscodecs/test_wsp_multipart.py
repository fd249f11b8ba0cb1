from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mmscodecs import wsp, wsp_multipart, wsp_types
from mmscodecs.errors import Problem
from mmscodecs.message import SMIL, Limits, Part
from tests.mmscodecs import generated
from tests.mmscodecs.generated import refusal


def read(data, limits=None):
    reader = wsp.Reader(data)
    return wsp_multipart.read(wsp_types.read(reader), reader, limits or Limits())


def write(*parts):
    return b"".join(wsp_multipart.write(parts))


def body(*entries):
    sized = (
        wsp.uintvar(len(head)) + wsp.uintvar(len(data)) + head + data for head, data in entries
    )
    return wsp.uintvar(len(entries)) + b"".join(sized)


@given(st.lists(generated.parts, max_size=4))
def test_round_trip(parts):
    assert list(read(write(*parts))) == parts


def test_a_lone_part_is_wrapped_and_has_only_the_headers_that_android_reads():
    part = Part("text/plain", b"Hi", "t", "l", "n", "utf8", (("format", "flowed"),))
    head = b'\x14\x83\x81\xea\x85n\0format\0flowed\0\xc0"<t>\0\x8el\0'
    assert write(part) == b"\xa3" + body((head, b"Hi"))


def test_an_unknown_charset_does_not_hide_the_name_from_android():
    assert b"\x83\x85n\0charset\0x-odd\0" in write(
        Part("text/plain", b"", name="n", charset="x-odd")
    )


def test_start_names_the_smil_in_brackets_wherever_it_is():
    written = write(Part("image/gif", b"GIF", "1"), Part(SMIL, b"<smil/>", "0.smil"))
    assert written.startswith(b"\x1d\xb3\x89application/smil\0\x8a<0.smil>\0")
    assert b'application/smil\0\xc0"<0.smil>\0' in written


def test_late_types_go_by_name_and_no_part_goes_unlabelled():
    drm = "application/vnd.oma.drm.message"
    assert write(Part(drm, b"x")) == b"\xa3" + body((drm.encode() + b"\0\x8epart0\0", b"x"))


@pytest.mark.parametrize("words", generated.AWKWARD, ids=ascii)
def test_labels_stay_in_their_fields(words):
    part = Part("text/plain", b"Hi", words, words, words, words, (("x", words), (words, "x")))
    first, second = read(write(part, replace(part, data=b"Ho")))
    assert (first.data, second.data) == (b"Hi", b"Ho")
    assert first.name == first.location
    assert first.name.isprintable()


@pytest.mark.parametrize(
    ("head", "data", "expected"),
    [
        (b"\x83\x8ea\0\xc0no end", b"Hi", {"location": "a"}),
        (b"\x06\x83\x81\xea\x85ab\x8ea\0", b"Hi", {"location": "a", "charset": "utf-8"}),
        (b"\x83\x8d\x82\xc0bare\0", b"Hi", {"content_id": "bare"}),
        (b"\x83\xae\x04\x81\x98f\0", b"Hi", {"name": "f"}),
        (b"\x83\xaeinline\0Content-ID\0<c>\0", b"Hi", {"content_id": "c"}),
        (b"\x83Content-Transfer-Encoding\0BASE64\0", b"SGk=", {}),
    ],
)
def test_odd_and_broken_part_headers_cost_no_content(head, data, expected):
    assert read(b"\xa3" + body((head, data))) == (Part("text/plain", b"Hi", **expected),)


def test_nested_multiparts_are_flattened():
    two = body((b"\x83", b"a"), (b"\x82", b"b"))
    parts = read(b"\xa3" + body((b"\xa3", two), (b"\xa6", two)))
    assert [part.data for part in parts] == [b"a", b"b", b"a"]


@pytest.mark.parametrize("limit", ["message_size", "parts", "nesting"])
def test_limits_hold_exactly(limit):
    leaf = (b"\x83", b"x")
    data = b"\xa3" + body(leaf, (b"\xa3", body(leaf, (b"\xa3", body(leaf)))))
    assert len(read(data, Limits(**{limit: 3}))) == 3
    assert refusal(read, data, Limits(**{limit: 2})).problem is Problem.CONTENT_REFUSED


def test_mime_inside_wsp_shares_the_limits():
    head = wsp.sized(b"\x8cboundary\0b\0")
    assert read(b"\xa3" + body((head, b"--b\n\nHi\n--b--")))[0].data == b"Hi"
    deep = b"\xa3" + body((head, b"--b\n\nHi\n--b--"))
    assert "nested" in refusal(read, deep, Limits(nesting=1)).reason
    head = wsp.sized(b"\x8fboundary\0b\0")
    blanks = b"\xa3" + body(*[(head, b"--b\n\n\n" * 100 + b"--b--")] * 100)
    assert "200 parts" in refusal(read, blanks).reason


def one_part(head, data):
    body = b"\x01" + wsp.uintvar(len(head)) + wsp.uintvar(len(data)) + head + data
    (part,) = wsp_multipart.read(
        wsp_types.ContentType(wsp_types.MIXED, {}), wsp.Reader(body), Limits()
    )
    return part


@pytest.mark.parametrize(
    ("encoding", "data"),
    [
        (b"Quoted-Printable", b"caf=\r\n=C3=A9"),
        (b" BASE64 ", b"Y2Fmw6k="),
        (b"x-uuencode", b"begin 644 a\n%8V%FPZD \n`\nend\n"),
        (b"8bit", "café".encode()),
    ],
)
def test_any_transfer_encoding_is_undone(encoding, data):
    assert one_part(b"\x83Content-Transfer-Encoding\0%b\0" % encoding, data).data == "café".encode()


def test_a_name_in_encoded_words_is_read_and_still_found_by_the_smil():
    part = one_part(wsp.sized(b"\x83\x85=?Shift_JIS?B?h0A=?=\0"), b"x")
    assert (part.name, part.location) == ("①", "=?Shift_JIS?B?h0A=?=")
