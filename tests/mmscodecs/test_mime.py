import base64
import email
import email.policy
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mmscodecs import mime
from mmscodecs.errors import Problem
from mmscodecs.message import SMIL, Limits, Part
from mmscodecs.text import one_line
from tests.mmscodecs import generated
from tests.mmscodecs.generated import refusal


def read(data, limits=None):
    return list(mime.leaves([mime.parse(data)], limits or Limits()))


def multipart(boundary, *sections, subtype=b"mixed"):
    head = b"Content-Type: multipart/%b; boundary=%b\n\n" % (subtype, boundary)
    return head + b"".join(b"--%b\n%b\n" % (boundary, s) for s in sections) + b"--%b--" % boundary


@given(st.lists(generated.parts, min_size=1, max_size=3), st.booleans())
def test_round_trip(parts, base64):
    sections = [mime.write_part(part, base64=base64) for part in parts]
    assert (
        list(mime.leaves([mime.entity(*mime.write_multipart("mixed", [], sections))], Limits()))
        == parts
    )


@given(st.lists(generated.parts, min_size=1, max_size=3))
def test_the_standard_library_reads_our_content(parts):
    theirs = email.message_from_bytes(mime.write_content(parts, "c")).get_payload()
    read_back = [(part.get_content_type(), part.get_payload(decode=True)) for part in theirs]
    assert read_back == [(part.content_type, part.data) for part in parts]


@pytest.mark.parametrize("words", generated.AWKWARD, ids=ascii)
def test_labels_add_no_header_and_no_parameter(words):
    part = Part(f"image/gif;{words}", b"GIF", words, words, words, parameters=((words, "x"),))
    theirs = email.message_from_bytes(mime.write_part(part, base64=True), policy=email.policy.SMTP)
    assert len(theirs.keys()) == 4
    assert dict(theirs["Content-Type"].params) == {"name": one_line(words)}
    assert theirs["Content-Location"] == one_line(words)
    assert theirs.get_content() == b"GIF"


@pytest.mark.parametrize("data", [b"x\r", b"x\n", b"x\r\n", b"\n--bb\n--b-", b""])
def test_raw_parts_between_bare_line_feeds_keep_their_ends(data):
    assert read(multipart(b"b", b"\n" + data))[0].data == data


@pytest.mark.parametrize(
    ("encoding", "data"),
    [
        ("BASE64", "SGkg\r\naGk"),
        ("base64", "SA==\r\naQ==\r\nIGhp\r\n"),
        ("Quoted-Printable", "Hi=20=\r\nhi"),
    ],
)
def test_transfer_encodings(encoding, data):
    assert read(f"Content-Transfer-Encoding: {encoding}\r\n\r\n{data}".encode())[0].data == b"Hi hi"


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("=?utf-8?Q?=C3=89t?= =?UTF-8?B?w6k=?= x", "Été x"),
        ("写真 =?iso-8859-1?q?=E9?=", "写真 é"),
        ("=?utf-8?q?a=0D=0Ab?=", "a b"),
        ("=?utf-8?b?a?=", "=?utf-8?b?a?="),
    ],
)
def test_encoded_words(header, words):
    assert mime.decode_words(header) == words


def test_the_plain_alternative_is_kept_with_the_media_of_the_others():
    rich = multipart(b"r", b"Content-Type: text/html\n\n<p>", b"Content-Type: image/gif\n\nGIF")
    parts = read(multipart(b"a", b"\nplain", rich, subtype=b"alternative"))
    assert [part.data for part in parts] == [b"plain", b"GIF"]


def test_start_picks_the_presentation():
    smils = [b"Content-Type: %b\nContent-ID: <%d>\n\n" % (SMIL.encode(), n) for n in (1, 2)]
    parts = read(multipart(b"b", *smils, subtype=b'related; Start="<2>"'))
    assert [part.content_id for part in parts] == ["2", "1"]


@pytest.mark.parametrize("limit", ["message_size", "parts", "nesting"])
def test_limits_hold_exactly(limit):
    data = multipart(b"a", b"\nx", multipart(b"b", b"\nx", multipart(b"c", b"\nx")))
    assert len(read(data, Limits(**{limit: 3}))) == 3
    assert refusal(read, data, Limits(**{limit: 2})).problem is Problem.CONTENT_REFUSED


BROKEN = {
    "base64": b"Content-Transfer-Encoding: base64\n\nQUJDR",
    "no end of headers": b"To: " + b"a" * 200_000,
    "header fields": b"To: a@b\n" * 600 + b"\n",
    "too many parameters": b"Content-Type: a/b" + b";" * 200 + b"\n\n",
    "unreadable parameters": b"Content-Type: a/b; n*=x; n*0=y\n\n",
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_refusal_names_its_cause(cause):
    assert cause in refusal(read, BROKEN[cause]).reason


@pytest.mark.parametrize(
    ("label", "body", "cause"),
    [("", b"x", "no boundary"), ("b", b"x", "never appears"), ("b", b"--b\n\nx", "cut short")],
)
def test_an_http_body_is_not_known_to_be_whole(label, body, cause):
    entity = mime.entity(f"multipart/mixed; boundary={label}", body)
    assert cause in refusal(entity.children, Limits()).reason


@pytest.mark.parametrize("size", [57 * 1024, 57 * 1024 + 1, 2 * 57 * 1024, 200_000])
def test_a_large_part_has_the_lines_that_the_standard_library_writes(size):
    data = random.Random(size).randbytes(size)
    _, body = mime.write_part(Part("application/pdf", data), base64=True).split(b"\r\n\r\n", 1)
    assert body.split(b"\r\n") == base64.encodebytes(data).splitlines()
