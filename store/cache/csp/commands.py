"""What each CSP command does to an memory. It does no I/O."""

from collections.abc import Callable
from typing import cast

from store.cache.csp.wire import LONGEST, LONGEST_NAME, Command, Malformed, Status, Value
from store.cache.items import PARENT, Family
from store.cache.memory import MemoryCache

Answer = tuple[Status, *tuple[Value, ...]]
_OK, _NOT_FOUND = (Status.OK,), (Status.NOT_FOUND,)


def _name(value: bytes) -> str:
    if len(value) > LONGEST_NAME:
        raise Malformed(f"an id or URL is over {LONGEST_NAME} bytes")
    return value.decode("latin-1")


class Commands:
    def __init__(self, memory: MemoryCache, now: Callable[[], float]) -> None:
        self._memory, self._now = memory, now
        put = (Command.PUT, int, int, bytes, bytes)
        self._forms: dict[tuple[object, ...], Callable[..., Answer]] = {
            (Command.CLOSE,): lambda: _OK,
            put: self._put,
            (*put, bytes, bytes): self._put,
            (Command.GET, bytes): self._get,
            (Command.GET, bytes, bytes): self._get,
            (Command.REMOVE, bytes): self._remove,
            (Command.REPLACE, bytes, bytes): self._replace,
            (Command.SET_URL, bytes, bytes): self._set_url,
            (Command.CHECK, bytes): self._check,
            (Command.CHECK, bytes, bytes): self._check,
            (Command.GET_INFO,): self._info,
        }

    def answer(self, code: int, values: list[Value]) -> Answer:
        command = self._forms.get((code, *map(type, values)))
        if command is None:
            raise Malformed(f"no command {code} takes these values")
        return command(*values)

    def _find(self, id_or_url: bytes) -> Family | None:
        name = _name(id_or_url)
        return self._memory.find(name) or self._memory.find_by_url(name)

    def _put(
        self,
        seconds: int,
        audience: int,
        message_id: bytes,
        message: bytes,
        url: bytes = b"",
        uaprof: bytes = b"",
    ) -> Answer:
        key, location, name = _name(message_id), _name(url), _name(uaprof)
        if audience < 0:
            raise Malformed("the count of recipients is negative")
        if seconds <= 0:
            return (Status.ALREADY_EXPIRED,)
        family = self._memory.family(key, self._now() + seconds, audience, audience)
        known = name in family.items
        if not self._memory.put(family, name, message, len(message)):
            return (Status.CACHE_IS_FULL,)
        self._memory.add_url(family, location)
        return (Status.ALREADY_IN_CACHE,) if known else _OK

    def _get(self, id_or_url: bytes, uaprof: bytes = b"") -> Answer:
        family, name = self._find(id_or_url), _name(uaprof)
        if family is None or name not in family.items:
            return _NOT_FOUND
        self._memory.accessed(family)
        return Status.OK, cast(bytes, self._memory.get(family, name))

    def _check(self, id_or_url: bytes, uaprof: bytes = b"") -> Answer:
        family, name = self._find(id_or_url), _name(uaprof)
        return _OK if family and name in family.items else _NOT_FOUND

    def _remove(self, id_or_url: bytes) -> Answer:
        family = self._find(id_or_url)
        return _OK if family and self._memory.remove(family.key) else _NOT_FOUND

    def _replace(self, message_id: bytes, message: bytes) -> Answer:
        """The old content goes even if the new finds no room."""
        family = self._memory.find(_name(message_id))
        if family is None:
            return _NOT_FOUND
        urls = list(family.urls or ())
        self._memory.remove(family.key)
        if self._memory.put(family, PARENT, message, len(message)):
            for url in urls:
                self._memory.add_url(family, url)
        return _OK

    def _set_url(self, message_id: bytes, url: bytes) -> Answer:
        family, location = self._memory.find(_name(message_id)), _name(url)
        if family is None:
            return _NOT_FOUND
        self._memory.add_url(family, location)
        return _OK

    def _info(self) -> Answer:
        memory = self._memory
        capacity, available = (
            min(size // 1024, LONGEST) for size in (memory.capacity, memory.capacity - memory.size)
        )
        return Status.OK, len(memory.families), capacity, available, memory.occupation
