"""The pages of metrics and log events."""

from collections.abc import Iterator

from proxylets.services import event_names
from proxylets.services.metrics import Metrics
from tools.reference.markdown import described, table

_GROUPS = {
    "Requests": (
        event_names.REQUESTS,
        "`via` is the interface, `outcome` is `ok` or the kind of refusal, and `ms` is the time"
        " taken. A refusal adds its `reason`, and the proxylet that it was refused `by`.",
    ),
    "Deliveries": (
        event_names.DELIVERIES,
        "Each attempt has its `link`, the message's `id` and the recipient in `to`. `outcome` says"
        " whether it was `sent`, and a failure adds its `reason`.",
    ),
    "The relay": (event_names.THE_RELAY, ""),
    "The console and the API": (event_names.THE_CONSOLE, "Each names its `client`."),
}


def metrics_page() -> Iterator[str]:
    yield "# Metrics"
    yield "The admin port serves these at `/metrics` for Prometheus, combined over the workers."
    rows = (
        (
            f"`{family.name}`",
            "counter" if family.name.endswith("_total") else "gauge",
            ", ".join(f"`{label}`" for label in family.labels),
            described(family.name, family.meaning),
        )
        for family in Metrics().families
    )
    yield table(("Metric", "Type", "Labels", "Meaning"), rows)


def events_page() -> Iterator[str]:
    yield "# Log events"
    yield "Standard error gets a line for each event: the time, its name, and `key=value` pairs."
    for heading, (events, fields) in _GROUPS.items():
        yield f"## {heading}"
        yield fields
        rows = ((f"`{name}`", described(name, meaning)) for name, meaning in events.items())
        yield table(("Event", "Meaning"), rows)
