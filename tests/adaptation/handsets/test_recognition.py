from base64 import b64encode
from hashlib import md5

import pytest
from multidict import CIMultiDict

from adaptation.handsets import uaprof
from adaptation.handsets.capabilities import CONTENT_CLASSES
from adaptation.handsets.recognition import HandsetHeaders
from relay.lab.samples import picture_message, profile
from tests.proxylets.cache.test_caching import picture_size
from tests.running import ALICE, BOB, running

DEFAULT = CONTENT_CLASSES["content-rich"]
DIFF = '<r:RDF xmlns:r="r"  xmlns="m"><MmsMaxMessageSize>51200</MmsMaxMessageSize></r:RDF>'
DIGEST = b64encode(md5(DIFF.encode()).digest()).decode()


async def recognise(relay, model="", listed="", **headers):
    relay.net.profiles["vga"] = profile(307_200, "640x480")
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    if model:
        header = "19-Profile" if "opt" in named else "x-wap-profile"
        named[header] = f'"{relay.net.url}/profiles/{model}"{listed}'
    return await relay.services.recogniser.capabilities(HandsetHeaders.of(CIMultiDict(named)))


@pytest.mark.parametrize(
    ("listed", "headers", "size"),
    [
        (f', "1-{DIGEST}"', {"x_wap_profile_diff": f"1;{DIFF}"}, 51_200),
        (f', "2-{DIGEST}"', {"x_wap_profile_diff": f"1; <a/>, 2; {DIFF}"}, 51_200),
        (f', "1-{DIGEST}"', {"opt": '"x"; ns=19', "19-Profile-Diff-1": DIFF}, 51_200),
        (f', "2-{DIGEST}"', {"x_wap_profile_diff": f"1;{DIFF}"}, 307_200),
        (f', "1-{DIGEST}"', {"x_wap_profile_diff": f"1;{DIFF.replace('5', '6')}"}, 307_200),
        ("", {"x_wap_profile_diff": f"1;{DIFF}"}, 307_200),
    ],
)
async def test_a_diff_counts_if_its_number_and_digest_are_listed(relay, listed, headers, size):
    phone = await recognise(relay, "vga", listed, **headers)
    assert (phone.max_size, phone.max_long_side) == (size, 640)


@pytest.mark.parametrize(
    ("model", "user_agent", "size"),
    [
        ("", "iPhoneOS/17.4 (21E219)", 1 << 20),
        ("dead", "Android-Mms/2.0", 1 << 20),
        ("dead", "Nokia6300/2.0 (05.00) Profile/MIDP-2.0 Configuration/CLDC-1.1", 307_200),
        ("vga", "Android-Mms/2.0", 307_200),
        ("dead", "curl/8", DEFAULT.max_size),
    ],
)
async def test_the_user_agent_stands_in_for_a_missing_profile(relay, model, user_agent, size):
    assert (await recognise(relay, model, user_agent=user_agent)).max_size == size


async def test_overrides_apply_in_order_to_what_they_match(tmp_path):
    overrides = [
        {"max_size": "200kB", "refuse": ["video/*"]},
        {"user_agent": "acme*", "resolution": "240x320", "refuse": ["image/JPG"]},
        {"profile": "*/vga", "user_agent": "*2", "content_class": "text"},
    ]
    async with running(tmp_path, uaprof={"overrides": overrides}) as relay:
        acme = await recognise(relay, user_agent="Acme 2")
        assert (acme.max_size, acme.max_long_side, acme.max_short_side) == (204_800, 320, 240)
        assert [acme.accepts(t) for t in ("video/mp4", "image/jpeg", "image/png")] == [0, 0, 1]
        assert (await recognise(relay, "vga")).max_long_side == 640
        assert await recognise(relay, "vga", user_agent="Acme 2") == CONTENT_CLASSES["text"]


async def test_a_local_profile_is_used_with_no_fetch_and_a_broken_one_is_passed_over(tmp_path):
    (tmp_path / "known" / "maker.test").mkdir(parents=True)
    (tmp_path / "known" / "maker.test" / "a b.rdf").write_bytes(profile(50_000, "160x120"))
    (tmp_path / "known" / "Old.xml").write_bytes(profile(102_400, "320x240"))
    (tmp_path / "known" / "vga").write_text("not a profile")
    (tmp_path / "outside.xml").write_bytes(profile(50_000, "160x120"))
    async with running(tmp_path, uaprof={"folder": "known"}) as relay:
        await relay.phone(BOB).send([ALICE], picture_message())
        assert picture_size(await relay.receive(ALICE, "old.xml")) == (320, 240)
        assert not [path for path in relay.net.paths if path.startswith("/profiles")]

        by_host = await recognise(relay, x_wap_profile="http://Maker.test/a%20b.rdf?v=1")
        assert by_host.max_size == 50_000
        assert (await recognise(relay, "vga")).max_size == 307_200
        assert await recognise(relay, "../outside.xml") == DEFAULT


def test_a_profile_that_gives_only_its_classes_gets_the_limits_of_the_richest():
    classes = b"<MmsContentClass><Bag><li>TX</li><li>VR</li><li>IB</li></Bag></MmsContentClass>"
    assert uaprof.parse(classes, DEFAULT) == CONTENT_CLASSES["video-rich"]
