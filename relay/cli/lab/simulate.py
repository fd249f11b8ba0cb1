"""`mmsrelay simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relay.cli.common import fail, need_lab, run
from relay.cli.lab.bench import ProfilesOption, read_profiles

if TYPE_CHECKING:
    from relay.lab.simulation.population import Population

_HOURS = 6
_MESSAGES = 1000


def simulate(
    workload: Annotated[
        str,
        typer.Option(metavar="NAME_OR_YAML", help="everyday, groups, broadcasts, or a YAML file."),
    ] = "everyday",
    seed: Annotated[int, typer.Option(help="The same seed gives the same traffic.")] = 1,
    people: Annotated[int, typer.Option(min=2, max=100_000, help="How many have a phone.")] = 1000,
    models: Annotated[int, typer.Option(min=1, max=10_000, help="Made-up handset models.")] = 100,
    profiles: ProfilesOption = None,
    messages: Annotated[
        int | None, typer.Option(min=1, help=f"How many each live run sends. Default: {_MESSAGES}.")
    ] = None,
    seconds: Annotated[
        int | None, typer.Option(min=1, help="Send for this long in each live run instead.")
    ] = None,
    trace_out: Annotated[
        Path | None,
        typer.Option(dir_okay=False, help="Run no relay: write the traffic to this trace."),
    ] = None,
    hours: Annotated[
        float | None, typer.Option(help=f"The length of the trace. Default: {_HOURS}.")
    ] = None,
) -> None:
    """Drive a relay with a simulated population, with its cache and without, or write a trace."""
    from relay.lab.simulation.population import Population, made_up_models
    from relay.lab.simulation.workload import SimulationError, load

    if trace_out and (messages or seconds):
        fail("--messages and --seconds are for a live run; a trace's length is --hours")
    if hours is not None and not (trace_out and 0 < hours <= 24 * 366):
        fail("--hours goes with --trace-out, and is above 0 and at most a year")
    if messages and seconds:
        fail("give --messages or --seconds, not both")
    try:
        handsets = read_profiles(profiles) or made_up_models(models, seed)
        population = Population(load(workload), people, handsets, seed)
        if trace_out:
            _write_trace(population, hours or _HOURS, trace_out)
            return
        need_lab("psutil")
        from relay.lab.simulation import live

        faults = run(live.main(population, live.Length(messages or _MESSAGES, seconds)))
    except (SimulationError, OSError, ValueError, RuntimeError) as error:
        fail(str(error))
    if faults:
        fail(f"the relay made {faults:,} faults")


def _write_trace(population: "Population", hours: float, path: Path) -> None:
    from proxylets.trace.files import RecordWriter
    from relay.lab.simulation.virtual import records

    retrievals = 0
    with RecordWriter(path) as writer:
        for record in records(population, hours):
            writer.write(record)
            retrievals += record["method"] == "GET"
    summary = f"{hours:g} simulated hours, {writer.count:,} exchanges, {retrievals:,} retrievals"
    typer.echo(f"{path}: {summary}", err=True)
