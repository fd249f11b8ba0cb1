"""Addresses. In normal form one is a number, a mailbox, or a short code."""

import re
from dataclasses import dataclass
from email.utils import parseaddr

from mmscodecs import national

_E164 = re.compile(r"\+[1-9][0-9]{5,14}")
_DIGITS = re.compile(r"[0-9]{1,20}")  # as many as SMPP can carry
_DIALLED = re.compile(r"\+?[0-9]+")
_PUNCTUATION = re.compile(r"[\s().\-\u200b-\u2015\u202a-\u202e\u2066-\u2069]")
_TRUNK_ZERO = re.compile(r"(\+[0-9]{1,3})\s*\(0\)")  # as in +44 (0)20: dialled only at home
_TYPE = re.compile(r"/TYPE=(\w+)(@[\w.-]+)?$", re.IGNORECASE)
_MAILBOX = re.compile(r"[\w.!#$%&'*+/=?^`{|}~-]{1,64}@[\w-]+(\.[\w-]+)*", re.ASCII)
_SHORT_CODE = re.compile(r"[*#]?[A-Za-z0-9*#]{1,20}")
_LONGEST = 320
_LONGEST_SHORT_NUMBER = 6
_LONGEST_CODE = 20


def is_number(address: str) -> bool:
    """Whether it is in E.164. `Numbering.is_number` also knows a private plan's numbers."""
    return _E164.fullmatch(address) is not None


def is_mailbox(address: str) -> bool:
    return "@" in address


def with_type(address: str) -> str:
    """The form that MM1 writes."""
    return address + "/TYPE=PLMN" if _DIALLED.fullmatch(address) else address


@dataclass(frozen=True)
class Numbering:
    """The public numbering plan: a number's normal form is E.164, with its plus sign."""

    country: str = "US"
    local_prefixes: tuple[str, ...] = ()
    """With none, every number is local."""
    strip_prefixes: tuple[str, ...] = ()
    """What phones put before a number when they dial it."""
    short_codes: frozenset[str] = frozenset()
    """Those of the VASPs. They lose no prefix, and reach no handset."""
    peer_prefixes: tuple[str, ...] = ()

    def is_number(self, address: str) -> bool:
        """Whether an address in normal form could be a phone's."""
        return is_number(address)

    def is_local(self, address: str) -> bool:
        return address.startswith(self.local_prefixes or "+") and is_number(address)

    def normalise(self, written: str, *, dialled: bool = False) -> str | None:
        """The normal form, or None for what is no address. A number need not exist.

        A recipient is `dialled`, and so may begin with one of `strip_prefixes`.
        """
        address = written.removesuffix("/TYPE=PLMN")
        if _DIALLED.fullmatch(address) and len(address) <= _LONGEST:
            return self._number(self._stripped(address) if dialled else address)
        if len(address) > _LONGEST:
            return None
        address = address.strip()
        if "<" in address:
            address = parseaddr(address)[1]
        if typed := _TYPE.search(address):
            if typed[1].upper() != "PLMN":
                return None
            address = address[: typed.start()]
        if is_mailbox(address):
            user, _, domain = address.rpartition("@")
            return f"{user}@{domain.lower()}" if _MAILBOX.fullmatch(address) else None
        digits = _PUNCTUATION.sub("", _TRUNK_ZERO.sub(r"\1", address.removeprefix("tel:")))
        if _DIALLED.fullmatch(digits):
            return self._number(self._stripped(digits) if dialled else digits)
        return address if _SHORT_CODE.fullmatch(address) else None

    def _stripped(self, digits: str) -> str:
        if not self.strip_prefixes or digits in self.short_codes:
            return digits
        if digits.startswith(self.local_prefixes):
            return digits
        return digits.removeprefix(_longest(self.strip_prefixes, digits)) or digits

    def _number(self, digits: str) -> str | None:
        if _E164.fullmatch(digits):
            return digits
        if len(digits.lstrip("+")) <= _LONGEST_SHORT_NUMBER:
            return digits.lstrip("+")
        if digits.startswith("+"):
            return None
        at_home = self._parse(digits)
        if at_home == "+" + digits:
            if self.is_local(at_home):
                return at_home
        elif at_home:
            if self._has_own_country_code(digits):
                return "+" + digits
            if self.is_local(at_home) or not self._may_begin_local(digits[0]):
                return at_home
        # Gateways and VASPs also write the country code with no plus sign.
        international = self._parse("+" + digits)
        if international and self.is_local(international):
            return international
        return at_home or international or (digits if len(digits) <= _LONGEST_CODE else None)

    def _may_begin_local(self, digit: str) -> bool:
        return any(prefix[1:2] in (digit, "") for prefix in self.local_prefixes)

    def _has_own_country_code(self, digits: str) -> bool:
        """Where lengths vary, as in Germany, such a number would also pass as a national one."""
        if not digits.startswith(national.country(self.country).code):
            return False
        return self._parse("+" + digits) == "+" + digits and national.is_assigned("+" + digits)

    def _parse(self, digits: str) -> str | None:
        """The E.164 form if the length suits the country, or the number is one of ours."""
        number, fits = national.country(self.country).read(digits)
        ours = number.startswith(self.local_prefixes)
        return number if (fits or ours) and is_number(number) else None


class PrivateNumbering(Numbering):
    """A private plan: a number's normal form is its digits, as the core network stores them.

    Only a number of the world outside keeps its plus sign.
    """

    def is_number(self, address: str) -> bool:
        return _DIGITS.fullmatch(address) is not None or is_number(address)

    def is_local(self, address: str) -> bool:
        return address.startswith(self.local_prefixes or "") and bool(_DIGITS.fullmatch(address))

    def without_plus(self, digits: str) -> str:
        """A number or the start of one, less a plus sign and any prefix that begins with one."""
        if not digits.startswith("+"):
            return digits
        return digits.removeprefix(_longest(self.strip_prefixes, digits) or "+")

    def _stripped(self, digits: str) -> str:
        # No core stores a plus sign, so `_number` takes those prefixes off every number.
        return digits if digits.startswith("+") else super()._stripped(digits)

    def _number(self, digits: str) -> str | None:
        bare = self.without_plus(digits)
        if is_number(digits) and not self._is_private(digits, bare):
            return digits
        return bare if _DIGITS.fullmatch(bare) else None

    def _is_private(self, number: str, bare: str) -> bool:
        """Whether what looks like E.164 is one of this plan's numbers, as a phone wrote it."""
        theirs = len(_longest(self.peer_prefixes, number))
        ours = len(number) - len(bare) + len(_longest(self.local_prefixes, bare))
        # The longer prefix wins, so a default peer's lone + takes no number of `local_prefixes`.
        if theirs >= ours and theirs > len(_longest(self.strip_prefixes, number)):
            return False
        known = bare in self.short_codes or bare.startswith(self.peer_prefixes)
        return known or self.is_local(bare)


def _longest(prefixes: tuple[str, ...], digits: str) -> str:
    return max(filter(digits.startswith, prefixes), key=len, default="")
