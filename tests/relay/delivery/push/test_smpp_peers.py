"""Our SMPP, as Net::SMPP and Wireshark read it."""

import struct

import pytest

from mmscodecs.operations import When
from tests import tshark
from tests.running import ALICE, BOB, HELLO, running, until
from tests.smsc import ENQUIRE, RESPONSE, SUBMIT, UNBIND, net_smpp, settings


@pytest.mark.parametrize(
    ("more", "bind", "source", "path"),
    [
        ({"sender": "+15550000"}, 2, (1, 1, "15550000", 4), ""),
        (
            {"bind": "transceiver", "sender": "MMS", "source_npi": 9, "data_coding": 0xF5},
            9,
            (5, 9, "MMS", 0xF5),
            "/" + "long" * 20,
        ),
    ],
)
async def test_net_smpp_and_tshark_read_a_whole_session(tmp_path, more, bind, source, path):
    base = f"http://127.0.0.1:8080{path}"
    async with (
        net_smpp(tmp_path) as (port, seen),
        running(tmp_path, push=settings(port, **more), public_url=base) as relay,
    ):
        await relay.phone(ALICE).send([BOB], HELLO, expiry=When(93_784, True))
        await relay.settled()
        assert len(seen(SUBMIT)) == (2 if path else 1)
        for pdu in seen(SUBMIT):
            keys = "source_addr_ton", "source_addr_npi", "source_addr", "data_coding"
            assert tuple(pdu[key] for key in keys) == source
            assert (pdu["esm_class"], pdu["dest_addr_ton"]) == (0x40, 1)
            assert pdu["validity_period"] == "000001020304000R"
            sms = bytes.fromhex(pdu["short_message"])
            udh, data = sms[: sms[0] + 1], sms[sms[0] + 1 :]
            relay.net.receive_sms("+" + pdu["destination_addr"], udh, data)
        location = (await relay.push(BOB))["content-location"]
        assert location.startswith(f"{base}/mms/")
        relay.clock.advance(30)
        await until(lambda: seen(ENQUIRE))
    first, *_, last = seen()
    assert (first["cmd"], first["system_id"], first["interface_version"]) == (bind, "relay", 0x34)
    assert last["cmd"] == UNBIND
    answers = [(pdu["cmd"] ^ RESPONSE, pdu["status"]) for pdu in seen() if pdu["cmd"] & RESPONSE]
    assert answers == [(ENQUIRE, 0), (5, 0), (0, 3)]

    turns = []
    for pdu in seen():
        body = bytes.fromhex(pdu["data"])
        head = struct.pack("!4I", 16 + len(body), pdu["cmd"], pdu["status"], pdu["seq"])
        turns.append((True, head + body))
    (reading,) = tshark.read_tcp([turns], 2775, ["-d", "tcp.port==2775,smpp"])
    assert reading.problems == []
    assert reading.numbers("smpp.command_id") == [pdu["cmd"] for pdu in seen()]
    assert location in reading.values("mmse.content_location")
