"""`mmsrelay serve`."""

from relay.cli.common import ConfigOption, fail, run, settings


def serve(config: ConfigOption = None) -> None:
    """Run the relay until SIGTERM or Ctrl-C."""
    from relay.service import StartError, serve_until_stopped

    try:
        run(serve_until_stopped(settings(config)))
    except StartError as error:
        fail(str(error))
