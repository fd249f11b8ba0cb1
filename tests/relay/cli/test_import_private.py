"""A private plan's numbers, in the files that people import."""

import pytest

from mmscodecs.addresses import PrivateNumbering
from relay.importing.entries import read_entries

PLAN = PrivateNumbering(strip_prefixes=("+1",))


@pytest.mark.parametrize(
    "text",
    [
        "1511\n1512,barred\n",
        "number,state\n1511,\n1512,barred\n",
        "Phones of the camp\nWho;Extension;Status\nAnn;1511;\nBo;1512;barred\n",
        'id,msisdn,state\n10,"1,511",\n11,1512.0,barred\n',
        "+11511\t\n15 12\tbarred\n",
    ],
)
def test_short_numbers_are_found_in_any_layout(text):
    entries, refusals, *_ = read_entries(text.encode(), PLAN)
    assert [(each.number, each.state) for each in entries] == [("1511", None), ("1512", "barred")]
    assert not refusals


def test_digits_stay_as_they_are_and_what_is_no_number_is_refused():
    cells = ["7", "0198765432100", "9075550111", "+1 907 555 0112", "15.5", "-15", "1.5E+3", "ab"]
    entries, refusals, *_ = read_entries("\n".join(["number", *cells]).encode(), PLAN)
    assert [each.number for each in entries] == [*cells[:3], "9075550112"]
    assert [refusal.partition(":")[0] for refusal in refusals] == [f"row {n}" for n in (6, 7, 8, 9)]


def test_local_prefixes_show_a_lost_zero():
    reading = read_entries(b"198765432100\n", PrivateNumbering(local_prefixes=("0198",)))
    assert "lost a leading 0" in reading.refusals[0]
