"""Reading `identity.addresses_file`: an IP address and a number on each line."""

import csv
import re
from contextlib import suppress
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path

from mmscodecs import text
from mmscodecs.errors import excerpt

AddressTable = dict[IPv4Network | IPv6Network, str]
_NUMBER = re.compile(r"\(?\+?[0-9(][0-9 ().-]*")
_BARE_PAIR = re.compile(r"([0-9A-Fa-f.:/]+?)(?::?\s+|\s*=\s*)(\S.*)")
_COMMENT = re.compile(r"(^|\s)#.*")
_LIKE_DATA = re.compile(r"[0-9]\.[0-9]+\.[0-9]|::|^\W*[0-9]{3,}\W*$")
_KEPT_AS_TEXT = "\"'=\ufeff\u200b \t\xa0"


def add_address(table: AddressTable, address: str, number: str) -> None:
    """Raises ValueError, with the cause."""
    try:
        network = ip_network(address.strip())
    except ValueError as error:
        raise ValueError(f"{error}; write as in 10.45.0.2 or 2001:db8:0:1::/64") from None
    if not _NUMBER.fullmatch(number) or re.fullmatch(r"[0-9]+\.[0-9]+", number):
        raise ValueError(f"{excerpt(number)}, for {address}, is not a phone number")
    if table.setdefault(network, number) != number:
        raise ValueError(f"{address} is given to both {table[network]} and {number}")


def read_addresses(path: Path, table: AddressTable) -> None:
    """Add the file's lines to the table. Raises ValueError, with the line and the cause."""
    try:
        read_address_lines(path.read_bytes(), table)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{path}:{error}") from None


def read_address_lines(data: bytes, table: AddressTable) -> None:
    """Headings before the first address are passed over."""
    begun = False
    lines = text.decode(data, "utf-16" if b"\0" in data[:2] else "").splitlines()
    for row, line in enumerate(lines, start=1):
        try:
            cells = _cells(line)
            if not cells or not (begun or any(map(_LIKE_DATA.search, cells))):
                continue
            if len(cells) != 2:
                raise ValueError("write an IP address and a number, and nothing else")
            address, number = cells[::-1] if _is_network(cells[1]) else cells
            add_address(table, address, number)
        except (ValueError, csv.Error) as error:
            raise ValueError(f"{row}: {error}") from None
        begun = True


def _cells(line: str) -> list[str]:
    """As CSV, as a hosts file, or as the lines of an nginx map."""
    line = _COMMENT.sub("", line).strip().rstrip(";")
    delimiter = next((each for each in "\t;|," if each in line), ",")
    written = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell for each in written if (cell := each.strip(_KEPT_AS_TEXT))]
    if len(cells) == 1 and (pair := _BARE_PAIR.fullmatch(cells[0])):
        return [pair[1], pair[2].strip(_KEPT_AS_TEXT)]
    return cells


def _is_network(cell: str) -> bool:
    with suppress(ValueError):
        return bool(ip_network(cell))
    return False
