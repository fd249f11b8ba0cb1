"""`mmsrelay trace`: merging traces and reading them."""

import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Any

import typer

from relay.cli.common import fail, need_lab
from relay.cli.lab import trace_capture

app = typer.Typer(help="Record real traffic, anonymised, and study it.", no_args_is_help=True)
app.command()(trace_capture.collect)
app.command()(trace_capture.observe)
TraceArgument = Annotated[Path, typer.Argument(help="The trace, or - for standard input.")]


def _tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def _clear_errors() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        fail("the reader of the output has gone")
    except OSError as error:
        fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ValueError as error:
        fail(str(error))


def _keep_inputs(out: Path, inputs: Iterable[Path]) -> None:
    if out.is_file() and any(path.is_file() and path.samefile(out) for path in inputs):
        fail(f"--out would overwrite {out}, which is being read")


@contextmanager
def _reading(trace: Path, out: Path) -> Iterator[Iterator[dict[str, Any]]]:
    """The first record is read at once, so that a wrong file leaves the output as it was."""
    from itertools import chain, islice

    from proxylets.trace.files import read_records

    with _clear_errors():
        _keep_inputs(out, [trace])
        records = read_records(trace)
        yield chain(list(islice(records, 1)), records)
    if records.cut:
        _tell(f"unfinished lines skipped: {records.cut}")


@app.command()
def coordinate(
    sources: Annotated[
        list[str],
        typer.Argument(help="Each is a file, -, tcp://[HOST]:PORT to listen on, or run:COMMAND."),
    ],
    out: Annotated[str, typer.Option(help="A file, -, or another's tcp://HOST:PORT.")] = "-",
    after: Annotated[
        list[str] | None,
        typer.Option(metavar="SOURCE", help="A source behind a cache; the others are before it."),
    ] = None,
    allow: Annotated[
        list[str] | None,
        typer.Option(metavar="NETWORK", help="Who may connect. By default, loopback."),
    ] = None,
) -> None:
    """Merge traces by time. With --after, report what the cache between them saves."""
    from proxylets.settings.units import LOOPBACK
    from proxylets.trace.files import RecordWriter
    from relay.lab.trace.coordinate import Ordering
    from relay.lab.trace.coordinate_hits import Pairing
    from relay.lab.trace.coordinate_sources import Sources

    ordering, pairing = Ordering(), Pairing()
    with _clear_errors(), ExitStack() as stack:
        _keep_inputs(Path(out), map(Path, [*sources, *(after or ())]))
        allowed = tuple(ip_network(each, strict=False) for each in allow or ()) or LOOPBACK
        feeds = stack.enter_context(closing(Sources(allowed, _tell)))
        for each in (signal.SIGINT, signal.SIGTERM):
            usual = signal.signal(each, lambda *_: setattr(feeds, "stopping", True))
            stack.callback(signal.signal, each, usual)
        for side, named in ((False, sources), (True, after or [])):
            for source in named:
                feeds.add(source, side)
        writer = stack.enter_context(RecordWriter(out))
        merged = ordering.sort(feeds)
        for record in pairing.pair(merged) if after else (item and item[0] for item in merged):
            if record:
                writer.write(record)
            else:
                writer.flush()
    _tell(
        f"records: {writer.count}; out of order: {ordering.late};"
        f" unfinished lines: {feeds.cut}; restarts: {feeds.restarts}"
    )
    if after:
        _tell("\n".join(pairing.summary()))
    if feeds.failures:
        fail(f"sources that failed: {feeds.failures}")


@app.command()
def report(
    trace: TraceArgument,
    out: Annotated[Path, typer.Option(help="The page to write.")] = Path("report.html"),
) -> None:
    """Plot sizes, recipients, delays and handset models on one HTML page."""
    need_lab("matplotlib")
    from relay.lab.trace.report import page
    from relay.lab.trace.report_figures import measure

    with _reading(trace, out) as records:
        out.write_text(page(trace.name, measure(records)), "utf-8", "replace")
    print(f"wrote {out}")


@app.command()
def export(
    trace: TraceArgument,
    out: Annotated[Path, typer.Option(help="A file, or - for standard output.")] = Path("-"),
    renumber: Annotated[
        bool, typer.Option("--renumber", help="Write small integers in place of hashes.")
    ] = False,
) -> None:
    """Write a trace in Common Log Format."""
    from relay.lab.trace.export import common_log

    with (
        _reading(trace, out) as records,
        nullcontext(sys.stdout) if str(out) == "-" else out.open("w") as file,
    ):
        file.writelines(common_log(records, renumber))
