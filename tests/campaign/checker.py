"""The promises, as a pure function of a history."""

from collections import Counter, defaultdict
from typing import NamedTuple

from tests.campaign.history import TRUE_REPORTS

_SUBMISSIONS = ("O1S", "MM7S")
_FAILED = ("expired", "rejected", "unreachable")


class Violation(NamedTuple):
    rule: str
    detail: str


def check(history):
    rules = (_deliveries, _repeats, _charges, _notifications, _reports, _outcomes, _crowds)
    found = [Violation("unanswered", request) for request in history.unanswered]
    return found + [Violation(*each) for rule in rules for each in rule(history)]


def _grouped(events, key):
    groups = defaultdict(list)
    for event in events:
        groups[key(event)].append(event)
    return groups


def _addressees(history):
    """Each recipient, with their submit, its change if any, and their retrievals."""
    changes = {change.message_id: change for change in history.changes}
    retrievals = _grouped(history.retrievals, lambda each: each.recipient)
    for submit in history.submits:
        for recipient in submit.recipients:
            yield recipient, submit, changes.get(submit.message_ids[0]), retrievals[recipient]


def _may_have_worked(change):
    """A refused repeat says nothing of the try whose answer was lost."""
    return change is not None and (change.accepted or change.tries > 1)


def _may_be_cancelled(change):
    return _may_have_worked(change) and change.content is None


def _deliveries(history):
    for recipient, submit, change, retrievals in _addressees(history):
        got = [each for each in retrievals if each.content]
        versions = {submit.content, change.content if _may_have_worked(change) else None}
        if not got and not _may_be_cancelled(change) and recipient not in history.doomed:
            yield "lost", f"{recipient} never got {submit.message_ids[0]}"
        for each in got:
            if each.content not in versions or each.message_id not in submit.message_ids:
                yield "damaged", f"{each} is not {submit}"
            elif each.content == submit.content and _reached_before(change, each, retrievals):
                yield "stale", f"{each} came after {change}"


def _reached_before(change, retrieval, retrievals):
    if not (change and change.accepted and change.answered < retrieval.started):
        return False
    # A Cancel passes over one who has fetched, and a GET that seemed to fail may count as that.
    return bool(change.content) or all(each.started > change.answered for each in retrievals)


def _repeats(history):
    stored = _grouped(
        (each for each in history.charges if each.record in _SUBMISSIONS),
        lambda each: min(each.recipient.split()),
    )
    for submit in history.submits:
        ids = {*submit.message_ids, *(each.message_id for each in stored[min(submit.recipients)])}
        if len(ids) > 1:
            yield "second message", f"one request became {sorted(ids)}"


def _charges(history):
    for charge, count in Counter(history.charges).items():
        if count > 1:
            yield "charged twice", f"{charge}, {count} times"
    charged = set(history.charges)
    submitted = {each.message_id for each in charged if each.record in _SUBMISSIONS}
    for message_id in sorted({each.message_ids[0] for each in history.submits} - submitted):
        yield "not charged", f"the submit of {message_id}"
    for message_id, recipient in _received(history):
        if (_delivery_record(recipient), message_id, recipient) not in charged:
            yield "not charged", f"the delivery of {message_id} to {recipient}"
    for each in charged:
        if each.recipient in history.doomed and each.record == _delivery_record(each.recipient):
            yield "false charge", f"{each}, who {history.doomed[each.recipient]}"


def _delivery_record(recipient):
    return "R1Rt" if recipient.startswith("+1") else "O4FRq"


def _received(history):
    for recipient, submit, change, retrievals in _addressees(history):
        if any(each.content for each in retrievals) and not _may_be_cancelled(change):
            yield submit.message_ids[0], recipient


def _notifications(history):
    for same in _grouped(history.notifications, lambda each: each.recipient).values():
        if len(set(same)) > 1:
            yield "notification differs", str(same)


def _reports(history):
    reports = _grouped(history.reports, lambda each: (each.message_id, each.recipient))
    for message_id, recipient in _received(history):
        if not reports[message_id, recipient]:
            yield "no report", f"of {message_id} to {recipient}"
    for same in reports.values():
        if len(set(same)) > 1:
            yield "second report", str(same)


def _outcomes(history):
    """Promise 9: delivered, or queued, or failed with a cause and a report that is true."""
    reported = {each.recipient for each in history.reports}
    for recipient, submit, change, _ in _addressees(history):
        if recipient in history.doomed and not (recipient in reported or _may_be_cancelled(change)):
            yield "no outcome", f"{submit.message_ids[0]} to {recipient}"
    for each in history.reports:
        if each.status not in TRUE_REPORTS[doom := history.doomed.get(each.recipient)]:
            yield "false report", f"{each}, for one who {doom or 'got it'}"
    for row in history.rows:
        if row.state in _FAILED and not row.cause:
            yield "no cause", str(row)
        elif row.state == "pending" and not row.queued:
            yield "stranded", str(row)


def _crowds(history):
    """A submit or a Cancel that goes in slices is all or nothing, answered or not."""
    rows = _grouped(history.rows, lambda each: each.recipient)
    notified = {each.recipient for each in history.notifications}
    for crowd in history.crowds:
        size, name = len(crowd.recipients), f"the broadcast to {crowd.recipients[0]} and on"
        states = Counter(row.state for each in crowd.recipients for row in rows[each])
        stored, told = states.total(), len(notified.intersection(crowd.recipients))
        if stored != size and (stored or told or crowd.accepted):
            yield "partial submit", f"{name}: {stored} of {size} are stored, {told} notified"
        elif states["cancelled"] or crowd.cancelled:
            if states["cancelled"] != size or not crowd.cancel_tried:
                yield "partial cancel", f"{name}: {dict(states)}"
        elif told < stored:
            yield "partial submit", f"{name}: {told} of {size} were notified"
