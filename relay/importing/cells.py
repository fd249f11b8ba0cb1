"""What one cell says. Each reader raises ValueError, with the cause, where it cannot be sure."""

import re

from mmscodecs.addresses import Numbering, PrivateNumbering, is_number
from mmscodecs.errors import excerpt
from store.subscribers.built_in import ACTIVE, BARRED
from store.subscribers.imsis import imsi_in

OUT_OF_SERVICE = (
    *("barred", "blocked", "suspended", "inactive", "disabled", "deactivated", "disconnected"),
    *("terminated", "cancelled", "canceled", "closed", "locked", "banned", "frozen", "deleted"),
    *("blacklisted", "blocklisted", "expired", "ceased", "portedout", "onhold"),
)
STATES = dict.fromkeys((ACTIVE, "enabled"), ACTIVE) | dict.fromkeys(OUT_OF_SERVICE, BARRED)
MARKS = {"mms": True, "nomms": False}
_ANSWERS = dict.fromkeys(("yes", "y", "true", "t", "on", "1", "x"), True)
_ANSWERS |= dict.fromkeys(("no", "n", "false", "f", "off", "0"), False)
_SCIENTIFIC = re.compile(r"[+-]?\d+([.,]\d+)?E[+-]?\d+", re.IGNORECASE)
_DIALLED = re.compile(r"(tel:)?[\s(+.,\-]*(\d[\s().,/\-\u2010-\u2015]*){6,}(/TYPE=PLMN)?")
_SHORT = re.compile(r"\+?\d{2,5}(\.0)?(/TYPE=PLMN)?|\d\d?[,' ]\d{3}")
_DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(\d\d|(19|20)\d\d)")
_NUMERIC = re.compile(r"([1-9]\d{5,}|[1-9]\d{0,2}([,.' ])\d{3}(?:\2\d{3})+)(?:[.,]0{1,2})?")
"""What a spreadsheet makes of a number that it took for a quantity."""
_PRIVATE_NUMERIC = re.compile(r"(\d+|[1-9]\d{0,2}([,.' ])\d{3}(?:\2\d{3})*)(?:[.,]0{1,2})?")
_PRIVATE_FRACTION = re.compile(r"\+?\d+[.,]\d+")
_FRACTION_OR_NEGATIVE = re.compile(r"\+?\d{7,}[.,]\d+|-.*")
_SHORTEST_IMSI = 14
_RETYPE = "format the column as text and enter it again"


def word(cell: str) -> str:
    """With no regard to case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", cell.casefold())


def looks_like_number(cell: str, numbering: Numbering) -> bool:
    if isinstance(numbering, PrivateNumbering) and _SHORT.fullmatch(cell):
        return True
    return bool(_DIALLED.fullmatch(cell) or _SCIENTIFIC.fullmatch(cell)) and not _is_date(cell)


def _is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def read_state(cell: str) -> str:
    if state := STATES.get(word(cell)):
        return state
    raise ValueError(f"{excerpt(cell)} is no known state: write {ACTIVE} or {BARRED}")


def read_imsi(cell: str) -> str:
    if _SCIENTIFIC.fullmatch(cell):
        raise ValueError(f"the IMSI {excerpt(cell)} is in scientific notation: {_RETYPE}")
    if not (imsi := imsi_in(re.sub(r"[.,]0{1,2}$", "", cell))):
        raise ValueError(f"{excerpt(cell)} is not an IMSI, which is up to 15 digits")
    if len(imsi) < _SHORTEST_IMSI and not imsi.startswith("0"):
        raise ValueError(f"the IMSI {excerpt(cell)} may have lost its leading zeros: {_RETYPE}")
    return imsi


def read_answer(cell: str) -> bool:
    if (answer := _ANSWERS.get(cell.casefold())) is None:
        raise ValueError(f"{excerpt(cell)} is neither yes nor no")
    return answer


def read_bar(cell: str) -> str:
    """The state that a cell gives in a column such as Suspended."""
    if word(cell) in STATES:
        return read_state(cell)
    return BARRED if read_answer(cell) else ACTIVE


def read_number(cell: str, numbering: Numbering) -> str:
    private = isinstance(numbering, PrivateNumbering)
    if is_number(cell) and not private:
        return cell
    if not cell:
        raise ValueError("the number is missing")
    if _SCIENTIFIC.fullmatch(cell):
        raise ValueError(
            f"{excerpt(cell)} is in scientific notation, which hides digits: {_RETYPE}"
        )
    if private and (numeric := _PRIVATE_NUMERIC.fullmatch(cell)):
        readings = [_as_written(re.sub(r"\D", "", numeric[1]), numbering)]
    elif numeric := _NUMERIC.fullmatch(cell):
        readings = _readings(re.sub(r"\D", "", numeric[1]), numbering)
    elif (
        _FRACTION_OR_NEGATIVE.fullmatch(cell)
        or _is_date(cell)
        or (private and _PRIVATE_FRACTION.fullmatch(cell))
    ):
        raise ValueError(f"{excerpt(cell)} is a sum or a date, not a phone number: {_RETYPE}")
    else:
        # One slash may follow an area code, as in 0170/1234567.
        readings = [numbering.normalise(re.sub(r"^(.{2,8}?)/(?= ?\d)", r"\1", cell)) or ""]
    if len(readings) > 1:
        raise ValueError(
            f"{excerpt(cell)} may have lost a leading 0 or +, and could be {' or '.join(readings)}:"
            " write it with its +"
        )
    if not readings or not numbering.is_number(readings[0]):
        raise ValueError(f"{excerpt(cell)} is not a phone number")
    return readings[0]


def _as_written(digits: str, numbering: Numbering) -> str:
    """A private plan's number. Only its local prefixes can show that a zero was lost."""
    if not numbering.is_local(digits) and numbering.is_local("0" + digits):
        raise ValueError(f"{digits} may have lost a leading 0: {_RETYPE}")
    return numbering.normalise(digits) or ""


def _readings(digits: str, numbering: Numbering) -> list[str]:
    """The likeliest numbers that these digits are left of."""
    import phonenumbers

    found = {numbering.normalise(digits) or ""}
    if phonenumbers.ndd_prefix_for_region(numbering.country, True) in ("0", None):
        found.add(numbering.normalise("0" + digits) or "")
    plus = "+" + digits
    # Local prefixes vouch for a number that no public plan lists.
    least = 1 if numbering.local_prefixes else 2
    if plus not in found and numbering.is_local(plus) and _standing(plus) >= least:
        found.add(plus)
    numbers = sorted(filter(is_number, found))
    numbers = list(filter(numbering.is_local, numbers)) or numbers
    if len(numbers) < 2:
        return numbers
    standings = {number: _standing(number) for number in numbers}
    return [number for number in numbers if standings[number] == max(standings.values())]


def _standing(number: str) -> int:
    """3 for a mobile number, 2 for another that exists, 1 for one of a possible length."""
    import phonenumbers

    try:
        parsed = phonenumbers.parse(number)
    except phonenumbers.NumberParseException:
        return 0
    if not phonenumbers.is_possible_number(parsed):
        return 0
    kind, kinds = phonenumbers.number_type(parsed), phonenumbers.PhoneNumberType
    return 1 + (kind != kinds.UNKNOWN) + (kind in (kinds.MOBILE, kinds.FIXED_LINE_OR_MOBILE))
