from dataclasses import replace

import pytest

from tests.campaign.checker import check
from tests.campaign.history import (
    FITTED,
    GIVES_UP,
    UNKNOWN,
    UNROUTABLE,
    Change,
    Charge,
    Content,
    Crowd,
    History,
    Notification,
    Report,
    Retrieval,
    Row,
    Submit,
)

OLD, NEW = Content("old", FITTED), Content("new", FITTED)
SUBMIT, FETCH = Submit(("+1",), OLD, ("m", "m")), Retrieval("+1", 5, "m", OLD)
PUSH, REPORT = Notification("+1", "t", "/t"), Report("m", "+1", "r")
CHARGES = [Charge("MM7S", "m", "+1"), Charge("R1Rt", "m", "+1")]
REPLACE, CANCEL = Change("m", NEW, 4, True), Change("m", None, 4, True)
KEPT = History([SUBMIT], [], [PUSH, PUSH], [FETCH, FETCH], [REPORT, REPORT], CHARGES)
EXPIRED = REPORT._replace(status="expired")
GAVE_UP = {
    "doomed": {"+1": GIVES_UP},
    "retrievals": [],
    "reports": [EXPIRED],
    "charges": CHARGES[:1],
}
ABROAD = {
    "submits": [SUBMIT._replace(recipients=("+4",))],
    "retrievals": [FETCH._replace(recipient="+4")],
    "reports": [REPORT._replace(recipient="+4")],
    "charges": [Charge("MM7S", "m", "+4"), Charge("O4FRq", "m", "+4")],
}
REFUSED_ABROAD = ABROAD | {
    "doomed": {"+4": UNKNOWN},
    "retrievals": [],
    "reports": [Report("m", "+4", "r", "rejected")],
}
CROWD = Crowd(("+1", "+2"), accepted=True)
UNANSWERED, CANCELLED = CROWD._replace(accepted=False), Crowd(CROWD.recipients, True, True, True)
BOTH_NOTIFIED = [PUSH, Notification("+2", "u", "/u")]


def stored(crowd, *states):
    rows = [Row(f"+{n % 2 + 1}", state) for n, state in enumerate(states)]
    return {"crowds": [crowd], "rows": rows, "notifications": BOTH_NOTIFIED}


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
        ("lost", ABROAD | {"retrievals": []}),
        ("not charged", ABROAD | {"charges": ABROAD["charges"][:1]}),
        ("false charge", GAVE_UP | {"charges": CHARGES}),
        ("false charge", REFUSED_ABROAD),
        ("no outcome", GAVE_UP | {"reports": []}),
        ("false report", GAVE_UP | {"reports": [REPORT]}),
        ("false report", GAVE_UP | {"doomed": {"+1": UNROUTABLE}}),
        ("false report", {"reports": [EXPIRED]}),
        ("no cause", {"rows": [Row("+1", "unreachable")]}),
        ("stranded", {"rows": [Row("+1", "pending")]}),
        ("partial submit", stored(CROWD) | {"notifications": []}),
        ("partial submit", stored(UNANSWERED)),
        ("partial submit", stored(UNANSWERED, "notified")),
        ("partial submit", stored(CROWD, *["notified"] * 4)),
        ("partial submit", stored(CROWD, "notified", "notified") | {"notifications": [PUSH]}),
        ("partial cancel", stored(CANCELLED, "notified", "notified")),
        ("partial cancel", stored(CANCELLED._replace(cancelled=False), "cancelled", "notified")),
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
        GAVE_UP,
        GAVE_UP | {"reports": [], "changes": [CANCEL]},
        ABROAD,
        REFUSED_ABROAD | {"charges": ABROAD["charges"][:1]},
        {"rows": [Row("+1", "unreachable", "403"), Row("+2", "pending", queued=True)]},
        stored(UNANSWERED) | {"notifications": []},
        stored(UNANSWERED, "notified", "notified"),
        stored(CANCELLED, "cancelled", "cancelled"),
        stored(CANCELLED._replace(cancelled=False), "notified", "notified"),
    ],
)
def test_what_the_promises_allow_passes(allowed):
    assert check(replace(KEPT, **allowed)) == []
