from datetime import timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from mmscodecs.mm7 import times
from mmscodecs.operations import When

NOW = 1700000000  # 2023-11-14T22:13:20Z
SEOUL = timezone(timedelta(hours=9))


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("2023-11-14T22:13:20Z", When(NOW, False)),
        ("2023-11-15T00:13:20.000+02:00", When(NOW, False)),
        ("2023-11-15T07:13:20", When(NOW, False)),
        ("20231115071320", When(NOW, False)),
        ("Tue, 14 Nov 2023 17:13:20 -0500", When(NOW, False)),
        ("Tue, 14 Nov 2023 22:13:20 -0000", When(NOW, False)),
        ("2023-11-14T24:00:00Z", When(NOW + 6400, False)),
        ("수, 15 11월 2023 07:13:20 +0900", When(NOW, False)),
        ("2023-11-14 22:13:20 UTC", When(NOW, False)),
        ("2023-11-14 17:13:20 -0500 EST", When(NOW, False)),
        ("2023-11-14T23:13:20.1234567+01:00[Europe/Paris]", When(NOW, False)),
        ("Tue, 14 Nov 2023 23:13:20 CET", When(NOW, False)),
        ("Wed Nov 15 06:13:20 HKT 2023", When(NOW, False)),
        ("1700000000000", When(NOW, False)),
        ("1 day, 0:00:00", When(86400, True)),
        ("2:00:00.500000", When(7200, True)),
        ("-1 day, 23:00:00", When(-3600, True)),
        ("2.01:00:00", When(176400, True)),
        ("P1DT2H", When(93600, True)),
        ("P1M", When(30 * 86400, True)),
        ("PT1M", When(60, True)),
        ("-PT1M", When(-60, True)),
    ],
)
def test_read(written, expected):
    assert times.read(written, NOW, SEOUL) == expected


@pytest.mark.parametrize(
    "written",
    ["soon", "P", "P99999999999D", "P99999Y", "2023-13-01", "01/02/2024", "9999-12-31T24:00:00"],
)
def test_what_is_no_time_is_a_value_error(written):
    with pytest.raises(ValueError):
        times.read(written, NOW, SEOUL)


def test_a_zone_name_with_several_meanings_counts_only_where_it_is_the_relays_own():
    written = "Wed, 15 Nov 2023 03:43:20 IST"
    assert times.read(written, NOW, ZoneInfo("Asia/Kolkata")) == When(NOW, False)
    with pytest.raises(ValueError, match="IST"):
        times.read(written, NOW, SEOUL)


def test_write_keeps_within_the_calendar():
    assert [times.write(at) for at in (NOW, -(2**62), 2**62)] == [
        "2023-11-14T22:13:20Z",
        "1970-01-01T00:00:00Z",
        "9999-12-31T23:59:59Z",
    ]
