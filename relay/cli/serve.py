"""`mmsrelay serve`."""

from relay.cli.common import ConfigOption, fail, run, settings


def serve(config: ConfigOption = None) -> None:
    """Run the relay until SIGTERM or Ctrl-C."""
    from relay.agents.sockets import StartError
    from relay.service import serve_until_stopped
    from relay.workers.supervisor import supervise

    loaded = settings(config)
    try:
        run(
            supervise(loaded, config)
            if config and loaded.workers > 1
            else serve_until_stopped(loaded, config)
        )
    except StartError as error:
        fail(str(error))
