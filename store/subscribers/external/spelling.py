"""How the database writes numbers."""

import logging
import re
from collections.abc import Sequence
from decimal import Decimal

from mmscodecs.addresses import Numbering

log = logging.getLogger(__name__)
_PLAIN = re.compile(r"\+?[0-9]{1,20}")
_LONGEST_INTEGER = 18
_LONGEST_NATIONAL = 10
"""Longer digits that begin with the country's code are taken to include it."""


class Spelling:
    """International, with and without `+`; and any national form that the sample shows."""

    def __init__(
        self, sample: Sequence[object], numbering: Numbering, *, text: bool, whole: bool
    ) -> None:
        self._numbering, self._text, self._whole = numbering, text, whole
        padded = (value for value in sample if isinstance(value, str) and value.endswith(" "))
        self._widths = {0, *map(len, padded)}  # CHAR(n)
        self._national: set[tuple[str, str]] = set()
        written = [_digits(value) for value in sample]
        for each in filter(_PLAIN.fullmatch, written):
            self._learn(each)
        if odd := sum(not _PLAIN.fullmatch(each) for each in written if each):
            message = "%d of %d numbers in the directory are not plain digits, and cannot be found"
            log.warning(message, odd, len(written))

    def _learn(self, stored: str) -> None:
        number, tail = self._international(stored), stored.lstrip("0")
        if number[1:] != stored.removeprefix("+") and tail and number.endswith(tail):
            self._national.add((number.removesuffix(tail), stored.removesuffix(tail)))

    def forms(self, number: str) -> list[object]:
        """Every value that may stand for a number."""
        if not _PLAIN.fullmatch(number):
            return []
        texts = self._texts(number)
        forms: list[object] = []
        if self._text:
            forms += {text.ljust(width) for text in texts for width in self._widths}
        if self._whole:
            forms += {int(text) for text in texts if self._fits_integer(text)}
        return forms

    def _texts(self, number: str) -> list[str]:
        national = (
            new + number[len(old) :] for old, new in self._national if number.startswith(old)
        )
        return [number, number.removeprefix("+"), *national]

    def _fits_integer(self, text: str) -> bool:
        return bool(_PLAIN.fullmatch(text)) and len(text.lstrip("+")) <= _LONGEST_INTEGER

    def number(self, value: object) -> str:
        """The address that a stored value stands for."""
        text = _digits(value)
        if not text.isdigit():
            return text
        return self._international(text) if self._national or text[0] == "0" else f"+{text}"

    def _international(self, text: str) -> str:
        if text.startswith("+"):
            return text
        number = self._numbering.normalise(text) or ""
        code = number[1:].removesuffix(text)
        has_code = len(text) > _LONGEST_NATIONAL and text.startswith(code)
        return number if number.startswith("+") and not has_code else f"+{text}"


class PrivateSpelling(Spelling):
    """A private plan's digits; and those after `+` or `+1`, if the sample shows that form."""

    def _learn(self, stored: str) -> None:
        number = self.number(stored)
        if number != stored and stored.endswith(number):
            self._national.add(("", stored.removesuffix(number)))

    def _fits_integer(self, text: str) -> bool:
        # 0123 and 123 are different phones.
        return text[0] not in "0+" and super()._fits_integer(text)

    def number(self, value: object) -> str:
        text = _digits(value)
        return self._numbering.normalise(text) or text


def _digits(value: object) -> str:
    return f"{value:.0f}" if isinstance(value, float | Decimal) else str(value).strip()
