"""The `mmsrelay` command. Commands import what they need when run, so that each starts quickly."""

import typer

from relay.cli import (
    adapt,
    cache,
    cache_server,
    charging,
    config,
    inspect,
    lab,
    messages,
    phone,
    replay,
    serve,
    simulate,
    store,
    subscribers,
    trace,
    vas,
)

app = typer.Typer(
    help="An MMS relay (MMSC).",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(serve.serve)
app.command()(cache_server.cache_server)
app.command()(adapt.adapt)
app.command()(config.init)
app.command()(config.check)
app.command()(inspect.inspect)
app.command()(lab.demo)
app.command()(simulate.simulate)
app.command()(replay.replay)
app.command()(lab.bench)
app.command()(lab.bench_scale)
app.command()(lab.bench_queries)
app.command()(lab.bench_pictures)
app.add_typer(subscribers.app, name="subscribers")
app.add_typer(store.app, name="store")
app.add_typer(charging.app, name="charging")
app.add_typer(config.app, name="config")
app.add_typer(messages.app, name="messages")
app.add_typer(cache.app, name="cache")
app.add_typer(trace.app, name="trace")
app.add_typer(phone.app, name="phone")
app.add_typer(vas.app, name="vas")


def main() -> None:
    app(prog_name="mmsrelay")
