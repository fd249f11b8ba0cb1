"""Character sets, and text that is safe to put in a header."""

import codecs
import re
from functools import lru_cache

BY_MIB = {
    3: "us-ascii",
    **{3 + n: f"iso-8859-{n}" for n in range(1, 11)},
    17: "shift_jis",
    18: "euc-jp",
    36: "ks_c_5601-1987",
    38: "euc-kr",
    39: "iso-2022-jp",
    106: "utf-8",
    109: "iso-8859-13",
    111: "iso-8859-15",
    113: "gbk",
    114: "gb18030",
    1000: "iso-10646-ucs-2",
    1013: "utf-16be",
    1014: "utf-16le",
    1015: "utf-16",
    2025: "gb2312",
    2026: "big5",
    2084: "koi8-r",
    **{2250 + n: f"windows-{1250 + n}" for n in range(9)},
}
MIB = {name: number for number, name in BY_MIB.items()}

# Senders use the superset and label it with the subset.
_REALLY = {"ascii": "utf-8", "iso8859-1": "cp1252", "euc_kr": "cp949", "gb2312": "gb18030"}
# Python codecs that are not character sets; some take quadratic time.
_NOT_CHARSETS = {"punycode", "idna", "unicode-escape", "raw-unicode-escape", "undefined", "charmap"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")
_SURROGATES = re.compile("[\ud800-\udfff]")


@lru_cache(maxsize=256)
def codec_for(charset: str) -> str | None:
    """Python's codec for a character set's label, if there is one."""
    if charset in ("iso-10646-ucs-2", "ucs-2"):
        return "utf-16"
    try:
        name = codecs.lookup(charset).name
        "a".encode(name)  # refuses zlib, base64 and their like
    except (LookupError, ValueError):
        return None
    return None if name in _NOT_CHARSETS else _REALLY.get(name, name)


def mib_for(charset: str) -> int | None:
    """The number of a character set, under any of its labels."""
    codec = codec_for(charset)
    return MIB.get(charset) or next((n for name, n in _BY_CODEC if name == codec), None)


_BY_CODEC = [(codec_for(name), number) for number, name in BY_MIB.items() if number != 3]


def marked_codec(data: bytes) -> str | None:
    """The codec that a byte-order mark calls for."""
    return next((codec for mark, codec in _MARKS if data.startswith(mark)), None)


def decode(data: bytes, charset: str = "") -> str:
    """Read text by its mark, or else its label, or else as UTF-8, or else as Windows-1252."""
    codec = marked_codec(data)
    if codec is None:
        codec = codec_for(charset) or "utf-8"
        if codec == "utf-16":
            codec = "utf-16-le" if _little_endian(data) else "utf-16-be"
    try:
        text = _decode(data, codec)
    except UnicodeError:
        unlabelled = codec == "utf-8" and codec_for(charset) is None
        guess = unlabelled or charset in ("us-ascii", "ascii")
        text = _decode(data, "cp1252" if guess else codec, "replace")
    return text if text.isascii() else _SURROGATES.sub("\ufffd", text)


def _decode(data: bytes, codec: str, errors: str = "strict") -> str:
    try:
        return data.decode(codec, errors)
    except RuntimeError:  # Python's ISO-2022-JP-2 breaks at some escapes; its subset does not
        return data.decode("iso2022_jp_1", errors)


def _little_endian(data: bytes) -> bool:
    """Whether swapped bytes give spaces or mostly Latin. Common Chinese characters end in 00."""
    swapped = data.decode("utf-16-le", "replace").rstrip("\0")
    high = data[1 : 2 * len(swapped) : 2]
    mostly_latin = high.count(0) > max(1, len(high) // 2)
    return mostly_latin or (" " in swapped and high.count(0) > data[: 2 * len(high) : 2].count(0))


def one_line(text: str) -> str:
    """Text with no line break or control character, so that it cannot end the field it is in."""
    return text if text.isprintable() else _UNPRINTABLE.sub(" ", text).strip()


_XML_DECLARATION = re.compile(r"\s*<\?xml\s[^>]{0,200}\?>")
_XML_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]{0,100}?encoding\s*=\s*["']([\w.:-]{1,40})""")


def xml_as_utf8(data: bytes, charset: str = "") -> bytes:
    """An XML document in UTF-8, less its declaration. Raises ValueError if no label fits it.

    Senders hard-code the declaration, the MIME label or both, so bytes that are valid UTF-8 are
    taken as that: other encodings almost never are.
    """
    declared = _XML_ENCODING.match(data)
    labels = [label for label in (declared and declared[1].decode(), charset) if label]
    unmarked_utf16 = {b"<\x00": "utf-16-le", b"\x00<": "utf-16-be"}.get(data[:2])
    certain = marked_codec(data) or unmarked_utf16
    labelled = [codec_for(label) for label in labels]
    escaped = b"\x1b" in data  # ISO-2022 is the exception: seven bits, with escapes that XML bars
    for codec in [certain] if certain else labelled if escaped and labels else ["utf-8", *labelled]:
        try:
            text = _decode(data, codec or "utf-8")
            declaration = _XML_DECLARATION.match(text)
            return text[declaration.end() if declaration else 0 :].lstrip().encode()
        except UnicodeError:
            continue
    raise ValueError(f"its bytes are not {' or '.join(labels) or 'UTF-8'}; declare its encoding")
