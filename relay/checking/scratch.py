"""A relay's services on a throw-away store, for trying a configuration without serving it."""

import io
import logging
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import SecretStr

from proxylets.services.bundle import Services
from proxylets.services.events import EventLog
from relay.config.model import Config
from relay.config.store import StoreSettings
from relay.service import open_parts
from store.clock import Clock


@asynccontextmanager
async def scratch_services(config: Config) -> AsyncIterator[Services]:
    """With a temporary `data_dir` and a memory cache. Nothing listens, and no queue is run."""
    async with AsyncExitStack() as stack:
        apart = {
            "data_dir": Path(stack.enter_context(TemporaryDirectory(prefix="mmsrelay-"))),
            "store": StoreSettings(),
            "cache": config.cache.model_copy(update={"backend": SecretStr("memory")}),
        }
        events = EventLog(io.StringIO())
        yield await open_parts(stack, config.model_copy(update=apart), Clock(), events)


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info and record.exc_info[1]
        self.lines.append(record.getMessage() + (f": {error!r}" if error else ""))


@contextmanager
def complaints() -> Iterator[list[str]]:
    """The warnings and errors that would have gone to the relay's log."""
    collector = _Collector()
    logging.getLogger().addHandler(collector)
    try:
        yield collector.lines
    finally:
        logging.getLogger().removeHandler(collector)
