"""What is known of each profile URL, on disk. Every call blocks, and none raises."""

import json
import logging
import os
from dataclasses import asdict
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from adaptation.handsets.capabilities import Capabilities
from adaptation.handsets.decoders import Decoders

log = logging.getLogger(__name__)

_FORMAT = 2


class Entry(NamedTuple):
    capabilities: Capabilities | None
    """None if the profile could not be had."""
    expires: float


class ProfileFiles:
    """A folder with one small JSON file for each profile URL."""

    def __init__(self, folder: Path, default: Capabilities, most_files: int) -> None:
        self._folder = folder
        self._most_files = most_files
        # The default fills a profile's gaps, so a file made under another one is out of date.
        self._stamp = {"format": _FORMAT, "default": default.key}
        self._writes_until_pruning = 0

    def read(self, url: str) -> Entry | None:
        path = self._path(url)
        try:
            record = json.loads(path.read_bytes())
            values = record["capabilities"]
            capabilities = None if values is None else _capabilities(values)
            if record["format"] == 1:
                # It lacks the screen and the codecs, but serves if the maker's server is gone.
                return Entry(capabilities, 0)
            if any(record[name] != value for name, value in self._stamp.items()):
                return None
            return Entry(capabilities, float(record["expires"]))
        except FileNotFoundError:
            return None
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            log.warning("ignoring the profile file %s: %r", path, error)
            return None

    def write(self, url: str, entry: Entry) -> None:
        values = asdict(entry.capabilities) if entry.capabilities else None
        record = {**self._stamp, "url": url, "expires": entry.expires, "capabilities": values}
        path = self._path(url)
        draft = path.with_suffix(f".{os.getpid()}.tmp")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            draft.write_text(json.dumps(record, default=sorted))
            os.utime(draft, (entry.expires, entry.expires))  # so that failures are pruned first
            draft.replace(path)
            self._prune()
        except OSError as error:
            log.warning("cannot keep a profile in %s: %s", self._folder, error)

    def _prune(self) -> None:
        """List the folder only once in many writes, and make room for that many."""
        if self._writes_until_pruning:
            self._writes_until_pruning -= 1
            return
        self._writes_until_pruning = self._most_files // 10
        files = sorted(self._folder.glob("uaprof-*"), key=lambda path: -path.stat().st_mtime)
        for path in files[self._most_files - self._writes_until_pruning :]:
            path.unlink(missing_ok=True)

    def _path(self, url: str) -> Path:
        digest = sha256(url.encode(errors="replace")).hexdigest()
        return self._folder / f"uaprof-{digest[:32]}.json"


def _capabilities(values: dict[str, Any]) -> Capabilities:
    screen, decoders = values.get("screen"), values.get("decoders")
    return Capabilities(
        int(values["max_size"]),
        int(values["max_long_side"]),
        int(values["max_short_side"]),
        frozenset(map(str, values["types"])),
        values["mms_version"] and int(values["mms_version"]),
        spellings=frozenset(map(str, values.get("spellings", ()))),
        screen=(int(screen[0]), int(screen[1])) if screen else None,
        decoders=Decoders(frozenset(map(str, decoders[0])), int(decoders[1])) if decoders else None,
        assumed=frozenset(map(str, values.get("assumed", ()))),
    )
