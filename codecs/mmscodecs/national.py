"""Reading numbers that have no plus sign, by a country's rules.

`phonenumbers` is the authority, and is imported with the first such number. It takes 75
microseconds for one, so the plain cases are worked out here from its own tables.
"""

import re
from functools import cache


class Country:
    """One country's way of dialling."""

    def __init__(self, region: str) -> None:
        import phonenumbers

        self._region = region
        code = phonenumbers.country_code_for_region(region)
        self.code = str(code)
        home = phonenumbers.PhoneMetadata.metadata_for_region(region)
        # Countries that share a code, as Canada does with the US, are judged by the main one.
        main = phonenumbers.PhoneMetadata.metadata_for_region(
            phonenumbers.region_code_for_country_code(code)
        )
        if not (home and home.general_desc and main and main.general_desc):
            raise ValueError(f"{region!r} is no country's code")
        self.trunk_prefix = home.national_prefix or ""
        self.abroad = re.compile(home.international_prefix or "(?!)")
        """Matches what is dialled in place of a plus sign."""
        self._trunk = re.compile(home.national_prefix_for_parsing or "(?!)")
        self._main_trunk = re.compile(main.national_prefix_for_parsing or "(?!)")
        self._national = re.compile(home.general_desc.national_number_pattern or "(?!)")
        self._lengths = set(home.general_desc.possible_length) & set(
            main.general_desc.possible_length
        )

    def read(self, dialled: str) -> tuple[str, bool]:
        """The E.164 form or else "", and whether its length suits its country."""
        if rest := self._plainly_national(dialled):
            return f"+{self.code}{rest}", True
        return self.read_by_library(dialled)

    def _plainly_national(self, dialled: str) -> str:
        """What follows the country code in E.164, or "" if there is any doubt."""
        if dialled[0] == "+" or self.abroad.match(dialled):
            return ""
        if dialled.startswith(self.code):
            rest = dialled[len(self.code) :]
            if self._national.fullmatch(dialled) or self._main_trunk.match(rest):
                return ""
        elif trunk := self._trunk.match(dialled):
            if trunk.lastindex:  # the country rewrites such a number
                return ""
            rest = dialled[trunk.end() :]
        else:
            return dialled if len(dialled) in self._lengths else ""
        return rest if len(rest) in self._lengths and self._national.fullmatch(rest) else ""

    def read_by_library(self, dialled: str) -> tuple[str, bool]:
        import phonenumbers

        try:
            parsed = phonenumbers.parse(dialled, self._region)
        except phonenumbers.NumberParseException:
            return "", False
        reason = phonenumbers.is_possible_number_with_reason(parsed)
        number = phonenumbers.format_number(parsed, phonenumbers.PhoneNumberFormat.E164)
        return number, reason == phonenumbers.ValidationResult.IS_POSSIBLE


country = cache(Country)


def is_country(region: str) -> bool:
    if region == "US":  # the default, which should not load the library
        return True
    import phonenumbers

    return region in phonenumbers.SUPPORTED_REGIONS


def is_assigned(number: str) -> bool:
    """Whether an E.164 number is in a range that its country uses."""
    import phonenumbers

    return phonenumbers.is_valid_number(phonenumbers.parse(number))


def is_too_short(number: str) -> bool:
    """Whether a plus sign and digits can only be the start of a number."""
    import phonenumbers

    try:
        reason = phonenumbers.is_possible_number_with_reason(phonenumbers.parse(number))
    except phonenumbers.NumberParseException:
        return True
    results = phonenumbers.ValidationResult
    return reason in (results.TOO_SHORT, results.IS_POSSIBLE_LOCAL_ONLY)


def example_mobile(region: str) -> str | None:
    """A mobile number of the country's usual length, in E.164."""
    import phonenumbers

    example = phonenumbers.example_number_for_type(region, phonenumbers.PhoneNumberType.MOBILE)
    return f"+{example.country_code}{example.national_number}" if example else None
