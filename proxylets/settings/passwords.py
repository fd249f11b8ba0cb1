"""Passwords that the relay checks, written in the clear or as an scrypt hash."""

import asyncio
import hashlib
import hmac
import re
import secrets
from base64 import b64decode, b64encode
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated
from weakref import WeakValueDictionary

from pydantic import AfterValidator, Field, SecretStr

_PREFIX = "$scrypt$"
_HASH = re.compile(
    r"\$scrypt\$ln=(1[0-7]),r=8,p=1\$([A-Za-z0-9+/]{22})\$([A-Za-z0-9+/]{43})", re.ASCII
)
_COST = 15
_MOST_REMEMBERED = 1024
_thread = ThreadPoolExecutor(1, "passwords")  # wrong guesses can take one core, and no more
_key = secrets.token_bytes(32)
_proved: dict[str, bytes] = {}
_wrong: set[tuple[str, bytes]] = set()
_turns: WeakValueDictionary[tuple[str, ...], asyncio.Lock] = WeakValueDictionary()


def _well_formed(password: SecretStr) -> SecretStr:
    written = password.get_secret_value()
    if written.startswith(_PREFIX) and not _HASH.fullmatch(written):
        raise ValueError("this hash is cut or damaged; make one with `mmsrelay config hash`")
    return password


Password = Annotated[SecretStr, Field(min_length=1), AfterValidator(_well_formed)]


def is_hash(written: str) -> bool:
    return written.startswith(_PREFIX)


def _scrypt(password: bytes, salt: bytes, cost: int) -> bytes:
    return hashlib.scrypt(password, salt=salt, n=2**cost, r=8, p=1, maxmem=2**28, dklen=32)


def make_hash(password: str) -> str:
    salt = secrets.token_bytes(16)
    fields = (salt, _scrypt(password.encode(errors="replace"), salt, _COST))
    return f"{_PREFIX}ln={_COST},r=8,p=1$" + "$".join(
        b64encode(f).decode().rstrip("=") for f in fields
    )


async def matches(expected: SecretStr, given: str, client: str = "") -> bool:
    """`client` is the caller's address, so that one client's wrong guesses delay no other."""
    written, raw = expected.get_secret_value(), given.encode(errors="replace")
    found = _HASH.fullmatch(written)
    if found is None:
        return hmac.compare_digest(written.encode(errors="replace"), raw)
    # Once the right password has been seen, no request pays for the hash again.
    proof = hmac.digest(_key, raw, "sha256")
    if written not in _proved:
        # Each account has one place in the thread's queue, and each client one in the account's.
        async with _turn(written, client), _turn(written):
            if written not in _proved and (written, proof) not in _wrong:
                await _try(found, raw, proof)
    return hmac.compare_digest(_proved.get(written, b""), proof)


def _turn(*whose: str) -> asyncio.Lock:
    return _turns.setdefault(whose, asyncio.Lock())


async def _try(hashed: re.Match[str], guess: bytes, proof: bytes) -> None:
    salt, digest = (b64decode(field + "==") for field in hashed.groups()[1:])
    loop = asyncio.get_running_loop()
    made = await loop.run_in_executor(_thread, _scrypt, guess, salt, int(hashed[1]))
    for remembered in (_proved, _wrong):
        if len(remembered) >= _MOST_REMEMBERED:
            remembered.clear()
    if hmac.compare_digest(made, digest):
        _proved[hashed[0]] = proof
    else:
        _wrong.add((hashed[0], proof))
