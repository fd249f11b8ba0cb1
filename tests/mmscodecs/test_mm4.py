import pytest

from mmscodecs.mm4 import reading


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("friends: +331@a.example, +332;", ("+331@a.example", "+332")),
        ('"a: b" <+331>; "The team": +332;', ('"a: b" <+331>', "+332")),
        ("undisclosed-recipients:;", ()),
        ("2001:db8::1/TYPE=IPv6; +331", ("2001:db8::1/TYPE=IPv6", "+331")),
    ],
)
def test_a_groups_name_is_no_part_of_its_first_member(written, expected):
    mail = reading.read(f"Message-ID: <1>\r\nTo: {written}\r\n\r\nHi".encode())
    assert mail.addresses("to") == expected
