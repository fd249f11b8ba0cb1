import pytest
from hypothesis import given
from hypothesis import strategies as st

from mmscodecs.addresses import Numbering, PrivateNumbering, with_type

US = Numbering("US", ("+1555",))


@pytest.mark.parametrize(
    ("numbering", "written", "normal"),
    [
        (US, "+15551230001/TYPE=PLMN", "+15551230001"),
        (US, " +1-555-123.0001/type=plmn ", "+15551230001"),
        (US, "(555) 123-0001", "+15551230001"),
        (US, "15551230001", "+15551230001"),
        (US, "tel:+15551230001", "+15551230001"),
        (US, "\u2066+1\xa0555\u2011123\u20110001\u2069\u200e", "+15551230001"),
        (US, "15551230001/TYPE=PLMN@mms.example", "+15551230001"),
        (US, "011447700900123", "+447700900123"),
        (US, "447700900123", "+447700900123"),
        (US, "+44 (0)20 7946 0000", "+442079460000"),
        (Numbering("SE"), "0701234567/TYPE=PLMN", "+46701234567"),
        (Numbering("GB"), "0046701234567", "+46701234567"),
        (Numbering("DE", ("+49",)), "4915112345678", "+4915112345678"),
        (Numbering("IN"), "9123456789", "+919123456789"),
        (Numbering("IT"), "3931234567", "+393931234567"),
        (Numbering("IT"), "02 1234 5678", "+390212345678"),
        (US, "88888/TYPE=PLMN", "88888"),
        (US, "*123#", "*123#"),
        (US, "Jg", "Jg"),
        (US, "Ann Lee <Ann@Example.ORG>", "Ann@example.org"),
        (US, "192.0.2.1/TYPE=IPV4", None),
        (US, "", None),
        (US, "two words", None),
        (US, "a@b.example\r\nBcc: c@d.example", None),
        (US, "+" + "1" * 16, None),
        (US, "1" * 400, None),
    ],
)
def test_normal_form(numbering, written, normal):
    assert numbering.normalise(written) == normal


@given(st.text() | st.text("0123456789+ ()-", max_size=18) | st.text('a@<>.:"(,1', max_size=12))
def test_normal_form_is_plain_and_survives_mm1(written):
    normal = US.normalise(written)
    assert normal is None or (normal.isascii() and US.normalise(with_type(normal)) == normal)


def test_only_numbers_under_a_prefix_are_local():
    addresses = ["+15551230001", "+447700900123", "88888", "+15551230001@x.example"]
    assert [US.is_local(address) for address in addresses] == [True, False, False, False]
    assert [Numbering().is_local(address) for address in addresses] == [True, True, False, False]


LAB = PrivateNumbering()
ALASKA = PrivateNumbering(
    local_prefixes=("907", "15"),
    strip_prefixes=("+1", "9", "00", "001"),
    short_codes=frozenset({"9000"}),
    peer_prefixes=("+1", "+44", "+19079", "2"),
)


@pytest.mark.parametrize(
    ("numbering", "written", "as_stored", "as_dialled"),
    [
        (LAB, "1511/TYPE=PLMN", "1511", "1511"),
        (LAB, "7", "7", "7"),
        (LAB, "(907) 555-0111", "9075550111", "9075550111"),
        (LAB, "0198765432100", "0198765432100", "0198765432100"),
        (LAB, "+15551230001", "15551230001", "15551230001"),
        (LAB, "1" * 21, None, None),
        (LAB, "Ann@Example.org", "Ann@example.org", "Ann@example.org"),
        (ALASKA, "+1 907 555 0111", "9075550111", "9075550111"),
        (ALASKA, "+11511", "1511", "1511"),
        (ALASKA, "0011511", "0011511", "1511"),
        (ALASKA, "991511", "991511", "91511"),
        (ALASKA, "9075550111", "9075550111", "9075550111"),
        (ALASKA, "9000", "9000", "9000"),
        (ALASKA, "9", "9", "9"),
        (ALASKA, "+1200001", "200001", "200001"),
        (ALASKA, "+13125550100", "+13125550100", "+13125550100"),
        (ALASKA, "+19079550111", "+19079550111", "+19079550111"),
        (ALASKA, "+33612345678", "+33612345678", "+33612345678"),
        (Numbering(strip_prefixes=("9",)), "915551230001", "+915551230001", "+15551230001"),
    ],
)
def test_a_private_plan_and_prefixes_to_strip(numbering, written, as_stored, as_dialled):
    assert numbering.normalise(written) == as_stored
    assert numbering.normalise(written, dialled=True) == as_dialled


@given(st.text("0123456789+ ", max_size=14), st.sampled_from([LAB, ALASKA]))
def test_a_private_normal_form_survives_mm1(written, numbering):
    normal = numbering.normalise(written)
    assert normal is None or numbering.normalise(with_type(normal)) == normal
