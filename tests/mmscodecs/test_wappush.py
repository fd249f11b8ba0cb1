from hypothesis import given
from hypothesis import strategies as st

from mmscodecs import wappush
from mmscodecs.message import Message
from mmscodecs.mm1 import replies
from tests import tshark
from tests.mmscodecs.generated import refusal

# An SMS-DELIVER up to its length byte: a user data header is present, and the data is 8-bit.
SMS_DELIVER = bytes.fromhex("44 04812143 00 04 42101000000000")


def test_tshark_reads_single_and_concatenated_pushes():
    message = Message(sender="+15551230001")
    urls = ["http://mms.example/".ljust(length, "a") for length in (67, 68, 300)]
    pushes = []
    for reference, url in enumerate(urls):
        pdu = replies.notification(
            message, token="a1b2c3d4e5f6", url=url, size=100000, seconds_left=604800, version=0x92
        )
        pushes.append([sms.udh + sms.data for sms in wappush.to_sms(pdu, reference)])
    assert [len(push) for push in pushes] == [1, 2, 3]
    frames = [[SMS_DELIVER + bytes([len(sms)]) + sms for sms in push] for push in pushes]
    for url, reading in zip(urls, tshark.read_frames(frames, "gsm_sms"), strict=True):
        assert reading.problems == []
        assert set(reading.numbers("gsm_sms.destination_port")) == {2948}
        assert reading.value("wsp.header.x_wap_application_id") == "x-wap-application:mms.ua"
        assert reading.value("mmse.content_location") == url


@given(st.integers(0, 600), st.integers(0, 255))
def test_every_sms_fits_and_together_they_hold_the_pdu(size, reference):
    pdu = (bytes(range(251)) * 3)[:size]
    messages = wappush.to_sms(pdu, reference)
    assert max(len(sms.udh + sms.data) for sms in messages) <= 140
    assert wappush.unwrap(b"".join(sms.data for sms in messages)) == pdu


def test_what_is_no_push_is_refused():
    assert "not a WAP push" in refusal(wappush.unwrap, b"\x01\x04\x00").reason
    assert "cut short" in refusal(wappush.unwrap, b"\x01\x06\x03\xbe").reason
