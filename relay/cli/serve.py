"""`mmsrelay serve`."""

import gc

from relay.cli.common import ConfigOption, fail, run, settings


def serve(config: ConfigOption = None) -> None:
    """Run the relay until SIGTERM or Ctrl-C."""
    gc.set_threshold(100_000)  # starting makes many objects, and hardly any garbage
    from relay.agents.sockets import StartError
    from relay.checking.faults import faults

    loaded = settings(config, uses=None)
    if found := faults(loaded):
        fail("\n".join(found))
    path = loaded.origin.path
    try:
        if path and loaded.workers > 1:
            from relay.workers.supervisor import supervise

            run(supervise(loaded, path))
        else:
            from relay.service import serve_until_stopped

            run(serve_until_stopped(loaded, path))
    except StartError as error:
        fail(str(error))
