"""How the database writes numbers."""

import logging
import re
from collections.abc import Callable, Sequence
from decimal import Decimal

log = logging.getLogger(__name__)
Normalise = Callable[[str], str | None]
_PLAIN = re.compile(r"\+?[0-9]{1,18}")
_LONGEST_NATIONAL = 10
"""Longer digits that begin with the country's code are taken to include it."""


class Spelling:
    """International, with and without `+`; and any national form that the sample shows."""

    def __init__(
        self, sample: Sequence[object], normalise: Normalise, *, text: bool, whole: bool
    ) -> None:
        self._normalise, self._text, self._whole = normalise, text, whole
        padded = (value for value in sample if isinstance(value, str) and value.endswith(" "))
        self._widths = {0, *map(len, padded)}  # CHAR(n)
        self._national: set[tuple[str, str]] = set()
        written = [_digits(value) for value in sample]
        for each in filter(_PLAIN.fullmatch, written):
            number = self._international(each)
            tail = each.lstrip("0")
            if number[1:] != each.removeprefix("+") and tail and number.endswith(tail):
                self._national.add((number.removesuffix(tail), each.removesuffix(tail)))
        if odd := sum(not _PLAIN.fullmatch(each) for each in written if each):
            message = "%d of %d numbers in the directory are not plain digits, and cannot be found"
            log.warning(message, odd, len(written))

    def forms(self, number: str) -> list[object]:
        """Every value that may stand for a number."""
        if not _PLAIN.fullmatch(number):
            return []
        texts = [number, number.removeprefix("+")]
        texts += [new + number[len(old) :] for old, new in self._national if number.startswith(old)]
        forms: list[object] = []
        if self._text:
            forms += {text.ljust(width) for text in texts for width in self._widths}
        if self._whole:
            forms += {int(text) for text in texts if _PLAIN.fullmatch(text)}
        return forms

    def number(self, value: object) -> str:
        """The address that a stored value stands for."""
        text = _digits(value)
        if not text.isdigit():
            return text
        return self._international(text) if self._national or text[0] == "0" else f"+{text}"

    def _international(self, text: str) -> str:
        if text.startswith("+"):
            return text
        number = self._normalise(text) or ""
        code = number[1:].removesuffix(text)
        has_code = len(text) > _LONGEST_NATIONAL and text.startswith(code)
        return number if number.startswith("+") and not has_code else f"+{text}"


def _digits(value: object) -> str:
    return f"{value:.0f}" if isinstance(value, float | Decimal) else str(value).strip()
