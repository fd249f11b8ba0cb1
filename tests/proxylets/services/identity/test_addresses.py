from ipaddress import ip_network

import pytest

from proxylets.settings.identity import IdentitySettings
from tests.proxylets.services.identity.phones import REFUSED, forwarded, request, sender
from tests.running import ALICE, BOB, CAROL, running

FIXED = {"127.0.0.2": ALICE, "10.45.0.3": BOB, "10.45.0.4": CAROL, "2001:db8:0:1::/64": CAROL}
WAPBOX = "X-WAP-Network-Client-IP"
WAPBOX_NUMBER = "X-WAP-Network-Client-MSISDN"


async def test_a_phone_is_known_by_its_address_and_cannot_claim_another(tmp_path):
    async with running(tmp_path, identity={"addresses": FIXED}) as relay:
        claims = [("X-MSISDN", CAROL), (WAPBOX, "10.45.0.4")]
        assert await sender(relay, "10.45.0.4", source="127.0.0.2", headers=claims) == ALICE
        assert await sender(relay, "10.45.0.4", source="127.0.0.3") == REFUSED
        assert "identity.addresses: 127.0.0.3 is not listed" in relay.log()
        location = (await relay.push(BOB))["content-location"]
        for address, status in (("10.45.0.9", 403), ("10.45.0.4", 403), ("10.45.0.3", 200)):
            assert (await request(location, headers=forwarded(address)))[0] == status

        for written in ("10.45.0.3, 10.45.0.4", "10.45.0.4:81", "::ffff:10.45.0.4"):
            assert await sender(relay, written) == CAROL
        assert await sender(relay, "[2001:db8:0:1:a::b]:81") == CAROL
        assert await sender(relay, "10.45.0.4", headers=forwarded("10.45.0.3")) == CAROL
        assert await sender(relay, "10.45.0.4", headers=[("X-MSISDN", ALICE)]) == CAROL
        assert await sender(relay, headers=[(WAPBOX, "10.45.0.3, 10.45.0.4")]) == CAROL
        for written in ("10.45.0.4, unknown", "10.45.0.4,", "2001:db8:0:2::1"):
            assert await sender(relay, written) == REFUSED
        assert await sender(relay, "10.45.0.4", headers=[(WAPBOX, "10.45.0.3")]) == REFUSED
        assert "identity.forwarded_header" in relay.log()


async def test_only_the_named_header_gives_the_address(tmp_path):
    identity = {"addresses": FIXED, "forwarded_header": WAPBOX}
    async with running(tmp_path, identity=identity) as relay:
        assert await sender(relay, "10.45.0.3", headers=[(WAPBOX, "10.45.0.4")]) == CAROL
        assert await sender(relay, "10.45.0.4") == REFUSED


async def test_any_listed_header_serves_but_wapbox_vouches_only_for_its_own(tmp_path):
    async with running(tmp_path, identity={"header": ["X-MSISDN", WAPBOX_NUMBER]}) as relay:
        claim, true = ("X-MSISDN", CAROL), (WAPBOX_NUMBER, ALICE[1:])
        assert await sender(relay, headers=[claim]) == CAROL
        assert await sender(relay, headers=[true]) == ALICE
        assert await sender(relay, headers=[true, ("X-MSISDN", ALICE)]) == ALICE
        assert await sender(relay, headers=[claim, true]) == REFUSED
        assert await sender(relay, headers=[claim, true, (WAPBOX, "10.45.0.2")]) == ALICE
        for sign in ((WAPBOX, "10.45.0.2"), ("Via", "WAP/1.1 gateway (Kannel/1.4.5)")):
            assert await sender(relay, headers=[claim, sign]) == REFUSED
        assert relay.log().count("X-MSISDN is ignored") == 1


async def test_a_reload_reads_the_file_again(tmp_path):
    (file := tmp_path / "phones.txt").write_text(f"10.45.0.2 {ALICE}\n")
    async with running(tmp_path, identity={"addresses_file": "phones.txt"}) as relay:
        assert await sender(relay, "10.45.0.2") == ALICE
        file.write_text(f"10.45.0.2 {CAROL}\n")
        await relay.relay.reload()
        assert await sender(relay, "10.45.0.2") == CAROL


def table_of(folder, text, encoding="utf-8"):
    (file := folder / "phones").write_text(text, encoding)
    return IdentitySettings(addresses_file=file).fixed


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "# the lab\n10.45.0.2   0151  # Ann\n\n",
        "    10.45.0.2  0151;\n",
        '10.45.0.2: "0151"\n',
        "Phones\r\naddress;number\r\n10.45.0.2;'0151;\r\n",
        'number,address\n="0151","10.45.0.2"\n',
    ],
)
def test_the_file_is_read_as_people_write_it(tmp_path, text, encoding):
    assert table_of(tmp_path, text, encoding) == {ip_network("10.45.0.2"): "0151"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("10.45.0.2 1511\n10.45.0.2 1512", ":2: 10.45.0.2 is given to both 1511 and 1512"),
        ("10.45.0.256 1511", ":1: '10.45.0.256' does not appear"),
        ("10.45.0.2,1.5E+10", "is not a phone number"),
        ("10.45.0.2", "write an IP address and a number"),
        ("2001:db8::1/64 1511", "has host bits set"),
    ],
)
def test_a_doubtful_line_is_an_error(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        table_of(tmp_path, text)
