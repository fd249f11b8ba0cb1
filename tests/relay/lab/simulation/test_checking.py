from dataclasses import replace

import pytest

from adaptation.handsets.capabilities import Capabilities
from mmscodecs.mm1 import pdu
from relay.lab import samples
from relay.lab.simulation.checking import Expected, faults
from relay.lab.simulation.media import STAMP
from relay.lab.simulation.results import Latencies

PHONE = Capabilities(300_000, 1600, 1200, frozenset({"image/jpeg"}))
RIGHT = Expected("id", "+15550000001", "+15550000002", "Hello", STAMP + b"1", PHONE)
PARTS = samples.picture_message("Hello", RIGHT.stamp)


def received(parts=PARTS):
    headers = {"message-type": "m-retrieve-conf", "mms-version": 0x92, "message-id": "id"}
    headers |= {"from": f"{RIGHT.sender}/TYPE=PLMN", "to": [f"{RIGHT.recipient}/TYPE=PLMN"]}
    return pdu.encode(headers, parts)


def test_the_right_message_passes():
    assert list(faults(received(), RIGHT)) == []


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"message_id": "other"}, "another message"),
        ({"sender": "4040"}, "not 4040"),
        ({"recipient": "+15550000003"}, "addressed to others"),
        ({"text": "Hello again"}, "out of date"),
        ({"stamp": STAMP + b"2"}, "another message's media"),
        ({"stamp": b""}, "not sent"),
        ({"phone": replace(PHONE, max_size=30_000)}, "takes 30,000"),
        ({"phone": replace(PHONE, max_short_side=480)}, "takes 1600x480"),
        ({"phone": replace(PHONE, types=frozenset())}, "does not take image/jpeg"),
    ],
)
def test_a_wrong_message_is_caught(change, complaint):
    (fault,) = faults(received(), RIGHT._replace(**change))
    assert complaint in fault


def test_lost_media_is_caught():
    assert list(faults(received(PARTS[::2]), RIGHT)) == ["its media is lost"]


def test_percentiles_are_within_a_bucket():
    latencies = Latencies()
    for milliseconds in range(1, 1001):
        latencies.add(milliseconds / 1000)
    assert [latencies.percentile(p) for p in (50, 99)] == pytest.approx([0.5, 0.99], rel=0.02)
