"""The metrics in Prometheus's text format. It is imported at the first scrape."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

if TYPE_CHECKING:
    from proxylets.services.metrics import Family


def exposition(families: "list[Family]") -> bytes:
    return generate_latest(_Exposed(families))


class _Exposed(Collector):
    def __init__(self, families: "list[Family]") -> None:
        self._families = families

    def collect(self) -> Iterator[Metric]:
        for family in self._families:
            kind = CounterMetricFamily if family.name.endswith("_total") else GaugeMetricFamily
            metric = kind(family.name, family.meaning, labels=family.labels)
            for labels, cell in sorted(family.items()):
                metric.add_metric(labels, cell.value)
            yield metric
