"""`mmsrelay replay`."""

from pathlib import Path
from typing import Annotated

import typer

from relay.cli.common import fail, need_lab, run


def replay(
    trace: Annotated[Path, typer.Argument(help="From `trace`, `simulate` or the trace proxylet.")],
    capacity: Annotated[
        list[str] | None,
        typer.Option(metavar="SIZE", help="Repeatable. Default: 1% to 100% of the working set."),
    ] = None,
    policy: Annotated[list[str] | None, typer.Option(help="Repeatable. Default: all.")] = None,
    rule: Annotated[list[str] | None, typer.Option(help="A CACHE rule to try. Repeatable.")] = None,
    plot: Annotated[Path, typer.Option(help="Where to draw the curves.")] = Path("replay.png"),
) -> None:
    """Run a trace through the cache with each policy, and recommend settings."""
    need_lab("scipy", "matplotlib")
    from rich.console import Console
    from rich.progress import Progress

    from mmscodecs.text import one_line
    from proxylets.settings.units import parse_size, suggest
    from proxylets.trace.files import read_records
    from relay.lab.replay import history, presenting, study
    from store.cache.policies import POLICIES
    from store.cache.rules import Rules

    for name in set(policy or ()) - set(POLICIES):
        fail(f"there is no policy {name!r}; {suggest(name, POLICIES)}")
    try:
        sizes = list(map(parse_size, capacity or ()))
        if 0 in sizes:
            fail("a capacity must be above 0")
        Rules(rule or ())
        past = history.read(read_records(trace))
        if not past.fetches:
            fail(f"{trace} has no retrieval of a message whose submit is in it too")
        with Progress(console=Console(stderr=True), transient=True) as progress:
            task = progress.add_task("Replaying")
            found = run(
                study.study(
                    *(past, sizes, rule or study.RULES, policy or list(POLICIES)),
                    lambda done, total: progress.update(task, completed=done, total=total),
                )
            )
        console = Console(highlight=False)
        console.print(f"{len(past.fetches):,} retrievals; {past.orphans:,} more lack their submit.")
        presenting.plot(found, plot)
        console.out(f"The curves are in {plot}.")
        presenting.show(found, console)
    except OSError as error:
        fail(one_line(f"{error.filename}: {error.strerror}"))
    except ValueError as error:
        fail(one_line(str(error)))
