"""The admin token, which is kept in a file of the data folder."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from relay.agents.sockets import StartError

TOKEN_FILE = "admin-token"
LOGIN_PAGE = "/login"
_SHORTEST_TOKEN = 16


def obtain_token(folder: Path) -> tuple[str, bool]:
    """The token, and whether this call made it. Of workers that start together, one does."""
    path, made = folder / TOKEN_FILE, False
    try:
        if not path.exists():
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=folder) as draft:  # its mode is 0600
                print(secrets.token_urlsafe(32), file=draft, flush=True)
                os.fsync(draft.fileno())
                with suppress(FileExistsError):
                    os.link(draft.name, path)
                    made = True
        token = path.read_text("utf-8-sig").strip()
    except (OSError, UnicodeError) as error:
        raise StartError(f"the console's token cannot be kept in {path}: {error}") from None
    if len(token) < _SHORTEST_TOKEN:
        raise StartError(f"{path} has under {_SHORTEST_TOKEN} characters; delete it for a new one")
    return token, made
