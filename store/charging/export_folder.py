"""The folder that exports go to. Every call blocks, and what it did is synced when it returns.

A draft is a hidden folder with one file in it. Publishing renames the file out of it, so an empty
draft proves that the file was published, even after the billing system has taken it away.
"""

import errno
import fcntl
import os
import secrets
from pathlib import Path

_DRAFT = ".draft-"
_CONTENT = "content"


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path.resolve()

    def lock(self) -> int:
        """Wait for other exports to this folder. Closing the descriptor lets the next one in."""
        missing = [path for path in (self.path, *self.path.parents) if not path.exists()]
        self.path.mkdir(mode=0o750, parents=True, exist_ok=True)
        for made in missing:
            _sync(made.parent)
        descriptor = os.open(self.path / ".lock", os.O_RDWR | os.O_CREAT, 0o640)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        except OSError:
            os.close(descriptor)
            raise
        return descriptor

    def drafts(self) -> list[str]:
        return [path.name for path in self.path.glob(f"{_DRAFT}*")]

    def write_draft(self, content: bytes | bytearray) -> str:
        draft = self.path / f"{_DRAFT}{secrets.token_hex(12)}"
        draft.mkdir()
        (draft / _CONTENT).write_bytes(content)
        for path in (draft / _CONTENT, draft, self.path):
            _sync(path)
        return draft.name

    def publish(self, draft: str, name: str) -> bool:
        """False if that had been done before."""
        source, target = self.path / draft / _CONTENT, self.path / name
        if waiting := source in source.parent.iterdir():
            if target.exists():
                raise FileExistsError(errno.EEXIST, "another file is in the way", str(target))
            source.rename(target)
        _sync(self.path)
        _sync(source.parent)
        return waiting

    def discard(self, draft: str) -> None:
        (self.path / draft / _CONTENT).unlink(missing_ok=True)
        (self.path / draft).rmdir()
        _sync(self.path)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
