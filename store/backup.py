"""A copy of a store that is in use. Every call blocks."""

import errno
import os
import shlex
import shutil
import sqlite3
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from store.database.interface import StoreError
from store.database.postgres_url import PostgresUrl

_NO_HARD_LINKS = (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS)
_SIDE_FILES = ("-wal", "-shm", "-journal")


def back_up_sqlite(source: Path, target: Path) -> None:
    if not source.is_file():
        raise StoreError(f"there is no SQLite store at {source}")
    if str(target.resolve()) in (f"{source.resolve()}{end}" for end in _SIDE_FILES):
        raise StoreError(f"{target} is a name that the store itself uses")
    with _appearing_whole(target) as draft:
        try:
            # One snapshot, which holds up no writer. Unlike a copy of the pages, it leaves out
            # the free ones, where deleted messages linger.
            with closing(sqlite3.connect(source, timeout=20)) as store:
                store.execute("VACUUM INTO CAST(? AS TEXT)", [os.fsencode(draft)])
            with closing(sqlite3.connect(draft)) as copy:
                (verdict,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
                copy.execute("SELECT version FROM schema_version")
        except sqlite3.Error as error:
            raise StoreError(f"{source} cannot be backed up: {error}") from None
        if verdict != "ok":
            raise StoreError(f"the copy of {source} is damaged, and was not kept: {verdict}")


def back_up_postgres(url: str, target: Path) -> None:
    parsed = PostgresUrl.parse(url)
    dump = ["pg_dump", "--format=custom", f"--dbname={parsed.without_secrets()}"]
    if not (shutil.which("pg_dump") and shutil.which("pg_restore")):
        command = shlex.join([*dump, f"--file={target}"])
        raise StoreError(f"pg_dump and pg_restore are not on PATH; where they are, run: {command}")
    environment = {"PGCONNECT_TIMEOUT": "10", **os.environ}
    if password := parsed.parameters.get("password"):
        environment["PGPASSWORD"] = password
    with _appearing_whole(target) as draft:
        _run([*dump, "--no-password", f"--file={draft}"], environment)
        _run(["pg_restore", f"--file={os.devnull}", str(draft)], environment)


def _run(command: list[str], environment: dict[str, str]) -> None:
    done = subprocess.run(command, env=environment, capture_output=True)
    if done.returncode:
        said = " ".join(done.stderr.decode(errors="replace").split())
        raise StoreError(said or f"{command[0]} ended with status {done.returncode}")


@contextmanager
def _appearing_whole(target: Path) -> Iterator[Path]:
    """Gives an empty file that only its owner can read. It takes the name once it is on disk."""
    _require_free(target)
    descriptor, name = tempfile.mkstemp(".partial", ".mmsrelay-", target.parent)
    draft = Path(name)
    try:
        yield draft
        os.fsync(descriptor)
        try:
            target.hardlink_to(draft)  # unlike a rename, this cannot overwrite
        except OSError as error:
            _require_free(target)
            if error.errno not in _NO_HARD_LINKS:
                raise
            draft.rename(target)
    finally:
        os.close(descriptor)
        draft.unlink(missing_ok=True)
    folder = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _require_free(target: Path) -> None:
    if os.path.lexists(target):
        raise StoreError(f"{target} exists, and a backup overwrites nothing: name a new file")
