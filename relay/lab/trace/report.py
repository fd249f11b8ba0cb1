"""A trace's figures as one HTML page that loads nothing."""

import io
import time
import warnings

import jinja2
import matplotlib
from matplotlib.figure import Figure

from relay.lab.trace.report_figures import Chart, Figures

_LONGEST_LABEL = 24
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Trace report: {{ name }}</title>
<style>
body { font: 16px/1.4 system-ui, sans-serif; max-width: 64rem; margin: auto; padding: 1rem;
  color: #1c2530; background: white; overflow-wrap: anywhere }
main { display: grid; gap: 1rem 3rem; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)) }
dl { display: flex; flex-wrap: wrap; gap: 1rem 2.5rem } dd { margin: 0; font-size: 1.6rem }
svg { width: 100%; height: auto } td + td { text-align: right; padding-left: 1rem; white-space: nowrap }
</style>
<h1>Trace report</h1>
<p>{{ name }}{% if figures.totals.Exchanges %}, from {{ span[0] }} to {{ span[1] }} UTC{% endif %}</p>
<dl>{% for label, count in figures.totals.items() %}
<div><dt>{{ label }}</dt><dd>{{ "{:,}".format(count) }}</dd></div>{% endfor %}</dl>
<main>{% for chart in figures.charts %}<section><h2>{{ chart.title }}</h2>
{% if chart.bars | sum(attribute=1) %}{{ plot(chart) | safe }}
<details><summary>As a table</summary><table>{% for label, count in chart.bars %}
<tr><td>{{ label }}</td><td>{{ count }}</td></tr>{% endfor %}</table></details>
{% else %}<p>The trace has nothing on this.</p>{% endif %}</section>{% endfor %}</main></html>
"""  # noqa: E501


def page(name: str, figures: Figures) -> str:
    span = [time.strftime("%Y-%m-%d %H:%M", time.gmtime(at)) for at in figures.span]
    template = jinja2.Template(_PAGE, autoescape=True)
    return str(template.render(name=name, figures=figures, span=span, plot=_plot))


def _plot(chart: Chart) -> str:
    counts = [count for _, count in chart.bars]
    style = {"svg.fonttype": "none", "text.parse_math": False}
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text
        figure = Figure(figsize=(5, 0.6 + 0.26 * len(counts)), layout="constrained")
        axes = figure.subplots()
        bars = axes.barh(range(len(counts)), counts, color="#2f6fb0")
        axes.bar_label(bars, [f"{n:,} ({n / sum(counts):.0%})" for n in counts], padding=3)
        axes.set_yticks(range(len(counts)), [_label(label) for label, _ in chart.bars])
        axes.set(xlabel=chart.unit, xticks=[], xlim=(0, max(counts) * 1.5))
        axes.invert_yaxis()
        axes.spines[["top", "right", "bottom"]].set_visible(False)
        figure.savefig(drawn := io.StringIO(), format="svg")
    return "<svg" + drawn.getvalue().partition("<svg")[2]


def _label(text: str) -> str:
    """A profile is known by its file's name."""
    name = text.rstrip("/").rpartition("/")[2].removesuffix(".xml").removesuffix(".rdf")
    name = "".join(filter(str.isprintable, name))
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
