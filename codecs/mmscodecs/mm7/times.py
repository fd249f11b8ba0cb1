"""MM7's dates and durations, and the other forms in which VASPs write them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from email.utils import parsedate_to_datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from mmscodecs.lazy import isodate
from mmscodecs.message import writable_date
from mmscodecs.operations import When

_TIMEDELTA = re.compile(
    r"(?:(-?[0-9]{1,6})(?: days?, |\.))?([0-9]{1,2}):([0-5][0-9]):([0-5][0-9])(?:\.[0-9]+)?"
)
"""As Python and .NET print a duration: `1 day, 2:00:00` and `1.02:00:00`."""
_SINCE_1970 = re.compile(r"(1[0-9]{9})(?:[0-9]{3})?")
_ZONE_NAME = re.compile(
    r"\[[\w/+-]+\]$|(?<=[+-][0-9]{4}) [A-Z]{3,5}$"
)  # after Java's and Go's offsets
_ABBREVIATION = re.compile(r":[0-9]{2} ([A-Z]{3,5})\b")
_NUMBERED_MONTH = re.compile(r"(?<= )(1[0-2]|0?[1-9])[월月](?= )")
_SAMPLE_YEAR = 2026
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class UnclearZone(ValueError):
    """The time is well written, but its zone's abbreviation has several meanings, or none."""


def read(value: str, now: float, zone: tzinfo) -> When:
    """Raises ValueError. A time with no zone is read in `zone`."""
    try:
        if re.match("-?P", value):
            start = datetime.fromtimestamp(int(now), UTC)
            end = start + isodate.parse_duration(value)
            return When(int((end - start).total_seconds()), relative=True)
        if delta := _TIMEDELTA.fullmatch(value):
            days, hours, minutes, seconds = map(int, delta.groups("0"))
            return When(((days * 24 + hours) * 60 + minutes) * 60 + seconds, relative=True)
        if epoch := _SINCE_1970.fullmatch(value):
            return When(int(epoch[1]), relative=False)
        moment = _moment(_ZONE_NAME.sub("", value))
        if not moment.tzinfo and (named := _ABBREVIATION.search(value)):
            zone = _zone_called(named[1], moment, zone)
        return When(int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp()), relative=False)
    except (ArithmeticError, TypeError) as error:
        raise ValueError(str(error)) from None


def _moment(value: str) -> datetime:
    if re.fullmatch("[0-9]{14}", value):
        return datetime.strptime(value, "%Y%m%d%H%M%S")
    if re.match("[0-9]{4}", value):
        if "T24:00:00" in value:  # XML Schema's way to write the end of a day
            return datetime.fromisoformat(value.replace("T24", "T00")) + timedelta(days=1)
        return datetime.fromisoformat(
            re.sub(" (?:UTC|GMT)$", "Z", value).replace(" +", "+").replace(" -", "-")
        )
    # Java writes RFC 2822's dates in the machine's own language.
    value = _NUMBERED_MONTH.sub(lambda month: _MONTHS[int(month[1]) - 1], value)
    return parsedate_to_datetime(value.replace(" -0000", " +0000"))  # both are UTC


def _zone_called(name: str, moment: datetime, own: tzinfo) -> tzinfo:
    """KST has one meaning. IST has three, so it is taken only where it is the relay's own."""
    if moment.replace(tzinfo=own).tzname() == name:
        return own
    offsets = _offsets_by_abbreviation().get(name, ())
    if len(offsets) != 1:
        raise UnclearZone(f"{name} does not name one time zone, so give the offset")
    return timezone(min(offsets))


@cache
def _offsets_by_abbreviation() -> dict[str | None, set[timedelta]]:
    found: dict[str | None, set[timedelta]] = {}
    for zone in map(ZoneInfo.no_cache, available_timezones()):
        for month in (1, 7):
            local = datetime(_SAMPLE_YEAR, month, 15, tzinfo=zone)
            found.setdefault(local.tzname(), set()).add(local.utcoffset() or timedelta())
    return found


def write(seconds: float) -> str:
    return datetime.fromtimestamp(writable_date(seconds), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
