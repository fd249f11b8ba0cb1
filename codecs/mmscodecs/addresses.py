"""Addresses. In normal form one is `+E164`, a mailbox, or a short code."""

import re
from dataclasses import dataclass
from email.utils import parseaddr

import phonenumbers

_E164 = re.compile(r"\+[1-9][0-9]{5,14}")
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
        dialled = _PUNCTUATION.sub("", _TRUNK_ZERO.sub(r"\1", address.removeprefix("tel:")))
        if _DIALLED.fullmatch(dialled):
            return self._number(dialled)
        return address if _SHORT_CODE.fullmatch(address) else None

    def _number(self, dialled: str) -> str | None:
        if len(dialled.lstrip("+")) <= _LONGEST_SHORT_NUMBER and not is_number(dialled):
            return dialled.lstrip("+")
        if dialled.startswith("+"):
            return dialled if is_number(dialled) else None
        national = self._parse(dialled)
        if national and national != "+" + dialled and self._has_own_country_code(dialled):
            return "+" + dialled
        if national and self.is_local(national):
            return national
        # Gateways and VASPs also write the country code with no plus sign.
        international = self._parse("+" + dialled)
        if international and self.is_local(international):
            return international
        return national or international or (dialled if len(dialled) <= _LONGEST_CODE else None)

    def _has_own_country_code(self, dialled: str) -> bool:
        """Where lengths vary, as in Germany, such a number would also pass as a national one."""
        code = str(phonenumbers.country_code_for_region(self.country))
        number = self._parse("+" + dialled) if dialled.startswith(code) else None
        return number == "+" + dialled and phonenumbers.is_valid_number(phonenumbers.parse(number))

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
