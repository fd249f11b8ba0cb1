import email
from dataclasses import replace

import pytest
from lxml import etree

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import SMIL, Message, Part, text_part
from mmscodecs.mm1.fields import STATUSES
from mmscodecs.mm7 import writing
from mmscodecs.mm7.envelope import NAMESPACE_BASE, SOAP, Dialect, Heading
from mmscodecs.operations import Accepted
from mmscodecs.text import one_line
from tests.mmscodecs.generated import AWKWARD
from tests.mmscodecs.schema import assert_valid
from tests.peers import PHOTO

CALL = writing.Call(Dialect(), "T", "relay")
SUBMIT = Heading("SubmitReq", "T")
BOB = "+15551230002"
MESSAGE = Message(
    (), "M", "+15551230001", ("88888", BOB), ("a@example.org",), "Hi", 1700000000, applic_id="a"
)


def value(body, name):
    return etree.fromstring(body.data).findtext(f".//{{*}}{name}")


@pytest.mark.parametrize("operation", ["Submit", "Replace", "Cancel"])
@pytest.mark.parametrize(("shortfall", "code"), [("", "1000"), ("not 123", "1100")])
def test_responses(operation, shortfall, code):
    body = writing.response(Heading(f"{operation}Req", "T"), Accepted("M", shortfall))
    assert (value(body, "TransactionID"), value(body, f"{operation}Rsp//{{*}}StatusCode")) == (
        "T",
        code,
    )
    assert_valid(body.data)


@pytest.mark.parametrize("problem", Problem)
def test_faults(problem):
    body = writing.fault(Heading(), Refusal(problem, "why"))
    assert value(body, "faultcode") == (
        "env:Server" if problem is Problem.TEMPORARY else "env:Client"
    )
    assert_valid(body.data)


@pytest.mark.parametrize("status", STATUSES)
def test_delivery_reports(status):
    body = writing.delivery_report(CALL, MESSAGE, BOB, status, 1700000000.5)
    assert (value(body, "Recipient/{*}Number"), value(body, "Date")) == (
        BOB,
        "2023-11-14T22:13:20Z",
    )
    assert_valid(body.data)


@pytest.mark.parametrize("status", ["read", "deleted"])
def test_read_replies(status):
    assert_valid(writing.read_reply(CALL, MESSAGE, BOB, status, 0).data)


def test_deliver_with_content_as_the_standard_library_reads_it():
    parts = (Part(SMIL, b"<smil/>", "s"), text_part("Été\r"), Part("image/jpeg", PHOTO))
    body = writing.deliver(CALL, replace(MESSAGE, parts=parts), "88888")
    whole = email.message_from_bytes(
        f"Content-Type: {body.content_type}\r\n\r\n".encode() + body.data
    )
    first, content = whole.get_payload()
    xml = first.get_payload(decode=True)
    assert whole.get_param("start") == first["Content-ID"]
    assert etree.fromstring(xml).find(".//{*}Content").get("href") == "cid:" + content[
        "Content-ID"
    ].strip("<>")
    assert content.get_param("start") == "<s>"
    assert [part.get_payload(decode=True) for part in content.get_payload()] == [
        part.data for part in parts
    ]
    assert_valid(xml)


def test_deliver_hides_the_sender_and_names_a_blind_recipient():
    body = writing.deliver(CALL, replace(MESSAGE, hide_sender=True), "99999")
    assert MESSAGE.sender.encode() not in body.data
    assert value(body, "Bcc/{*}ShortCode") == "99999"
    assert_valid(body.data)


@pytest.mark.parametrize("words", AWKWARD, ids=ascii)
def test_users_text_stays_text(words):
    heading = Heading("SubmitReq", words)
    message = replace(MESSAGE, subject=words, sender=words, to=(words,), aux_applic_info=words)
    bodies = {
        "Subject": writing.deliver(CALL, message, words),
        "faultstring": writing.fault(heading, Refusal(Problem.DENIED, words)),
        "TransactionID": writing.response(heading, Accepted(words, words)),
    }
    for name, body in bodies.items():
        assert value(body, name) == one_line(words)
        assert_valid(body.data)


def test_answers_are_in_the_callers_dialect():
    dialect = Dialect(NAMESPACE_BASE + "REL-5-MM7-1-2", "5.3.0")
    heading, call = replace(SUBMIT, dialect=dialect), CALL._replace(dialect=dialect)
    for body in (
        writing.response(heading, Accepted("M")),
        writing.fault(heading, Refusal(Problem.DENIED, "no")),
        writing.deliver(call, MESSAGE, "88888"),
        writing.delivery_report(call, MESSAGE, BOB, "rejected", 0),
    ):
        namespaces = {etree.QName(node).namespace for node in etree.fromstring(body.data).iter()}
        assert namespaces - {None} == {SOAP, dialect.namespace}
        assert value(body, "MM7Version") == "5.3.0"
        assert value(body, "ApplicID") is value(body, "MMStatusExtension") is None


@pytest.mark.parametrize(
    "broken", [(b"MessageID", b"MessageId"), (b"SubmitRsp", b"Other"), (b'"1"', b'"true"')]
)
def test_the_schema_check_can_fail(broken):
    with pytest.raises(AssertionError):
        assert_valid(writing.response(SUBMIT, Accepted("M")).data.replace(*broken))
