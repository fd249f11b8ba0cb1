"""What the tests need from outside the project: other people's files and programs."""

import os
import shutil
from pathlib import Path

import pytest

from relay.lab.network import free_address

ROOT = Path(__file__).parent.parent
DATA = ROOT.parent / "shared" / "data"
PHOTO = (ROOT / "relay" / "lab" / "photo.jpg").read_bytes()
_OFF_PATH = [
    "/usr/sbin",
    "/usr/lib/kannel/test",
    *map(str, Path("/usr/lib").glob("postgresql/*/bin")),
]

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


def data_files(pattern):
    """For `parametrize`: the matching files of ../shared/data, or one skipped case."""
    found = [pytest.param(path, id=path.name) for path in sorted(DATA.glob(pattern))]
    assert found or not DATA.is_dir(), f"nothing in {DATA} matches {pattern}"
    return found or [pytest.param(None, marks=needs_data)]


def program(name):
    """Where a program is. Without it the test is skipped, or fails if REQUIRE_PEERS is set."""
    found = shutil.which(name) or shutil.which(name, path=os.pathsep.join(_OFF_PATH))
    if found is None:
        give_up = pytest.fail if os.environ.get("REQUIRE_PEERS") else pytest.skip
        give_up(f"{name} is not installed")
    return found


def free_port():
    return int(free_address().rpartition(":")[2])
