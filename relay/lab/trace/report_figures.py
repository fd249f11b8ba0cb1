"""What a trace says of sizes, audiences, delays and handsets."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from proxylets.trace.records import Record

_SUBMITS = ("m-send-req", "m-forward-req", "SubmitReq")
_MOST_MODELS = 15
_SIZES = {
    **{f"up to {n} kB": n * 1024 for n in (1, 10, 30, 100, 300, 600)},
    **{f"up to {n} MB": n * 2**20 for n in (1, 3)},
}
_AUDIENCES = {"1": 1, "2": 2, "3 to 5": 5, "6 to 20": 20, "21 to 100": 100, "101 to 1,000": 1000}
_DELAYS = {
    **{f"up to {n} s": n for n in (1, 10)},
    **{f"up to {n} min": n * 60 for n in (1, 10)},
    **{f"up to {n} h": n * 3600 for n in (1, 6, 24)},
}


class Chart(NamedTuple):
    title: str
    unit: str
    bars: list[tuple[str, int]]


class Figures(NamedTuple):
    totals: dict[str, int]
    span: tuple[float, float]
    charts: list[Chart]


def measure(records: Iterable[Record]) -> Figures:
    totals = dict.fromkeys(("Exchanges", "Refused", "Messages", "Recipients", "Retrievals"), 0)
    sizes, audiences, models = Counter[float](), Counter[float](), Counter[str]()
    sent: dict[str, float] = {}
    fetched: dict[tuple[str, str], float] = {}
    first, last = float("inf"), 0.0
    for record in records:
        at, mms = float(record["time"]), record.get("mms") or {}
        first, last = min(first, at), max(last, at)
        identifier = mms.get("message_id", "")
        totals["Exchanges"] += 1
        if mms.get("refused") or (record.get("status") or 0) >= 400:
            totals["Refused"] += 1
        elif mms.get("type") in _SUBMITS and identifier not in sent:
            totals["Messages"] += 1
            totals["Recipients"] += mms.get("recipients", 0)
            if mms.get("recipients"):
                audiences[mms["recipients"]] += 1
            if "parts" in mms:
                sizes[sum(part["size"] for part in mms["parts"])] += 1
            if identifier:
                sent[identifier] = at
        elif mms.get("type") == "m-retrieve-conf":
            totals["Retrievals"] += 1
            models[mms.get("profile") or "no profile"] += 1
            who = identifier, mms.get("number") or str(record.get("url"))
            fetched[who] = min(at, fetched.get(who, at))
    delays = Counter(at - sent[key] for (key, _), at in fetched.items() if key in sent)
    common = models.most_common(_MOST_MODELS)
    if rest := models.total() - sum(count for _, count in common):
        common.append((f"{len(models) - _MOST_MODELS} others", rest))
    charts = [
        Chart("Message sizes", "messages", _bins(sizes, _SIZES, "larger")),
        Chart("Recipients per message", "messages", _bins(audiences, _AUDIENCES, "more")),
        Chart("Delay before fetching", "first retrievals", _bins(delays, _DELAYS, "longer")),
        Chart("Handset models", "retrievals", common),
    ]
    return Figures(totals, (min(first, last), last), charts)


def _bins(values: Counter[float], edges: dict[str, int], beyond: str) -> list[tuple[str, int]]:
    limits, counts = list(edges.values()), [0] * (len(edges) + 1)
    for value, count in values.items():
        counts[bisect_left(limits, value)] += count
    return list(zip([*edges, beyond], counts, strict=True))
