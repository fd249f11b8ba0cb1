import pytest
from hypothesis import given
from hypothesis import strategies as st

from mmscodecs import wsp
from mmscodecs.errors import Problem
from mmscodecs.text import one_line
from tests.mmscodecs.generated import AWKWARD, refusal


@pytest.mark.parametrize(
    ("write", "value", "wire"),
    [
        (wsp.uintvar, 300, "822c"),
        (wsp.integer, 3, "83"),
        (wsp.integer, 300, "02012c"),
        (wsp.long_integer, 0, "0100"),
        (wsp.text, "É", "7fc38900"),
        (wsp.quoted, "<t>", "223c743e00"),
        (wsp.encoded_string, "É", "05ea7fc38900"),
        (wsp.sized, bytes(30), "1e" + "00" * 30),
        (wsp.sized, bytes(31), "1f1f" + "00" * 31),
    ],
)
def test_wire_form(write, value, wire):
    assert write(value).hex() == wire


def test_no_encoded_string_has_the_length_byte_that_nuntium_misreads():
    assert 30 not in [wsp.encoded_string("aé" + "a" * n)[0] for n in range(40)]


@given(st.integers(0, 2**32 - 1), st.integers(0, 2**63 - 1), st.binary(max_size=300))
def test_numbers_and_lengths_round_trip(small, large, data):
    written = wsp.uintvar(small) + wsp.integer(large) + wsp.long_integer(small) + wsp.sized(data)
    reader = wsp.Reader(written)
    read = reader.uintvar(), reader.integer(), reader.integer(), reader.sized().rest()
    assert read == (small, large, small, data)
    assert not reader


@given(st.text() | st.sampled_from(AWKWARD))
def test_text_round_trips_and_stays_one_value(value):
    written = [wsp.text(value), wsp.encoded_string(value)]
    reader = wsp.Reader(b"".join(written * 2))
    assert [reader.text(), reader.encoded_string()] == [one_line(value)] * 2
    assert [reader.skip(), reader.skip()] == written


@pytest.mark.parametrize(
    ("wire", "value"),
    [
        ("04 ea 4869 00", "Hi"),
        ("03 4869 00", "Hi"),
        ("04 84 7f e5 00", "å"),
        ("08 0203e8 0048 0069 00", "Hi"),
        ("0c 0203f7 7f fffe 4800 6900 0000", "Hi"),
        ("02 ea 00", ""),
        ("00", ""),
    ],
)
def test_encoded_strings_as_handsets_write_them(wire, value):
    assert wsp.Reader(bytes.fromhex(wire)).encoded_string() == value


@pytest.mark.parametrize(
    ("read", "wire"),
    [
        (wsp.Reader.uintvar, b"\xff" * 6),
        (wsp.Reader.integer, b"\x09" + b"\xff" * 9),
        (wsp.Reader.sized, b"\x05abc"),
        (wsp.Reader.text, b"abc"),
        (wsp.Reader.text, b"a" * 9000 + b"\0"),
        (wsp.Reader.skip, b""),
    ],
    ids=range(6),
)
def test_broken_values_are_refused(read, wire):
    assert refusal(read, wsp.Reader(wire)).problem is Problem.CORRUPT
