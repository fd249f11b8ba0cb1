"""One of several workers. The supervisor runs this module."""

import socket
import sys
from pathlib import Path

from relay.agents.sockets import StartError
from relay.config import file as config_file
from relay.service import Place, serve_until_stopped
from relay.workers.ipc import WorkerGroup
from relay.workers.tuning import run

if __name__ == "__main__":
    path, folder = map(Path, sys.argv[1:3])
    index, count, *descriptors = map(int, sys.argv[3:])
    group = WorkerGroup(folder, index, count)
    place = Place([socket.socket(fileno=descriptor) for descriptor in descriptors], group)
    try:
        run(serve_until_stopped(config_file.load(path, group.original()), path, place))
    except (config_file.ConfigError, StartError) as error:
        sys.exit(f"mmsrelay: {error}")
