from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Limits, text_part
from mmscodecs.mm1 import fields, pdu, replies, requests
from mmscodecs.operations import Submit, When
from tests import tshark
from tests.mmscodecs import generated
from tests.mmscodecs.generated import refusal
from tests.peers import DATA, data_files

words = generated.labels
seconds = st.integers(0, 2**32 - 1)
send_requests = st.fixed_dictionaries(
    {
        "message-type": st.just("m-send-req"),
        "transaction-id": words,
        "mms-version": st.integers(0x90, 0x93),
        "to": st.lists(words, min_size=1, max_size=3),
    },
    optional={
        "from": words,
        "subject": words,
        "date": seconds,
        "expiry": st.builds(When, seconds, st.booleans()),
        "priority": st.sampled_from(fields.PRIORITIES),
        "read-report": st.booleans(),
        "previously-sent-by": st.lists(
            st.tuples(st.integers(0, 300), words), min_size=1, max_size=2
        ),
    },
)


@pytest.fixture(scope="module")
def captures():
    paths = sorted(DATA.glob("mm1/*"))
    return dict(zip(paths, tshark.read_mms([path.read_bytes() for path in paths]), strict=True))


def as_tshark_shows(value):
    return value.encode().decode("ascii", "replace")


@pytest.mark.parametrize("path", data_files("mm1/*"))
def test_captured_headers_agree_with_tshark(path, captures):
    theirs, headers = captures[path], pdu.decode(path.read_bytes()).headers
    assert f" {headers['message-type']} " in theirs.labels("mmse.message_type")[0]
    assert theirs.value("mmse.mms_version") == f"1.{headers['mms-version'] & 15}"
    assert theirs.values("mmse.to") == headers.get("to", [])
    shown = {
        "transaction-id": as_tshark_shows,
        "subject": as_tshark_shows,
        "from": lambda address: address or "<insert address>",
        "date": lambda at: f"{datetime.fromtimestamp(at, UTC):%b %e, %Y %T}.000000000 UTC",
    }
    for name, show in shown.items():
        ours = [show(headers[name])] if name in headers else []
        assert theirs.values("mmse." + name.replace("-", "_")) == ours


@pytest.mark.parametrize("path", data_files("mm1/*"))
def test_captured_parts_agree_with_tshark(path, captures):
    theirs, parts = captures[path], pdu.decode(path.read_bytes()).parts
    assert theirs.values("wsp.header.content_type")[1:] == [part.content_type for part in parts]
    ids = [value.strip('"<>') for value in theirs.values("wsp.header.content_id")]
    assert ids == [part.content_id for part in parts]
    assert theirs.values("wsp.header.content_location") == [p.location for p in parts if p.location]
    for entry, part in zip(theirs.octets("wsp.multipart"), parts, strict=True):
        lengths = 1 + (len(part.data).bit_length() + 6) // 7  # no captured head needs two bytes
        assert entry[lengths + entry[0] :] == part.data


@given(send_requests, st.lists(generated.parts, max_size=3))
def test_round_trip(headers, parts):
    assert pdu.decode(pdu.encode(headers, parts)) == pdu.Pdu(headers, tuple(parts))


def relay(data):
    """The status that a handset would get. What is accepted must also be deliverable."""
    request = pdu.Pdu({})
    try:
        pdu.decode_into(request, data, Limits())
        asked = requests.read(request)
    except Refusal as error:
        return pdu.decode(replies.confirmation(request.headers, error)).headers["response-status"]
    if isinstance(asked, Submit):
        copy = pdu.decode(replies.recipient_head("t", 0x92) + replies.shared_body(asked.message))
        assert [part.data for part in copy.parts] == [part.data for part in request.parts]
    return replies.OK


@pytest.mark.parametrize("path", data_files("mm1/*"))
def test_damaged_captures_are_read_or_refused(path):
    assert {relay(data) for data in generated.damaged(path.read_bytes(), 400)} & {0x83, 0xE2}


@given(send_requests, st.lists(generated.parts, min_size=1, max_size=2))
def test_every_cut_is_refused_and_no_mutation_escapes(headers, parts):
    data = pdu.encode(headers, parts)
    assert replies.OK not in {relay(data[:cut]) for cut in range(0, len(data), 7)}
    assert {relay(changed) for changed in generated.damaged(data, 10)} - {replies.OK}


def test_unknown_fields_and_application_headers_are_passed_over():
    data = b"\x8c\x80\xc5\x02\x96\x96X-Note\0hi\0\x8acustom\0\x96Hi\0"
    assert pdu.decode(data).headers == {
        "message-type": "m-send-req",
        "message-class": None,
        "subject": "Hi",
    }


def test_the_number_of_headers_is_limited():
    data = pdu.encode({"message-type": "m-send-req", "to": ["1"] * 6000}, [text_part("Hi")])
    assert refusal(pdu.decode, data).problem is Problem.TOO_MANY_RECIPIENTS
