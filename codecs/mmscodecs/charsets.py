"""Character sets by label and by number, read as browsers read them.

The labels are those of the WHATWG Encoding Standard, then any other that Python knows. Senders use
a vendor's superset and label it with the subset, so the superset is what is read.
"""

import codecs
from contextlib import suppress
from functools import lru_cache

from webencodings.labels import LABELS

BY_MIB = {
    3: "us-ascii",
    **{3 + n: f"iso-8859-{n}" for n in range(1, 11)},
    17: "shift_jis",
    18: "euc-jp",
    36: "ks_c_5601-1987",
    37: "iso-2022-kr",
    38: "euc-kr",
    39: "iso-2022-jp",
    40: "iso-2022-jp-2",
    106: "utf-8",
    **{96 + n: f"iso-8859-{n}" for n in range(13, 17)},
    113: "gbk",
    114: "gb18030",
    1000: "iso-10646-ucs-2",
    1012: "utf-7",
    1013: "utf-16be",
    1014: "utf-16le",
    1015: "utf-16",
    1017: "utf-32",
    1018: "utf-32be",
    1019: "utf-32le",
    2009: "ibm850",
    2011: "ibm437",
    2024: "windows-31j",
    2025: "gb2312",
    2026: "big5",
    2027: "macintosh",
    2084: "koi8-r",
    2085: "hz-gb-2312",
    2086: "ibm866",
    2088: "koi8-u",
    2101: "big5-hkscs",
    2109: "windows-874",
    **{2250 + n: f"windows-{1250 + n}" for n in range(9)},
    2259: "tis-620",
    # Last, since `mib_for` takes the first number that fits, and few handsets know these.
    57: "gb_2312-80",
    81: "iso-8859-6-e",
    82: "iso-8859-6-i",
    84: "iso-8859-8-e",
    85: "iso-8859-8-i",
    1010: "unicode-1-1",
}
"""IANA's MIBenum, by which MM1 names a character set."""
MIB = {name: number for number, name in BY_MIB.items()}

ASCII = ("us-ascii", "ascii", "ansi_x3.4-1968")
"""What programs write when nobody told them the character set."""
# Browsers take these for little-endian and handsets for big-endian, so the bytes must decide.
_EITHER_ORDER = ("utf-16", "ucs-2", "iso-10646-ucs-2", "csunicode", "unicode-1-1")
_IN_PYTHON = {"iso-8859-8-i": "iso8859-8", "x-mac-cyrillic": "mac-cyrillic", "windows-874": "cp874"}
_SUPERSETS = {
    "ascii": "utf-8",
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
    "iso8859-11": "cp874",
    "tis-620": "cp874",
    "shift_jis": "cp932",
    "iso2022_jp": "iso2022_jp_ext",
    "euc_kr": "cp949",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "big5": "big5hkscs",
}
# Python codecs that are not character sets; some take quadratic time.
_NOT_CHARSETS = {"punycode", "idna", "unicode-escape", "raw-unicode-escape", "undefined", "charmap"}
_WINDOWS = {"cp874", *(f"cp{page}" for page in range(1250, 1259))}
_ADDITIONS = {"cp1255": {0xCA: "\u05ba"}, "koi8-u": {0xAE: "ў", 0xBE: "Ў"}}
_DOUBLE_BYTE = {"cp932", "cp949", "euc_jp", "iso2022_jp_ext", "gb18030", "big5hkscs"}
_HONG_KONG_2008 = dict(
    zip(
        (bytes([0x87, trail]) for trail in (*range(0x7A, 0x7F), *range(0xA1, 0xE0))),
        "㡵𡵓𣚞𦀡㻬𥣞㫵竼龗𤅡𨤍𣇪𠪊𣉞䌊蒄龖鐯䤰蘓墖靊鈘秐稲晠権袝瑌篅枂稬剏遆"
        "㓦珄𥶹瓆鿇垳䤯呌䄱𣚎堘穲𧭥讏䚮𦺈䆁𥶙箮𢒼鿈𢓁𢓉𢓌鿉蔄𣖻䂴鿊䓡𪷿拁灮鿋",
        strict=True,
    )
)
"""What HKSCS-2008 added to Big5. Python's table is that of 2004."""
_MOST_MENDED = 50_000
"""Each costs a call. Bytes with more faults than this are not text in that character set."""
_MEND = "mmscodecs.mend"
UNREADABLE = "\ufffd"


@lru_cache(maxsize=256)
def codec_for(charset: str) -> str | None:
    """Python's codec for a character set's label, if there is one."""
    label = charset.strip(" \t\"'").lower()
    if label in ASCII:
        return "utf-8"
    if label in _EITHER_ORDER:
        return "utf-16"
    # Browsers blank ISO-2022-KR and its like for fear of scripts. A message runs none.
    standard = label if LABELS.get(label) == "replacement" else LABELS.get(label, label)
    try:
        name = codecs.lookup(_IN_PYTHON.get(standard, standard)).name
        "a".encode(name)  # refuses zlib, base64 and their like
    except (LookupError, ValueError):
        return None
    return None if name in _NOT_CHARSETS else _SUPERSETS.get(name, name)


@lru_cache(maxsize=256)
def mib_for(charset: str) -> int | None:
    """The number of a character set, under any of its labels."""
    codec = codec_for(charset)
    alike = (n for n, name in BY_MIB.items() if name not in ASCII and codec_for(name) == codec)
    return MIB.get(charset) or next(alike, None)


def is_wide(charset: str) -> bool:
    """Whether its characters hold zero bytes."""
    return (codec_for(charset) or "").startswith(("utf-16", "utf-32"))


def read(data: bytes, codec: str) -> str:
    """The text, with U+FFFD for each character that cannot be read, and its neighbours whole."""
    if codec in _WINDOWS or codec in _ADDITIONS:
        return codecs.charmap_decode(data, "replace", _table(codec))[0]  # type: ignore[arg-type,unused-ignore]
    if codec == "utf-16":
        codec = "utf-16-le" if _little_endian(data) else "utf-16-be"
    elif codec == "utf-32":
        codec = "utf-32-be" if data[:1] == b"\0" and data[3:4] != b"\0" else "utf-32-le"
    try:
        text = data.decode(codec, "replace")
    except RuntimeError:  # Python's ISO-2022-JP-2 breaks at some escapes; its subset does not
        return data.decode("iso2022_jp_1", "replace")
    if codec in _DOUBLE_BYTE and 0 < text.count(UNREADABLE) <= _MOST_MENDED:
        return data.decode(codec, _MEND)
    return text


@lru_cache
def _table(codec: str) -> str:
    """A code page's 256 characters. Browsers read its gaps below A0 as control characters."""
    table = list(bytes(range(256)).decode(codec, "replace"))
    gaps = {byte: chr(byte) for byte in range(0x80, 0xA0) if table[byte] == UNREADABLE}
    for byte, character in (gaps | _ADDITIONS.get(codec, {})).items():
        table[byte] = character
    return "".join(table)


def _mend(error: UnicodeError) -> tuple[str, int]:
    """Read a character that browsers know and Python's codec lacks, or else pass over it."""
    assert isinstance(error, UnicodeDecodeError)
    codec, at = error.encoding, error.start
    pair = error.object[at : at + 2]
    if codec == "gb18030" and pair[0] == 0x80:
        return "€", at + 1
    seven_bits = codec == "iso2022_jp_ext"
    low, high = (0x21, 0x7E) if seven_bits else (0xA1, 0xFE)
    with suppress(UnicodeError):
        if codec == "big5hkscs":
            return _HONG_KONG_2008.get(pair) or pair.decode("cp950"), at + 2
        if "jp" in codec and len(pair) == 2 and all(low <= byte <= high for byte in pair):
            return _as_shift_jis(pair[0] - low, pair[1] - low).decode("cp932"), at + 2
    # The second byte belongs to the character, unless it is ASCII and can stand alone.
    is_pair = not seven_bits and len(pair) == 2 and 0x80 < pair[0] < 0xFF and pair[1] >= 0x80
    return UNREADABLE, at + 2 if is_pair else error.end if seven_bits else at + 1


codecs.register_error(_MEND, _mend)


def _as_shift_jis(row: int, cell: int) -> bytes:
    """The same place in JIS X 0208. Only Python's cp932 has NEC's and IBM's rows, such as ①."""
    lead, trail = divmod(row * 94 + cell, 188)
    return bytes([lead + (0x81 if lead < 0x1F else 0xC1), trail + (0x40 if trail < 0x3F else 0x41)])


def _little_endian(data: bytes) -> bool:
    """Whether UTF-16 with no mark reads better with its bytes swapped. In doubt it does not."""
    swapped = data[:512].decode("utf-16-le", "ignore").rstrip("\0")
    high = data[1 : 2 * len(swapped) : 2]
    # Common Chinese characters end in 00, so a few zeros alone prove nothing.
    mostly_latin = high.count(0) > max(1, len(high) // 2)
    if mostly_latin or (" " in swapped and high.count(0) > data[: 2 * len(high) : 2].count(0)):
        return True
    straight = data[:512].decode("utf-16-be", "replace").rstrip("\0")
    whole = len(swapped.encode("utf-16-le")) >= len(data[:512].rstrip(b"\0")) - 2
    odd = sum(not _is_common(character) for character in straight)
    return whole and len(swapped) > 1 and odd > len(straight) // 4 and all(map(_is_common, swapped))


def _is_common(character: str) -> bool:
    """Whether it is of an alphabet, a symbol, an emoji, or in everyday use in East Asia."""
    if character < "\u1100" or "\u1e00" <= character < "\u2800" or character > "\uffff":
        return character.isprintable() or character.isspace()
    return any(len(character.encode(each, "ignore")) == 2 for each in ("gb2312", "cp932", "euc_kr"))
