"""The operator's own folder of profiles, for makers whose servers are gone."""

import asyncio
import logging
from pathlib import Path
from urllib.parse import unquote

from adaptation.handsets import uaprof
from adaptation.handsets.capabilities import Capabilities

log = logging.getLogger(__name__)


class LocalProfiles:
    """A URL is only ever a key into the listing made at start, never a path."""

    def __init__(self, folder: Path, default: Capabilities) -> None:
        self._default = default
        self._parsed: dict[Path, Capabilities | None] = {}
        files = (path for path in folder.rglob("*") if path.is_file())
        self._paths = {path.relative_to(folder).as_posix().lower(): path for path in files}

    async def find(self, url: str) -> Capabilities | None:
        """By host and path, or else by the file's name at the top of the folder."""
        place = unquote(url.partition("://")[2].partition("?")[0]).lower()
        path = self._paths.get(place) or self._paths.get(place.rpartition("/")[2])
        if path is None:
            return None
        if path not in self._parsed:
            self._parsed[path] = await asyncio.to_thread(self._read, path)
        return self._parsed[path]

    def _read(self, path: Path) -> Capabilities | None:
        try:
            return uaprof.parse(path.read_bytes(), self._default)
        except (OSError, ValueError) as error:
            log.warning("%s is passed over: %s", path, error)
            return None
