"""A study as tables, curves and a `cache:` block."""

import json
from pathlib import Path

from matplotlib.figure import Figure
from rich.console import Console
from rich.table import Table
from rich.text import Text

from relay.lab.replay.runs import Score, Setup
from relay.lab.replay.study import Study
from store.cache.policies import DEFAULT_POLICY

_MEASURES = {"hits": "Hit ratio", "bytes": "Byte hit ratio", "conversion": "Conversion time saved"}
_BOUND = "offline bound"


def _size(count: int) -> str:
    return f"{count / 2**20:.1f} MB"


def _curves(study: Study, rule: str) -> dict[str, list[Score]]:
    curves: dict[str, list[Score]] = {_BOUND: [study.bounds[rule, c] for c in study.capacities]}
    for setup, score in study.scores.items():
        if setup.rule == rule:
            curves.setdefault(setup.policy + ", by URL" * setup.by_url, []).append(score)
    return curves


def show(study: Study, console: Console) -> None:
    console.print(f"The working set is {_size(study.working_set)}.")
    for rule in study.rules:
        caption = "Percent: hit ratio / byte hit ratio / conversion time saved"
        table = Table("Policy", *map(_size, study.capacities), title=Text(rule), caption=caption)
        table.box, table.pad_edge = None, False
        for name, scores in _curves(study, rule).items():
            cells = ("/".join(f"{100 * n:.0f}" for n in vars(score).values()) for score in scores)
            table.add_row(name, *cells)
        console.print(table, "")
    for capacity in study.capacities:
        closed = study.gap_closed(Setup(DEFAULT_POLICY, capacity, study.rules[0]))
        if closed is not None:
            way = f"{closed:.0%} of the way from lru to the bound in conversion time"
            console.print(f"At {_size(capacity)}, {DEFAULT_POLICY} gets {way}.")
    best = study.recommended()
    console.print("\nRecommended:\n")
    block = f"capacity: {-(-best.capacity // 2**20)}MB", f"policy: {best.policy}", "rules:"
    console.out("cache:", *block, f"  - {json.dumps(best.rule)}", sep="\n  ")


def plot(study: Study, path: Path) -> None:
    figure = Figure(figsize=(14, 4.2 * len(study.rules)), layout="constrained")
    rows = figure.subplots(len(study.rules), len(_MEASURES), squeeze=False)
    megabytes = [capacity / 2**20 for capacity in study.capacities]
    for rule, row in zip(study.rules, rows, strict=True):
        for (measure, title), axes in zip(_MEASURES.items(), row, strict=True):
            for name, scores in _curves(study, rule).items():
                style = "k--" if name == _BOUND else "k:" if "URL" in name else "-"
                values = [100 * getattr(score, measure) for score in scores]
                width = 3 if name == DEFAULT_POLICY else 1.2
                axes.plot(megabytes, values, style, label=name, linewidth=width, marker=".")
            axes.set(xscale="log", xlabel="Capacity, MB", ylabel=f"{title}, %", title=rule)
            axes.grid(alpha=0.3)
    figure.legend(*rows[0][0].get_legend_handles_labels(), loc="outside right upper")
    figure.savefig(path)
