"""The confirmations of MMBox requests."""

from mmscodecs.addresses import with_type
from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Part
from mmscodecs.mm1 import pdu, replies
from mmscodecs.mm1.fields import V1_2
from mmscodecs.operations import Accepted, Deleted, Listed, Listing, Usage
from mmscodecs.wsp_types import MMS_MESSAGE

Outcome = Accepted | Listing | Deleted | Refusal

_CONFIRMATIONS = {
    f"m-mbox-{verb}-req": f"m-mbox-{verb}-conf" for verb in ("store", "view", "upload", "delete")
}
_USUAL_ATTRIBUTES = ("date", "from", "to", "subject", "message-class", "message-size")
_MISSING = Refusal(Problem.NOT_FOUND, "not in the MMBox")


def confirmation(request: pdu.Headers, outcome: Outcome) -> bytes:
    """The answer to any request that has one, of which only some headers may be known."""
    answer = _CONFIRMATIONS.get(request.get("message-type", ""))
    if answer is None and isinstance(outcome, Accepted):
        return replies.confirmation(request, outcome)
    head = {
        "message-type": answer,
        "transaction-id": request.get("transaction-id") or "0",
        "mms-version": max(replies.version_of(request), V1_2),
    }
    match outcome:
        case Listing():
            return _view(head, request, outcome)
        case Deleted(()):
            return pdu.encode(head | {"response-status": [(0, replies.OK)]})
        case Deleted(missing):
            locations = request["content-location"]
            return pdu.encode(head) + b"".join(
                _undeleted(n, _MISSING, locations[n]) for n in missing
            )
        case Accepted() if answer:
            return pdu.encode(head | replies.store_headers(outcome.stored))
        case Refusal() if answer and outcome.problem is not Problem.UNSUPPORTED:
            return _refusal(head, outcome)
    return replies.confirmation(request, outcome)


def _status(refusal: Refusal) -> pdu.Headers:
    return {
        "response-status": replies.response_status(refusal, V1_2),
        "response-text": replies.status_text(refusal.reason),
    }


def _refusal(head: pdu.Headers, refusal: Refusal) -> bytes:
    match head["message-type"]:
        case "m-mbox-view-conf":
            return pdu.encode(head | _status(refusal), ())
        case "m-mbox-delete-conf":
            return pdu.encode(head) + _undeleted(0, refusal)
    return pdu.encode(head | replies.store_headers(refusal))


def _undeleted(index: int, refusal: Refusal, location: str | None = None) -> bytes:
    """The fields about one message, which their index ties together."""
    fields = _status(refusal) | {"content-location": location}
    indexed = {name: [(index, value)] for name, value in fields.items() if value is not None}
    return pdu.encode({"message-type": "m-mbox-delete-conf"} | indexed)[2:]  # less the type


def _view(head: pdu.Headers, request: pdu.Headers, listing: Listing) -> bytes:
    asked = [name for name in dict.fromkeys(request.get("attributes", ())) if name]
    headers = head | {
        "response-status": replies.OK,
        **{name: request.get(name) for name in ("content-location", "mm-state", "start", "limit")},
        "mm-flags": [flag for flag in request.get("mm-flags", ()) if flag[0] == "filter"],
        "attributes": asked,
        "mbox-totals": _amounts(listing.totals) if request.get("totals") else None,
        "mbox-quotas": _amounts(listing.quotas) if request.get("quotas") else None,
        "message-count": len(listing.entries),
    }
    shown = set(asked or _USUAL_ATTRIBUTES)
    return pdu.encode(headers, [_description(entry, shown) for entry in listing.entries])


def _amounts(usage: Usage) -> list[tuple[str, int]]:
    return [("messages", usage.messages), ("bytes", usage.size)]


def _description(entry: Listed, shown: set[str]) -> Part:
    message = entry.message
    attributes = replies.shared_headers(message) | {
        "bcc": [with_type(address) for address in entry.bcc],
        "message-size": entry.size,
    }
    if message.parts:  # content never travels without its restrictions
        shown = shown | {"drm-content", "distribution-indicator"}
    headers = {
        "message-type": "m-mbox-descr",
        "content-location": entry.location,
        "message-id": message.message_id,
        "mm-state": entry.state,
        "mm-flags": [("filter", flag) for flag in entry.flags],
        **{name: value for name, value in attributes.items() if name in shown},
    }
    return Part(MMS_MESSAGE, pdu.encode(headers, message.parts or None))
