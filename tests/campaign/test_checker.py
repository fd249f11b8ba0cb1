from dataclasses import replace

import pytest

from tests.campaign.checker import check
from tests.campaign.history import (
    FITTED,
    Change,
    Charge,
    Content,
    History,
    Notification,
    Report,
    Retrieval,
    Submit,
)

OLD, NEW = Content("old", FITTED), Content("new", FITTED)
SUBMIT, FETCH = Submit(("+1",), OLD, ("m", "m")), Retrieval("+1", 5, "m", OLD)
PUSH, REPORT = Notification("+1", "t", "/t"), Report("m", "+1", "r")
CHARGES = [Charge("MM7S", "m", "+1"), Charge("R1Rt", "m", "+1")]
REPLACE, CANCEL = Change("m", NEW, 4, True), Change("m", None, 4, True)
KEPT = History([SUBMIT], [], [PUSH, PUSH], [FETCH, FETCH], [REPORT, REPORT], CHARGES)


@pytest.mark.parametrize(
    ("rule", "doctored"),
    [
        ("lost", {"retrievals": [Retrieval("+1", 5)]}),
        ("lost", {"retrievals": [], "changes": [CANCEL._replace(accepted=False)]}),
        ("damaged", {"retrievals": [FETCH._replace(content=Content("old", ""))]}),
        ("damaged", {"retrievals": [FETCH._replace(message_id="other")]}),
        ("stale", {"changes": [REPLACE]}),
        ("stale", {"changes": [CANCEL]}),
        ("second message", {"submits": [SUBMIT._replace(message_ids=("m", "n"))]}),
        ("second message", {"charges": [*CHARGES, Charge("MM7S", "unanswered", "+1")]}),
        ("charged twice", {"charges": [*CHARGES, CHARGES[1]]}),
        ("not charged", {"charges": CHARGES[:1]}),
        ("not charged", {"charges": CHARGES[1:]}),
        ("notification differs", {"notifications": [PUSH, PUSH._replace(url="/u")]}),
        ("notification differs", {"notifications": [PUSH, PUSH._replace(transaction_id="u")]}),
        ("no report", {"reports": []}),
        ("second report", {"reports": [REPORT, REPORT._replace(transaction_id="s")]}),
        ("unanswered", {"unanswered": ["submit to +2"]}),
    ],
)
def test_each_broken_promise_is_named(rule, doctored):
    assert {each.rule for each in check(replace(KEPT, **doctored))} == {rule}


@pytest.mark.parametrize(
    "allowed",
    [
        {},
        {"changes": [REPLACE._replace(answered=6)]},
        {"changes": [REPLACE], "retrievals": [FETCH._replace(content=NEW)]},
        {"changes": [CANCEL], "retrievals": []},
        {"changes": [CANCEL._replace(accepted=False, tries=2)], "retrievals": []},
        {"changes": [CANCEL], "retrievals": [Retrieval("+1", 3), FETCH]},
    ],
)
def test_what_the_promises_allow_passes(allowed):
    assert check(replace(KEPT, **allowed)) == []
