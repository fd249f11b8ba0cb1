"""What a live run found, in bounded memory, and the tables that show it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from math import log

from rich.table import Table

_STEP = 1.02
_FAULTS_KEPT = 20
_PROXYLET = 'proxylet_seconds_total{proxylet="'


class Latencies:
    """A histogram whose buckets are 2% apart."""

    def __init__(self) -> None:
        self.buckets: Counter[int] = Counter()

    def add(self, seconds: float) -> None:
        self.buckets[round(log(max(seconds, 1e-6), _STEP))] += 1

    def percentile(self, percent: float) -> float:
        ordered, wanted = sorted(self.buckets), self.buckets.total() * percent / 100
        reached = zip(ordered, accumulate(self.buckets[b] for b in ordered), strict=True)
        return next((_STEP**bucket for bucket, count in reached if count >= wanted), 0.0)


@dataclass
class Results:
    name: str
    messages: int = 0
    checked: int = 0
    retries: int = 0
    faults: int = 0
    first_faults: list[str] = field(default_factory=list)
    latencies: defaultdict[str, Latencies] = field(default_factory=lambda: defaultdict(Latencies))
    metrics: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    seconds: float = 0
    cpu: float = 0
    memory: int = 0
    memory_by_minute: dict[int, int] = field(default_factory=dict)
    """The peak of each."""
    store: int = 0
    peak_store: int = 0

    @property
    def peak_memory(self) -> int:
        return max([self.memory, *self.memory_by_minute.values()])

    def fault(self, what: str) -> None:
        self.faults += 1
        if len(self.first_faults) < _FAULTS_KEPT:
            self.first_faults.append(what)

    def share(self, result: str) -> str:
        counts = {
            name: self.metrics[f'cache_requests_total{{result="{name}"}}']
            for name in ("hit", "parent", "miss")
        }
        return f"{counts[result] / sum(counts.values()):.1%}" if any(counts.values()) else "-"


_SUMMARY: dict[str, Callable[[Results], str]] = {
    "Messages sent": lambda r: f"{r.messages:,}",
    "Retrievals checked": lambda r: f"{r.checked:,}",
    "Faults": lambda r: f"{r.faults:,}",
    "Retries": lambda r: f"{r.retries:,}",
    "Elapsed, s": lambda r: f"{r.seconds:.1f}",
    "CPU, s": lambda r: f"{r.cpu:.1f}",
    "CPU per retrieval, ms": lambda r: f"{1000 * r.cpu / r.checked:.1f}" if r.checked else "-",
    "Hit ratio": lambda r: r.share("hit"),
    "Parent hits": lambda r: r.share("parent"),
    "Conversions": lambda r: f"{r.metrics['adaptations_total']:,.0f}",
    "Peak memory, MB": lambda r: f"{r.peak_memory / 1e6:.0f}",
    "Final memory, MB": lambda r: f"{r.memory / 1e6:.0f}",
    "Store, MB": lambda r: f"{r.store / 1e6:.1f}",
}


def tables(runs: Sequence[Results]) -> Iterator[Table]:
    names = [run.name for run in runs]
    table = Table("The relay", *names)
    for label, value in _SUMMARY.items():
        table.add_row(label, *map(value, runs))
    yield table
    table = Table("Latency, ms: p50 / p90 / p99", *names)
    for operation in sorted({name for run in runs for name in run.latencies}):
        table.add_row(operation, *(_percentiles(run.latencies[operation]) for run in runs))
    yield table
    table = Table("Time in proxylet, with waits, s", *names)
    for key in sorted({key for run in runs for key in run.metrics if key.startswith(_PROXYLET)}):
        spent = (f"{run.metrics[key]:.3f}" if key in run.metrics else "-" for run in runs)
        table.add_row(key.split('"')[1], *spent)
    yield table


def _percentiles(latencies: Latencies) -> str:
    if not latencies.buckets:
        return "-"
    return " / ".join(f"{1000 * latencies.percentile(p):.1f}" for p in (50, 90, 99))
