"""One of several workers. The supervisor runs this module."""

import socket
import sys
from pathlib import Path

from relay.config_file import ConfigError, load
from relay.crew import Crew
from relay.service import Place, serve_until_stopped
from relay.sockets import StartError
from relay.tuning import run

if __name__ == "__main__":
    original, folder = map(Path, sys.argv[1:3])
    index, *descriptors = map(int, sys.argv[3:])
    try:
        config = load(original, copy=folder / "relay.yaml")
        sockets = [socket.socket(fileno=descriptor) for descriptor in descriptors]
        run(serve_until_stopped(config, Place(sockets, Crew(folder, index, config.workers))))
    except (ConfigError, StartError) as error:
        sys.exit(f"mmsrelay: {error}")
