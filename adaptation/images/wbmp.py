"""WBMP type 0: two zero bytes, width, height, then rows of bits in which 1 is white."""

from adaptation.images.headers import Size

_LONGEST_NUMBER = 4


def read(data: bytes) -> tuple[Size, bytes] | None:
    """The size and the rows, or None if this is no whole WBMP."""
    if not data.startswith(b"\0\0"):
        return None
    width, at = _read_number(data, 2)
    height, at = _read_number(data, at)
    length = (width + 7) // 8 * height
    if not 0 < length <= len(data) - at:
        return None
    return Size(width, height), data[at : at + length]


def write(size: Size, rows: bytes) -> bytes:
    return b"\0\0" + _number(size.width) + _number(size.height) + rows


def _read_number(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for end, byte in enumerate(data[at : at + _LONGEST_NUMBER], at + 1):
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value, end
    return 0, at


def _number(value: int) -> bytes:
    septets = [value & 0x7F]
    while value := value >> 7:
        septets.append(value & 0x7F | 0x80)
    return bytes(reversed(septets))
