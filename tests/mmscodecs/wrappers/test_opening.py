import subprocess

import pytest

from mmscodecs import mime, wsp_multipart
from mmscodecs.mail import reading
from mmscodecs.message import SMIL, UNKNOWN_TYPE, Limits, Part, text_part
from mmscodecs.mm1 import pdu, requests
from mmscodecs.mm4 import reading as mm4_reading
from mmscodecs.mm7 import envelope
from mmscodecs.wrappers import opening
from mmscodecs.wsp_types import MIXED, MMS_MESSAGE
from tests.mmscodecs.wrapped import applesingle, forwarded, leaf, mms, multipart, tnef, uuencoded
from tests.peers import program
from tests.proxylets.posting import send_req

GIF = Part("image/gif", b"GIF89a\0\xff", name="a.gif")
PICTURE = leaf("image/gif; name=a.gif", GIF.data)
NOTE = leaf("text/plain", b"note")
WRAPPED = {
    "rfc822": forwarded(multipart("mixed", NOTE, PICTURE)),
    "twice": forwarded(forwarded(PICTURE)),
    "eml": leaf(f"{UNKNOWN_TYPE}; name=Fwd.EML", PICTURE),
    "digest": multipart("digest", b"\r\nSubject: One\r\n" + PICTURE),
    "signed": multipart("signed", PICTURE, leaf("application/pgp-signature", b"sig")),
    "appledouble": multipart("appledouble", leaf("application/applefile", b"fork"), PICTURE),
    "applesingle": leaf("application/applefile; name=a.gif", applesingle(GIF.data)),
    "report": multipart("report", leaf("message/feedback-report", b"A: b"), forwarded(PICTURE)),
    "tnef": leaf("application/ms-tnef", tnef({"a.gif": GIF.data})),
    "winmail.dat": leaf(UNKNOWN_TYPE, tnef({"a.gif": GIF.data})),
    "pdu": leaf(MMS_MESSAGE, mms([GIF])),
    "wap": leaf(MIXED, b"".join(wsp_multipart.write([GIF])[1:])),
    "x-uuencode": b"Content-Type: image/gif; name=a.gif\r\nContent-Transfer-Encoding: x-uuencode"
    + b"\r\n\r\n"
    + uuencoded("a.gif", GIF.data),
}


def by_mail(data, limits=None):
    return reading.read(data, "ann@example.org", "mms.example", limits or Limits()).parts


def by_mm4(data):
    return mm4_reading.read(data).submit(["1"], Limits()).message.parts


def by_mm7(data):
    xml = b"Content-Type: text/xml\r\n\r\n<Envelope><Body><SubmitReq/></Body></Envelope>"
    head, _, body = multipart("related", xml, data).partition(b"\r\n\r\n")
    sent = envelope.read(head.decode().partition(" ")[2], body, Limits(), envelope.Heading())
    return sent.parts(Limits())


def files(parts):
    return [(p.content_type, p.data, p.name) for p in parts if p.content_type != "text/plain"]


@pytest.mark.parametrize("read", [by_mail, by_mm4, by_mm7])
@pytest.mark.parametrize("wrapper", WRAPPED)
def test_a_wrapper_is_opened_on_every_interface(wrapper, read):
    assert files(read(multipart("mixed", NOTE, WRAPPED[wrapper]))) == files([GIF])


def test_a_handset_may_attach_a_message():
    sent = send_req([text_part("see"), Part(MMS_MESSAGE, mms([GIF]))])
    assert files(requests.read(pdu.decode(sent)).message.parts) == files([GIF])


def test_a_forwarded_mail_says_whose_it_was_and_keeps_its_names_apart():
    inner = b"From: =?utf-8?q?Zo=C3=AB?= <z@x>\r\n" + multipart(
        "related", leaf("text/html", b"<p>inside"), leaf("image/gif", b"1", "Content-ID: <p>\r\n")
    )
    parts = by_mail(
        multipart("mixed", leaf("image/gif", b"2", "Content-ID: <p>\r\n"), forwarded(inner))
    )
    heading = "From: Zoë <z@x>\nSubject: Inner".encode()
    assert [part.data for part in parts] == [b"2", heading, b"inside", b"1"]
    assert len({part.content_id for part in parts}) == len({p.location for p in parts}) == 4


def test_a_presentation_is_kept_only_where_it_hides_nothing():
    wrapper = leaf(MMS_MESSAGE, mms([Part(SMIL, b"<smil/>"), GIF]))
    assert [part.content_type for part in by_mm7(wrapper)] == [SMIL, "image/gif"]
    assert files(by_mm7(multipart("mixed", NOTE, wrapper))) == files([GIF])


def test_a_file_in_the_text_is_taken_out():
    text, file = by_mail(b"Subject: x\n\nbefore\n" + uuencoded("a.gif", GIF.data) + b"after")
    assert (text.data.split(), files([file])) == ([b"before", b"after"], files([GIF]))


def test_outlooks_body_is_neither_repeated_nor_lost():
    def read(*beside, **within):
        wrapper = leaf("application/ms-tnef; name=winmail.dat", tnef({}, **within))
        return [p.name or p.data for p in by_mail(multipart("mixed", *beside, wrapper))]

    assert read(NOTE, body="note") == read(NOTE, rtf=True) == read(body="note") == [b"note"]
    assert read(NOTE, body="café") == [b"note", "café".encode()]
    assert read(rtf=True) == ["winmail.dat"]


@pytest.mark.parametrize("options", [[], ["-stream"]])
def test_what_openssl_signs_opaquely(tmp_path, options):
    def openssl(*arguments, data=None):
        command = [program("openssl"), *arguments]
        return subprocess.run(command, input=data, cwd=tmp_path, check=True, capture_output=True)

    key = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=a -keyout k -out c"
    )
    openssl(*key.split())
    content = multipart("mixed", leaf("text/plain", b"word " * 2000), PICTURE)
    signed = openssl(
        "cms", "-sign", "-nodetach", "-signer", "c", "-inkey", "k", *options, data=content
    )
    assert [part.data for part in by_mail(signed.stdout)] == [b"word " * 1999 + b"word", GIF.data]
    encrypted = openssl("cms", "-encrypt", "c", data=content)
    assert [part.name for part in by_mail(encrypted.stdout)] == ["smime.p7m"]


@pytest.mark.parametrize(
    "kind", [MMS_MESSAGE, MIXED, "application/ms-tnef", "application/applefile"]
)
def test_a_damaged_wrapper_stays_as_it_is(kind):
    (part,) = by_mail(leaf(f"{kind}; name=x", b"\x78\x9f\x3e\x22" + b"\x7f" * 20))
    assert (part.name, len(part.data)) == ("x", 24)
    assert part.content_type == (UNKNOWN_TYPE if kind == MIXED else kind)


def test_what_is_too_deep_or_too_full_stays_wrapped():
    deep = PICTURE
    for _ in range(1000):
        deep = forwarded(deep)
    assert by_mail(deep)[-1].content_type == "message/rfc822"
    full = forwarded(multipart("mixed", NOTE, PICTURE, PICTURE))
    (part,) = opening.leaves([mime.parse(full)], Limits(parts=3))
    assert part.content_type == "message/rfc822"
