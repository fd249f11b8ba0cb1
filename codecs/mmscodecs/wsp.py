"""The primitive values of WSP (WAP-230), in which MMS PDUs are written."""

from mmscodecs import text as charsets
from mmscodecs.charsets import is_wide
from mmscodecs.errors import corrupt

_LENGTH_QUOTE = 0x1F
_TEXT_QUOTE = 0x7F
_STRING_QUOTE = 0x22
_UTF8 = b"\xea"
_LONGEST_TEXT = 8192


class Reader:
    """Reads values from a stretch of bytes, and never past its end."""

    __slots__ = ("at", "data", "end")

    def __init__(self, data: bytes, at: int = 0, end: int | None = None) -> None:
        self.data = data
        self.at = at
        self.end = len(data) if end is None else end

    def __bool__(self) -> bool:
        return self.at < self.end

    def peek(self) -> int:
        if self.at >= self.end:
            raise corrupt(f"cut short at byte {self.at}")
        return self.data[self.at]

    def byte(self) -> int:
        at = self.at
        if at >= self.end:
            raise corrupt(f"cut short at byte {at}")
        self.at = at + 1
        return self.data[at]

    def section(self, length: int) -> "Reader":
        """A reader of the next `length` bytes, which this one passes over."""
        return Reader(self.data, self._pass(length), self.at)

    def take(self, length: int) -> bytes:
        return self.data[self._pass(length) : self.at]

    def _pass(self, length: int) -> int:
        """Move on by that many bytes, and give where they start."""
        start = self.at
        if start + length > self.end:
            raise corrupt(f"cut short: {length} bytes due at byte {start}, {self.end - start} left")
        self.at += length
        return start

    def rest(self) -> bytes:
        start, self.at = self.at, self.end
        return self.data[start : self.end]

    def uintvar(self) -> int:
        value = 0
        for byte in self.data[self.at : min(self.at + 5, self.end)]:
            self.at += 1
            value = value << 7 | byte & 0x7F
            if byte < 0x80:
                return value
        self.peek()  # it may be cut short
        raise corrupt(f"a length of more than 5 bytes at byte {self.at}")

    def integer(self) -> int:
        first = self.byte()
        if first >= 0x80:
            return first & 0x7F
        if first <= 30:
            value = int.from_bytes(self.take(first))
            if value < 1 << 63:
                return value
        raise corrupt(f"not an integer at byte {self.at - 1}")

    def sized(self) -> "Reader":
        """A reader of a value that has its length in front."""
        first = self.byte()
        if first > _LENGTH_QUOTE:
            raise corrupt(f"not a length at byte {self.at - 1}")
        return self.section(self.uintvar() if first == _LENGTH_QUOTE else first)

    def text(self) -> str:
        start = self.at + (self.peek() == _TEXT_QUOTE)
        stop = self.data.find(0, start, min(self.end, start + _LONGEST_TEXT))
        if stop < 0:
            raise corrupt(f"the text at byte {start} is cut short or too long")
        self.at = stop + 1
        raw = self.data[start:stop]
        return charsets.one_line(raw.decode() if raw.isascii() else charsets.decode(raw))

    def quoted(self) -> str:
        """Text with or without the opening quote, and with or without a stray closing one."""
        value = self.text()
        if not value.startswith('"'):
            return value
        return value[1:-1] if value.endswith('"') and value.count('"') == 2 else value[1:]

    def encoded_string(self) -> str:
        if not 0 < self.peek() <= _LENGTH_QUOTE:
            return self.text()
        value = self.sized()
        if not value:
            return ""
        if 0x20 <= value.peek() < 0x80 and value.data.find(0, value.at, value.end) == value.end - 1:
            return value.text()  # a length, but no charset
        charset = value.charset()
        raw = value.rest()
        if len(raw) > _LONGEST_TEXT:
            raise corrupt(f"the text before byte {self.at} is too long")
        if is_wide(charset):
            # The zero bytes inside wide characters do not end the text, and 7F may begin one.
            if raw[:1] == b"\x7f" and raw[1:2] >= b"\x80":
                raw = raw[1:]
            raw = raw[: len(raw) & (~3 if "32" in charset else ~1)]
        else:
            raw = raw.removeprefix(b"\x7f").partition(b"\0")[0]
        return charsets.one_line(charsets.decode(raw, charset))

    def charset(self) -> str:
        if 0x20 <= self.peek() < 0x80:
            return self.quoted().lower()
        return charsets.BY_MIB.get(self.integer(), "")

    def skip(self) -> bytes:
        """Pass over a value of any type, and return its bytes."""
        start, first = self.at, self.peek()
        if first <= _LENGTH_QUOTE:
            self.sized()
        elif first < 0x80:
            self.text()
        else:
            self.at += 1
        return self.data[start : self.at]


def uintvar(value: int) -> bytes:
    if value < 0x80:
        return value.to_bytes()
    groups = [value & 0x7F]
    while value := value >> 7:
        groups.append(value & 0x7F | 0x80)
    return bytes(reversed(groups))


def long_integer(value: int) -> bytes:
    size = (value.bit_length() + 7) // 8 or 1
    return size.to_bytes() + value.to_bytes(size)


def integer(value: int) -> bytes:
    return bytes([0x80 | value]) if value < 0x80 else long_integer(value)


def sized(value: bytes) -> bytes:
    return len(value).to_bytes() + value if len(value) <= 30 else _long_sized(value)


def _long_sized(value: bytes) -> bytes:
    return bytes([_LENGTH_QUOTE]) + uintvar(len(value)) + value


def text(value: str) -> bytes:
    raw = charsets.one_line(value).encode()
    return (b"\x7f" + raw if raw >= b"\x80" else raw) + b"\0"


def quoted(value: str) -> bytes:
    return bytes([_STRING_QUOTE]) + charsets.one_line(value).encode() + b"\0"


def encoded_string(value: str) -> bytes:
    """Plain text where ASCII will do, since some handsets read nothing else in some fields."""
    if value.isascii():
        return text(value)
    labelled = _UTF8 + text(value)
    # 30 would fit in one byte, but nuntium misreads it there.
    return _long_sized(labelled) if len(labelled) == 30 else sized(labelled)
