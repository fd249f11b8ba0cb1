import pytest
from hypothesis import given
from hypothesis import strategies as st

from mmscodecs import text


@pytest.mark.parametrize(
    ("written", "codec", "label"),
    [
        ("Été", "utf-8", ""),
        ("Été", "utf-8", "us-ascii"),
        ("Été", "cp1252", ""),
        ("“€5”", "cp1252", "iso-8859-1"),
        ("Été", "utf-8-sig", "iso-8859-1"),
        ("Été", "utf-16", ""),
        ("Été", "utf-16-le", "utf-16"),
        ("Été", "utf-16-be", "iso-10646-ucs-2"),
        ("Привет мир", "utf-16-le", "utf-16"),
        ("一", "utf-16-be", "utf-16"),
        ("一个最好的人", "utf-16-be", "iso-10646-ucs-2"),
        ("똠방각하", "cp949", "euc-kr"),
        ("abc-", "ascii", "punycode"),
        ("abc", "ascii", "zlib"),
    ],
)
def test_decode(written, codec, label):
    assert text.decode(written.encode(codec), label) == written


@given(st.binary(), st.sampled_from([*text.MIB, "utf-7", "utf-32", "\0", "rot13"]))
def test_any_bytes_become_one_line_of_unicode(data, label):
    line = text.one_line(text.decode(data, label))
    assert len(line.splitlines()) <= 1
    assert b"\0" not in line.encode()


def test_xml_in_iso_2022_is_not_taken_for_utf8():
    document = '<?xml version="1.0" encoding="ISO-2022-JP"?><a>写真</a>'
    assert text.xml_as_utf8(document.encode("iso-2022-jp")) == "<a>写真</a>".encode()


def test_xml_in_an_undeclared_code_page_is_not_guessed():
    with pytest.raises(ValueError, match="declare its encoding"):
        text.xml_as_utf8(b"<a>\xe9</a>")
