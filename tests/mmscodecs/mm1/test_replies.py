from dataclasses import replace

import pytest

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import SMIL, Message, Part, text_part
from mmscodecs.mm1 import pdu, replies
from mmscodecs.operations import Accepted, When
from mmscodecs.text import one_line
from tests import tshark
from tests.mmscodecs.generated import AWKWARD
from tests.peers import PHOTO

ANN, BOB, CAT = "+15551230001", "+15551230002", "+15551230003"
FROM, TO, CC = (f"{number}/TYPE=PLMN" for number in (ANN, BOB, CAT))
DATE, SHOWN_DATE = 1700000000, "Nov 14, 2023 22:13:20.000000000 UTC"
URL = "http://mms.example.net/a1b2c3d4e5f6"
VERSIONS = [0x90, 0x91, 0x92, 0x93]
PARTS = (
    Part(SMIL, b"<smil/>"),
    text_part("Été"),
    Part("audio/amr", b"#!AMR\n" + bytes(300), "a", name="a.amr"),
)
MESSAGE = Message(
    PARTS, "M1", ANN, (BOB,), (CAT,), "Hello", DATE, priority="high", read_report=True
)


def notify(message=MESSAGE, **changes):
    usual = {
        "token": "a1b2c3d4e5f6",
        "url": URL,
        "size": 100000,
        "seconds_left": 604800,
        "version": 0x92,
    }
    return replies.notification(message, **usual | changes)


def retrieve(message=MESSAGE, version=0x92):
    return replies.recipient_head("T", version) + replies.shared_body(message)


def every_kind(version):
    """By name: a PDU, its type, and the values that tshark must find."""

    def asked(kind):
        return {"message-type": kind, "transaction-id": "T", "mms-version": version}

    accepted = {"transaction_id": "T", "response_status": "0x80", "message_id": "M1"}
    sending = {
        "from": "",
        "to": [TO],
        "bcc": [CC],
        "expiry": When(60, True),
        "sender-visibility": "hide",
    }
    report = {"message_id": "M1", "date": SHOWN_DATE}
    read = {"message-id": "M1", "to": [FROM], "from": TO, "read-status": "deleted"}
    forwarded = replace(
        MESSAGE, forwarded_from=((CAT, DATE),), drm=True, applic_id="a", distributable=False
    )
    return {
        "send-conf": (replies.confirmation(asked("m-send-req"), Accepted("M1")), 0x81, accepted),
        "refusal": (
            replies.confirmation(asked("m-send-req"), Refusal(Problem.BAD_ADDRESS, "who?")),
            0x81,
            {"response_status": "0x84" if version == 0x90 else "0xe3", "response_text": "who?"},
        ),
        "forward-conf": (
            replies.confirmation(asked("m-forward-req"), Accepted("M1")),
            0x8A,
            accepted,
        ),
        "notification": (
            notify(version=version),
            0x82,
            {
                "from": FROM,
                "message_size": "100000",
                "expiry.rel": "604800.000000000",
                "content_location": URL,
            },
        ),
        "retrieve-conf": (
            retrieve(version=version),
            0x84,
            report | {"from": FROM, "to": TO, "cc": CC, "subject": "Hello", "priority": "0x82"},
        ),
        "forwarded": (
            retrieve(forwarded, version),
            0x84,
            {"previously_sent_by.address": CC, "previously_sent_date.date": SHOWN_DATE},
        ),
        "blind copy": (
            replies.recipient_head("T", version, CAT)
            + replies.shared_body(Message(date=DATE, message_id="M1")),
            0x84,
            report | {"to": CC},
        ),
        "delivery-ind": (
            replies.delivery_report("M1", BOB, "retrieved", DATE, version),
            0x86,
            report | {"to": TO, "status": "0x81"},
        ),
        "read-orig-ind": (
            replies.read_report(MESSAGE, BOB, "read", DATE, version),
            0x88,
            report | {"to": FROM, "from": TO, "read_status": "0x80"},
        ),
        "send-req": (
            pdu.encode(asked("m-send-req") | sending, PARTS),
            0x80,
            {"from": "<insert address>", "bcc": CC, "sender_visibility": "0x80"},
        ),
        "notifyresp-ind": (
            pdu.encode(asked("m-notifyresp-ind") | {"status": "deferred"}),
            0x83,
            {"status": "0x83"},
        ),
        "acknowledge-ind": (
            pdu.encode(asked("m-acknowledge-ind") | {"report-allowed": False}),
            0x85,
            {"report_allowed": "0x81"},
        ),
        "read-rec-ind": (
            pdu.encode(asked("m-read-rec-ind") | {"transaction-id": None} | read),
            0x87,
            {"read_status": "0x81"},
        ),
        "forward-req": (
            pdu.encode(asked("m-forward-req") | sending | {"content-location": URL}),
            0x89,
            {"content_location": URL},
        ),
    }


@pytest.fixture(scope="module")
def readings():
    pdus = {(name, v): case[0] for v in VERSIONS for name, case in every_kind(v).items()}
    pdus |= {words: retrieve(replace(MESSAGE, subject=words, applic_id=words)) for words in AWKWARD}
    pdus["cut"] = retrieve()[:-100]
    pdus["bad length"] = notify().replace(b"\x89\x18", b"\x89\x1f\xff\x7f")
    pdus["photo"] = retrieve(replace(MESSAGE, parts=(Part("image/jpeg", PHOTO),)))
    return dict(zip(pdus, tshark.read_mms(list(pdus.values())), strict=True))


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("name", every_kind(0x92))
def test_tshark_reads_every_kind(name, version, readings):
    _, message_type, expected = every_kind(version)[name]
    reading = readings[name, version]
    assert reading.problems == []
    assert reading.numbers("mmse.message_type") == [message_type]
    assert (
        reading.value("mmse.mms_version") == f"1.{max(version & 15, int(name == 'read-orig-ind'))}"
    )
    assert {field: reading.value(f"mmse.{field}") for field in expected} == expected


def test_tshark_finds_the_parts(readings):
    reading = readings["retrieve-conf", 0x92]
    assert reading.values("wsp.header.content_type")[1:] == [part.content_type for part in PARTS]
    assert f'"{reading.value("wsp.parameter.start")}"' == reading.values("wsp.header.content_id")[0]
    assert reading.value("wsp.parameter.charset") == "UTF-8"
    assert reading.value("wsp.parameter.name") == "a.amr"
    assert readings["photo"].problems == []
    assert readings["photo"].octets("wsp.multipart")[0].endswith(PHOTO)


def test_tshark_objects_to_a_broken_pdu(readings):
    assert readings["cut"].problems
    assert readings["bad length"].problems


@pytest.mark.parametrize("words", AWKWARD, ids=ascii)
def test_users_text_stays_in_its_field(words, readings):
    reading = readings[words]
    assert (reading.problems, reading.values("mmse.to")) == ([], [TO])
    assert reading.octets("mmse.subject")[0].endswith(one_line(words).encode() + b"\0")
    conf = replies.confirmation({"transaction-id": words}, Refusal(Problem.DENIED, words))
    assert len(pdu.decode(conf).headers) == 5
    assert b"\x93" + pdu.decode(conf).headers["response-text"].encode("ascii") + b"\0" in conf


def test_the_bytes_that_android_is_known_to_accept():
    assert notify() == (
        b"\x8c\x82\x98a1b2c3d4e5f6\0\x8d\x92\x89\x18\x80+15551230001/TYPE=PLMN\0\x8a\x80"
        b"\x8e\x03\x01\x86\xa0\x88\x05\x81\x03\x09\x3a\x80\x83" + URL.encode() + b"\0"
    )
    conf = replies.confirmation({"transaction-id": "T1", "mms-version": 0x92}, Accepted("M1"))
    assert conf == b"\x8c\x81\x98T1\0\x8d\x92\x92\x80\x8bM1\0"
    assert replies.delivery_report("M1", BOB, "retrieved", DATE, 0x92) == (
        b"\x8c\x86\x8d\x92\x8bM1\0\x97+15551230002/TYPE=PLMN\0\x85\x04\x65\x53\xf1\x00\x95\x81"
    )


@pytest.mark.parametrize(
    ("seconds", "wire"), [(60, "0381013c"), (-5, "03810100"), (2**40, "068104ffffffff")]
)
def test_size_and_expiry_are_long_integers_that_sailfish_reads(seconds, wire):
    assert bytes.fromhex(f"8e0164 88{wire} 83") in notify(size=100, seconds_left=seconds)


@pytest.mark.parametrize(("date", "written"), [(0, 0), (-1, 0), (2**62, 2**32 - 1)])
def test_a_retrieval_always_has_a_date(date, written):
    assert pdu.decode(retrieve(replace(MESSAGE, date=date))).headers["date"] == written


def test_a_retrieval_starts_in_order_and_has_nothing_meant_for_the_relay():
    names = list(pdu.decode(retrieve(replace(MESSAGE, hide_sender=True))).headers)
    assert names[:3] == ["message-type", "transaction-id", "mms-version"]
    assert not {"bcc", "expiry", "delivery-time", "sender-visibility", "retrieve-status"} & set(
        names
    )


@pytest.mark.parametrize("change", [{"hide_sender": True}, {"sender": ""}])
def test_a_hidden_or_missing_sender_gives_no_from(change):
    message = replace(MESSAGE, **change)
    assert "from" not in pdu.decode(notify(message)).headers | pdu.decode(retrieve(message)).headers


def test_a_from_of_30_bytes_keeps_the_short_length_for_nuntium():
    assert b"\x89\x1e\x80" in notify(replace(MESSAGE, sender="a" * 16 + "@example.org"))


def test_retrieval_size_is_an_upper_bound():
    longest = replies.recipient_head("t" * 30, 0x93, "+" + "1" * 15) + replies.shared_body(MESSAGE)
    assert len(longest) == replies.retrieval_size(MESSAGE)


@pytest.mark.parametrize("problem", Problem)
def test_statuses_suit_the_version_and_only_temporary_ones_are_retried(problem):
    old, new = (
        pdu.decode(replies.confirmation({"mms-version": version}, Refusal(problem, "no"))).headers
        for version in (0x90, 0x92)
    )
    assert 0x81 <= old["response-status"] <= 0x88
    assert (0xC0 <= new["response-status"] <= 0xDF) == (problem is Problem.TEMPORARY)
    assert new["mms-version"] == (0x90 if problem is Problem.UNSUPPORTED else 0x92)


def test_partial_success_is_not_sent_again():
    assert b"\x92\x80" in replies.confirmation({"mms-version": 0x92}, Accepted("M1", "not 123"))


@pytest.mark.parametrize(
    ("asked", "answered"), [(0x91, 0x91), (0x94, 0x93), (0x9F, 0x90), (0xA0, 0x90)]
)
def test_version_of_the_answer(asked, answered):
    assert replies.version_of({"mms-version": asked}) == answered


@pytest.mark.parametrize(("version", "highest"), [(0x90, 0x84), (0x91, 0x86), (0x92, 0x87)])
def test_delivery_statuses_exist_in_the_version(version, highest):
    statuses = ["unrecognised", "indeterminate", "forwarded", "unreachable"]
    assert max(replies.delivery_report("M", BOB, s, DATE, version)[-1] for s in statuses) == highest
