from base64 import b64encode
from hashlib import md5

import pytest
from multidict import CIMultiDict

from adaptation.handsets import uaprof, user_agents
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


@pytest.mark.parametrize(
    "user_agent",
    [
        *("SAMSUNG-SM-G991U", "SM-A536B", "samsung", "Pixel 8", "motorola edge 30", "moto g(7)"),
        *("Xiaomi_2201117TG", "OnePlus9", "HUAWEI_ELE-L29", "LM-G900", "CPH2451", "Dalvik/2.1.0"),
        "SAMSUNG-SM-G900A Profile/MIDP-2.1 Configuration/CLDC-1.1",
    ],
)
def test_android_is_known_by_a_makers_or_a_models_name(user_agent):
    assert user_agents.guess(user_agent) is user_agents.guess("Android")


@pytest.mark.parametrize(
    "user_agent",
    [
        *("SAMSUNG-SGH-E250/1.0", "SAMSUNG-GT-E2222/1.0", "SAMSUNG-SM-B310E", "MOT-V3", "LG-KU990"),
        *("SonyEricssonT610/R201", "Huawei/1.0/U1250 Browser/Obigo", "ZTE-F160 Profile/MIDP-2.0"),
    ],
)
def test_the_same_makers_feature_phones_are_not(user_agent):
    assert user_agents.guess(user_agent) is not user_agents.guess("Android")


async def test_androids_accept_header_tells_where_the_user_agent_does_not(tmp_path):
    overrides = [{"user_agent": "Acme", "max_size": "200kB"}]
    async with running(tmp_path, uaprof={"overrides": overrides}) as relay:
        acme = await recognise(relay, user_agent="Acme", accept=user_agents.ANDROID_ACCEPT)
        assert (acme.max_size, acme.max_short_side > 10_000) == (204_800, True)
        assert (await recognise(relay, user_agent="Acme", accept="*/*")).max_short_side == 1200


async def test_what_a_smartphones_profile_leaves_out_is_no_limit(relay):
    relay.net.profiles["bare"] = DIFF.encode()
    phone = await recognise(relay, "bare", user_agent="Android")
    assert (phone.max_size, phone.max_short_side > 10_000) == (51_200, True)
    assert phone.accepts("image/webp") and not phone.accepts("image/heic")
    assert (await recognise(relay, "bare")).max_short_side == DEFAULT.max_short_side


async def test_an_override_lifts_a_stale_profiles_limits(tmp_path):
    lift = {"user_agent": "*Android*", "resolution": "20000x20000", "accept": ["*/*"]}
    async with running(tmp_path, uaprof={"overrides": [lift]}) as relay:
        phone = await recognise(relay, "vga", user_agent="Android-Mms/2.0")
        assert phone.max_short_side == 20_000 and phone.accepts("application/zip")
