"""Traffic as trace records, in virtual time and with no relay."""

from collections.abc import Iterator
from typing import Any

from mmscodecs.wsp_types import MMS_MESSAGE
from proxylets.trace.anonymising import Anonymiser
from proxylets.trace.records import request_record
from relay.lab.simulation.outcomes import Outcome, Outcomes
from relay.lab.simulation.population import Population
from relay.lab.simulation.traffic import Event, events

_START = 1_700_000_000
_HOST = "mmsc.example"
_PLAIN = Anonymiser.plain()  # nobody in it is real
_REVISIONS = {"replace": "ReplaceReq", "cancel": "CancelReq"}


def records(population: Population, hours: float) -> Iterator[dict[str, Any]]:
    """Like a capture, it ends on time: later fetches are not in it."""
    outcomes, end = Outcomes(), hours * 3600
    cancelled: set[int] = set()
    for event in events(population, lambda _, time: time < end):
        if event.time >= end:
            return
        serial = event.sending.serial
        if serial not in cancelled:
            yield _record(population, outcomes, event)
        if event.action == "cancel":
            cancelled.add(serial)


def _record(population: Population, outcomes: Outcomes, event: Event) -> dict[str, Any]:
    sending = event.sending
    mms: dict[str, Any] = {"message_id": f"m{sending.serial}"}
    outcome = outcomes.sent(sending.content)
    if event.action == "fetch":
        outcome = outcomes.delivered(sending.content, population.phone(event.person))
        mms |= {"type": "m-retrieve-conf", **_handset(population, event.person)}
    elif event.action == "submit":
        mms |= {"recipients": len(sending.recipients), "to": [f"p{n}" for n in sending.recipients]}
        if sending.sender is None:
            mms |= {"type": "SubmitReq", "number": "vasp"}
        else:
            mms |= {"type": "m-send-req", **_handset(population, sending.sender)}
    else:
        mms |= {"type": _REVISIONS[event.action], "number": "vasp"}
        outcome = outcome if event.action == "replace" else Outcome(0, ())
    mms["parts"] = [{"type": name, "size": size} for name, size in outcome.parts]
    mms["refused"] = False
    fetches, is_mm1 = event.action == "fetch", mms["type"].startswith("m-")
    path = f"/mms/{sending.serial}-{event.person}" if fetches else "/mms" if is_mm1 else "/mm7"
    time, method = round(_START + event.time, 3), "GET" if fetches else "POST"
    return request_record(_PLAIN, time, mms["number"], method, path, _HOST) | {
        "server": _HOST,
        "status": 200,
        "size": outcome.size if fetches else 0,
        "request_size": 0 if fetches else outcome.size,
        "media_type": MMS_MESSAGE if is_mm1 else "text/xml",
        "mms": mms,
    }


def _handset(population: Population, person: int) -> dict[str, str]:
    profile = f"http://profiles.example/{population.models[person]}"
    return {"number": f"p{person}", "profile": profile}
