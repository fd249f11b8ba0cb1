"""What is wrong with a well-formed configuration on this machine, so that it cannot start."""

import errno
import os
from importlib.util import find_spec
from itertools import combinations

from relay.agents import sockets
from relay.agents.sockets import StartError
from relay.checking.doubts.networks import EVERYWHERE
from relay.checking.doubts.values import nearest_existing
from relay.config.model import Config
from relay.config.origin import Doubts, Place
from relay.wiring.cache import shared_cache
from store.database.interface import StoreError


def faults(config: Config) -> list[str]:
    """Each with its file, line and key. It changes nothing, and may block."""
    found = (*_ports(config), *_files(config), *_libraries(config))
    return [config.origin.at(place, words) for place, words in found]


def _ports(config: Config) -> Doubts:
    keys: tuple[Place, ...] = (("listen",), ("admin", "listen"), ("smtp", "listen"))
    bound = []
    for place, address in zip(keys, config.ports, strict=False):
        try:
            # Any free port, since the running relay may hold its own.
            with sockets.listen(address._replace(port=0)) as trial:
                bound.append((place, trial.getsockname()[0], address.port))
        except StartError as error:
            yield place, str(error).replace(":0:", f":{address.port}:")
    for (first, host, port), (second, other, same) in combinations(bound, 2):
        pair = {host, other}
        both_ipv4 = ":" not in host + other
        if port == same and (
            len(pair) == 1 or "::" in pair or (both_ipv4 and pair & {*EVERYWHERE})
        ):
            yield second, f"port {port} is also that of {'.'.join(map(str, first))}"


def _files(config: Config) -> Doubts:
    nearest = nearest_existing(config.data_dir)
    if not os.path.isdir(nearest):  # noqa: PTH112 (Path.is_dir raises where it may not look)
        yield ("data_dir",), f"{config.data_dir}: {os.strerror(errno.ENOTDIR)}"
    if (folder := config.uaprof.folder) and not os.path.isdir(folder):  # noqa: PTH112
        yield ("uaprof", "folder"), f"{folder} is not a folder"
    if config.smtp and config.smtp.listen and config.smtp.certificate:
        from relay.agents.smtp import tls_context

        try:
            tls_context(config.smtp)
        except StartError as error:
            yield ("smtp", "certificate"), str(error).removeprefix("smtp: ")


def _libraries(config: Config) -> Doubts:
    if config.store.url and not find_spec("asyncpg"):
        yield ("store", "url"), "it needs asyncpg: in the checkout, pip install '.[postgres]'"
    try:
        shared_cache(config.cache)
    except StoreError as error:
        yield ("cache", "backend"), str(error).removeprefix("cache.backend: ")
