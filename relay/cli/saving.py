"""Saving what others named, under a safe name that overwrites nothing."""

from contextlib import suppress
from pathlib import Path

from relay.clients.compose import safe_names


def save(folder: Path, wanted: str, data: bytes) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    names = safe_names(wanted)
    while True:
        path = folder / next(names)
        with suppress(FileExistsError), path.open("xb") as file:
            file.write(data)
            return path
