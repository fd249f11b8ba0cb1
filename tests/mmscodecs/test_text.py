import pytest
from hypothesis import given
from hypothesis import strategies as st
from webencodings import lookup
from webencodings.labels import LABELS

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
        ("Привет", "utf-16-le", "utf-16"),
        ("Привет", "utf-16-be", "utf-16"),
        ("こんにちは", "utf-16-le", "ucs-2"),
        ("髙橋❤", "utf-16-be", "utf-16"),
        ("①髙橋です", "cp932", "Shift_JIS"),
        ("שלום", "iso8859-8", "iso-8859-8-i"),
        ("“İş”", "cp1254", "iso-8859-9"),
        ("“ไทย”", "cp874", "tis-620"),
        ("朱镕基😀", "gb18030", "gbk"),
        ("台€碁", "cp950", "big5"),
        ("ｶﾅ写真", "iso2022_jp_ext", "iso-2022-jp"),
        ("写真", "iso2022_jp", ""),
        ("안녕", "iso2022_kr", "csiso2022kr"),
        ("Été", "utf-32-be", "utf-32"),
        ("abc-", "ascii", "punycode"),
        ("abc", "ascii", "zlib"),
    ],
)
def test_decode(written, codec, label):
    assert text.decode(written.encode(codec), label) == written


@pytest.mark.parametrize(
    ("data", "label", "expected"),
    [
        (b"\xad\xa1\xfc\xe2\xb6\xb6", "euc-jp", "①髙橋"),
        (b"\x1b$B-!|b66\x1b(B!", "iso-2022-jp", "①髙橋!"),
        (b"\x805", "gb2312", "€5"),
        (b"\x9d\xef", "big5", "嘅"),
        (b"\x87\x7a\x87\xdf!", "big5", "㡵鿋!"),
        (b"\xae", "koi8-u", "ў"),
        (b"\x81\xe9", "latin1", "\x81é"),
        (b"\x85\x9f\x82\xc5\x82\xb7", "sjis", "\ufffdです"),
        (b"\xc9\xa1\xbe\xc8\xc9<", "euc-kr", "\ufffd안\ufffd<"),
    ],
)
def test_what_browsers_read_and_python_does_not(data, label, expected):
    assert text.decode(data, label) == expected


def test_every_label_that_browsers_know_is_read():
    for label, name in LABELS.items():
        if name not in ("replacement", "x-user-defined"):
            codec, sample = lookup(label).codec_info, "Hello, éşłāЖяΩשعไ写真한 to all"
            data = codec.encode(sample, "ignore")[0]
            assert not data.isascii() or name == "iso-2022-jp"
            assert text.decode(data, label.upper()) == codec.decode(data)[0], label


def test_every_number_has_a_codec_and_is_written_as_it_was_read():
    for number, label in text.BY_MIB.items():
        assert text.codec_for(label), label
        assert text.mib_for(label) == number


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
