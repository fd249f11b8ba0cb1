"""Lists of numbers, prefixes, mailboxes and domains, as people write them."""

import re
from collections.abc import Iterable
from enum import Enum, auto
from pathlib import Path

from mmscodecs import national, text
from mmscodecs.addresses import Numbering, PrivateNumbering, is_mailbox
from mmscodecs.errors import excerpt

_DOMAIN = re.compile(r"(?:\*?@|\*?\.)?((?:[\w-]+\.)+[a-z][\w-]*|(?<=@)[\w-]+)", re.I | re.ASCII)
_DIALLED = re.compile(r"(\+?[0-9]+)(\*?)")
_PUNCTUATION = re.compile(r"\(0\)|[\s().\-\u2010-\u2015]")
_COMMENT = re.compile(r"(^|\s)#(\s.*|$)|^\s*#\D.*")  # *21# and #21# are short codes


def check_entry(written: str) -> str:
    entry = written.strip()
    if _DOMAIN.fullmatch(entry) or _DIALLED.fullmatch(_PUNCTUATION.sub("", entry)):
        return entry
    if not entry.endswith("*") and not re.search(r"\*.*@", entry) and Numbering().normalise(entry):
        return entry
    raise ValueError(
        f"{excerpt(entry)} is no number, prefix (+1900*), mailbox or domain (@example.org)"
    )


def read_entries(path: Path) -> list[str]:
    """One a line, and # starts a comment."""
    try:
        lines = text.decode(path.read_bytes()).splitlines()
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    entries = []
    for number, line in enumerate(lines, start=1):
        try:
            if entry := _COMMENT.sub("", line).strip():
                entries.append(check_entry(entry))
        except ValueError as error:
            raise ValueError(f"{path}:{number}: {error}") from None
    return entries


class Kind(Enum):
    """How an entry matches an address."""

    WHOLE = auto()
    PREFIX = auto()
    DOMAIN = auto()


def readings(entry: str, numbering: Numbering) -> list[tuple[Kind, str]]:
    """All that an entry stands for, in normal form."""
    dialled = _DIALLED.fullmatch(_PUNCTUATION.sub("", entry))
    if domain := _DOMAIN.fullmatch(entry):
        return [(Kind.DOMAIN, domain[1].lower())]
    if dialled and dialled[2]:
        return [(Kind.PREFIX, prefix) for prefix in _prefixes(dialled[1], numbering)]
    if dialled and dialled[1].startswith("+") and national.is_too_short(dialled[1]):
        # As in +1900, which is how the rest of the configuration writes a prefix.
        if isinstance(numbering, PrivateNumbering):  # where it may be a whole number too
            return [(Kind.PREFIX, dialled[1]), (Kind.WHOLE, numbering.without_plus(dialled[1]))]
        return [(Kind.PREFIX, dialled[1])]
    return [(Kind.WHOLE, (numbering.normalise(entry) or entry).lower())]


class AddressList:
    """The addresses that a list of entries covers."""

    def __init__(self, entries: Iterable[str], numbering: Numbering) -> None:
        self._whole: set[str] = set()
        self._prefixes: set[str] = set()
        self._domains: set[str] = set()
        sets = {Kind.WHOLE: self._whole, Kind.PREFIX: self._prefixes, Kind.DOMAIN: self._domains}
        for entry in entries:
            for kind, value in readings(entry, numbering):
                sets[kind].add(value)

    def __contains__(self, address: str) -> bool:
        """Takes an address in normal form."""
        address = address.lower()
        if address in self._whole:
            return True
        if is_mailbox(address):
            labels = address.rpartition("@")[2].split(".")
            return any(".".join(labels[n:]) in self._domains for n in range(len(labels)))
        return any(address[: n + 1] in self._prefixes for n in range(len(address)))


def _prefixes(dialled: str, numbering: Numbering) -> list[str]:
    if isinstance(numbering, PrivateNumbering):
        return [dialled, numbering.without_plus(dialled)]
    if dialled.startswith("+"):
        return [dialled]
    home = national.country(numbering.country)
    if abroad := home.abroad.match(dialled):
        return ["+" + dialled[abroad.end() :]]
    at_home = f"+{home.code}{dialled.removeprefix(home.trunk_prefix)}"
    # As it stands, it is also the start of short codes.
    return [dialled, at_home, *(["+" + dialled] if dialled.startswith(home.code) else [])]
