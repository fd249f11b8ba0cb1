"""MM7's dates and durations, and the other forms in which VASPs write them."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from email.utils import parsedate_to_datetime

import isodate

from mmscodecs.message import writable_date
from mmscodecs.operations import When


def read(value: str, now: float, zone: tzinfo) -> When:
    """Raises ValueError. A time with no zone is read in `zone`."""
    try:
        if re.match("-?P", value):
            start = datetime.fromtimestamp(int(now), UTC)
            end = start + isodate.parse_duration(value)
            return When(int((end - start).total_seconds()), relative=True)
        moment = _moment(value)
        return When(int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp()), relative=False)
    except (ArithmeticError, TypeError) as error:
        raise ValueError(str(error)) from None


def _moment(value: str) -> datetime:
    if re.fullmatch("[0-9]{14}", value):
        return datetime.strptime(value, "%Y%m%d%H%M%S")
    if re.match("[0-9]{4}", value):
        if "T24:00:00" in value:  # XML Schema's way to write the end of a day
            return datetime.fromisoformat(value.replace("T24", "T00")) + timedelta(days=1)
        return datetime.fromisoformat(value)
    return parsedate_to_datetime(value.replace(" -0000", " +0000"))  # both are UTC


def write(seconds: float) -> str:
    return datetime.fromtimestamp(writable_date(seconds), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
