"""How much of its disk a SQLite store may still fill with new messages.

Delivering, charging, exporting and deleting all write too. They have a reserve, so that a store
which is full can empty itself.
"""

import logging
import os
from pathlib import Path

from mmscodecs.errors import Problem, Refusal

log = logging.getLogger(__name__)
_MB = 1024 * 1024
_LARGEST_RESERVE = 256 * _MB
_LARGEST_LOG = 16 * _MB
_OWED_FOR_A_JOB = 1024
"""The charging records that a queued delivery has yet to write, and their export."""
_TIMES_WRITTEN = 3
"""Content goes to the log, then to the file, and is at last overwritten by way of the log."""


class Room:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        disk = os.statvfs(folder)
        self.reserve = min(disk.f_blocks * disk.f_frsize // 4, _LARGEST_RESERVE)
        self.log_size = min(self.reserve // 8, _LARGEST_LOG) or _LARGEST_LOG
        """What the write-ahead log may hold before it is folded into the file."""
        self.jobs = 0
        self.is_full = False
        self._margin = min(self.reserve // 2, 3 * _MB)
        self._credit = 0

    def spare(self) -> int:
        """The free bytes, less the reserve. Some file systems give no size, and are never full."""
        disk = os.statvfs(self._folder)
        free = disk.f_bavail * disk.f_frsize if disk.f_blocks else 2**62
        return free - self.reserve - self.jobs * _OWED_FOR_A_JOB

    def look(self) -> int:
        spare, was_full = self.spare(), self.is_full
        self.is_full = spare < self._margin
        if self.is_full and not was_full:
            log.error("the disk of %s is nearly full: submits are refused", self._folder)
        # Other processes write too, so only a part of it is given out before the next look.
        self._credit = (spare - self._margin) // 8
        return spare

    def take(self, size: int) -> Refusal | None:
        needed = size * _TIMES_WRITTEN
        self._credit -= needed
        if self._credit > 0 or (self.look() >= needed and not self.is_full):
            return None
        return Refusal(Problem.TEMPORARY, "the relay's disk is nearly full; try again later")
