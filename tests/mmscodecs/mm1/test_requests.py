import pytest

from mmscodecs.errors import Problem
from mmscodecs.mm1 import pdu, requests
from mmscodecs.operations import Acknowledge, ReadReport, When
from tests.mmscodecs.generated import refusal

HEAD = b"\x98T\0\x8d\x92"
BODY = b"\x84\xa3\x01\x01\x02\x83Hi"


def read(data):
    return requests.read(pdu.decode(data))


def test_send_request_with_every_option():
    addresses = b"\x89\x01\x81\x97\x03\xea1\0\x822\0\x813\0"
    options = b"\x94\x80\x86\x80\x90\x80\x8f\x82\xbc\x81\x88\x02\x81\xbc\x87\x04\x80\x02\x01\x2c"
    submit = read(b"\x8c\x80" + HEAD + addresses + options + BODY)
    message = submit.message
    assert (submit.recipients, message.to, message.cc) == (("1", "2", "3"), ("1",), ("2",))
    assert (submit.expiry, submit.deliver_at) == (When(60, True), When(300, False))
    assert message.hide_sender and message.delivery_report and message.read_report
    assert (message.sender, message.priority, message.adaptation_allowed) == ("", "high", False)


def test_forward():
    forward = read(b"\x8c\x89" + HEAD + b"\x971\0\x83http://m/a\0")
    assert (forward.location, forward.submit.recipients) == ("http://m/a", ("1",))


def test_acknowledgements_and_read_reports():
    assert read(b"\x8c\x83" + HEAD + b"\x95\x83") == Acknowledge("T", "deferred", True, True)
    assert read(b"\x8c\x85" + HEAD + b"\x91\x81") == Acknowledge("T", "retrieved", False, False)
    assert read(b"\x8c\x87\x8d\x92\x8bM\0\x9b\x81") == ReadReport("M", "deleted")


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        (b"", Problem.CORRUPT),
        (b"\x8c\x80" + HEAD + b"\x971\0", Problem.CORRUPT),
        (b"\x8c\x80\x8d\x92\x971\0" + BODY, Problem.CORRUPT),
        (b"\x8c\x83" + HEAD, Problem.CORRUPT),
        (b"\x8c\x80" + HEAD + BODY, Problem.BAD_ADDRESS),
        (b"\x8c\x80" + HEAD + b"\x971\0\x9c\x80" + BODY, Problem.DENIED),
        (b"\x8c\x80\x98T\0\x8d\xa0\x971\0" + BODY, Problem.UNSUPPORTED),
        (b"\x8c\x94" + HEAD, Problem.UNSUPPORTED),
        (b"\x8c\xf0" + HEAD, Problem.UNSUPPORTED),
    ],
)
def test_refusals(data, problem):
    assert refusal(read, data).problem is problem
