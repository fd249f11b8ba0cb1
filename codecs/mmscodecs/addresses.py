"""Addresses. In normal form one is `+E164`, a mailbox, or a short code."""

import re
from dataclasses import dataclass
from email.utils import parseaddr

import phonenumbers

_E164 = re.compile(r"\+[1-9][0-9]{5,14}")
_DIALLED = re.compile(r"\+?[0-9]+")
_PUNCTUATION = re.compile(r"[\s().\-\u2010-\u2015\u202a-\u202e]")
_TYPE = re.compile(r"/TYPE=(\w+)(@[\w.-]+)?$", re.IGNORECASE)
_MAILBOX = re.compile(r"[\w.!#$%&'*+/=?^`{|}~-]{1,64}@[\w-]+(\.[\w-]+)*", re.ASCII)
_SHORT_CODE = re.compile(r"[*#]?[A-Za-z0-9*#]{1,20}")
_LONGEST = 320
_LONGEST_SHORT_NUMBER = 6
_LONGEST_CODE = 20


def is_number(address: str) -> bool:
    return _E164.fullmatch(address) is not None


def is_mailbox(address: str) -> bool:
    return "@" in address


def with_type(address: str) -> str:
    """The form that MM1 writes."""
    return address + "/TYPE=PLMN" if _DIALLED.fullmatch(address) else address


@dataclass(frozen=True)
class Numbering:
    country: str = "US"
    local_prefixes: tuple[str, ...] = ()
    """With none, every number is local."""

    def is_local(self, address: str) -> bool:
        return address.startswith(self.local_prefixes or "+") and is_number(address)

    def normalise(self, written: str) -> str | None:
        """The normal form, or None for what is no address. A number need not exist."""
        address = written.removesuffix("/TYPE=PLMN")
        if _E164.fullmatch(address):
            return address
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
        dialled = _PUNCTUATION.sub("", address.removeprefix("tel:"))
        if _DIALLED.fullmatch(dialled):
            return self._number(dialled)
        return address if _SHORT_CODE.fullmatch(address) else None

    def _number(self, dialled: str) -> str | None:
        if len(dialled.lstrip("+")) <= _LONGEST_SHORT_NUMBER and not is_number(dialled):
            return dialled.lstrip("+")
        if dialled.startswith("+"):
            return dialled if is_number(dialled) else None
        # Gateways and VASPs also write the country code with no plus sign.
        readings = [number for number in map(self._parse, (dialled, "+" + dialled)) if number]
        readings.sort(key=lambda number: not self.is_local(number))
        return readings[0] if readings else dialled if len(dialled) <= _LONGEST_CODE else None

    def _parse(self, dialled: str) -> str | None:
        """The E.164 form if the length suits the country, or the number is one of ours."""
        try:
            parsed = phonenumbers.parse(dialled, self.country)
        except phonenumbers.NumberParseException:
            return None
        number = phonenumbers.format_number(parsed, phonenumbers.PhoneNumberFormat.E164)
        reason = phonenumbers.is_possible_number_with_reason(parsed)
        fits = reason == phonenumbers.ValidationResult.IS_POSSIBLE
        ours = number.startswith(self.local_prefixes)
        return number if is_number(number) and (fits or ours) else None
