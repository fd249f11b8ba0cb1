"""A throw-away PostgreSQL cluster on a free loopback port."""

import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from relay.lab.network import free_address

_PATIENCE = 60


class PostgresFailed(Exception):
    pass


def programs() -> Path | None:
    """The folder of the server's programs, which Debian keeps off the PATH."""
    if found := shutil.which("initdb"):
        return Path(found).resolve().parent
    installed = Path("/usr/lib").glob("postgresql/*/bin/initdb")
    return max((path.parent for path in installed), key=lambda p: float(p.parts[-2]), default=None)


def _account() -> dict[str, Any]:
    """PostgreSQL refuses to run as root."""
    if os.geteuid():
        return {}
    try:
        user = pwd.getpwnam("postgres")
    except KeyError:
        user = pwd.getpwnam("nobody")
    return {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}


class PostgresServer:
    def __init__(self, folder: Path, binaries: Path) -> None:
        self.address = free_address()
        self.password = secrets.token_hex(12)
        self._folder, self._binaries = folder, binaries
        self._process: subprocess.Popen[bytes] | None = None
        self._databases = 0
        account = _account()
        self._launch = {"cwd": folder, "stdin": subprocess.DEVNULL, **account}
        if account:
            os.chown(folder, account["user"], account["group"])
        (folder / "password").write_text(self.password)
        (folder / "password").chmod(0o644)  # the folder keeps others out
        self._run(
            *("initdb", "--pgdata=data", "--username=mmsrelay", "--pwfile=password"),
            *("--auth=password", "--encoding=UTF8", "--locale=C", "--no-sync"),
        )

    @property
    def pid(self) -> int:
        assert self._process
        return self._process.pid

    def new_database(self) -> str:
        """The URL of an empty database."""
        self._databases += 1
        name = f"store{self._databases}"
        host, port = self.address.split(":")
        self._run("createdb", "-h", host, "-p", port, "-U", "mmsrelay", name)
        return f"postgresql://mmsrelay:{self.password}@{self.address}/{name}"

    def start(self) -> None:
        """Returns once it takes connections. If it is running already, nothing changes."""
        if self._process:
            return
        host, port = self.address.split(":")
        log, status = self._folder / "log", self._folder / "data" / "postmaster.pid"
        status.unlink(missing_ok=True)
        command = [str(self._binaries / "postgres"), "-D", "data", "-h", host, "-p", port, "-k", ""]
        with log.open("w") as output:
            self._process = subprocess.Popen(command, stdout=output, stderr=output, **self._launch)
        deadline = time.monotonic() + _PATIENCE
        while self._process.poll() is None and time.monotonic() < deadline:
            with suppress(FileNotFoundError):
                if status.read_text().split()[-1:] == ["ready"]:
                    return
            time.sleep(0.02)
        self.kill()
        raise PostgresFailed(f"PostgreSQL did not start: {log.read_text()[-500:]}")

    def stop(self) -> None:
        self._end(signal.SIGINT)

    def kill(self) -> None:
        """Every process exits at once, and the next start recovers from the log."""
        self._end(signal.SIGQUIT)  # SIGKILL would leave its shared memory behind

    def freeze(self) -> None:
        """Connections stay open, and nothing is answered."""
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                process.suspend()

    def thaw(self) -> None:
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                process.resume()

    def processes(self) -> Iterator[psutil.Process]:
        if self._process and self._process.poll() is None:
            yield (parent := psutil.Process(self._process.pid))
            yield from parent.children()

    def _end(self, how: signal.Signals) -> None:
        if self._process:
            self.thaw()
            self._process.send_signal(how)
            self._process.wait(_PATIENCE)
            self._process = None

    def _run(self, program: str, *arguments: str) -> None:
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("PG")}
        done = subprocess.run(
            [str(self._binaries / program), *arguments],
            env=inherited | {"PGPASSWORD": self.password},
            capture_output=True,
            text=True,
            timeout=_PATIENCE,
            **self._launch,
        )
        if done.returncode:
            raise PostgresFailed(f"{program} failed: {done.stderr.strip()}")


@contextmanager
def postgres_server() -> Iterator[PostgresServer]:
    if (binaries := programs()) is None:
        raise PostgresFailed("PostgreSQL is not installed")
    with tempfile.TemporaryDirectory(prefix="mmsrelay-postgres-") as folder:
        server = PostgresServer(Path(folder), binaries)
        try:
            server.start()
            yield server
        finally:
            server.kill()
