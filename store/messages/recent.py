"""Messages that were just written, since most are fetched within seconds."""

from collections import OrderedDict
from typing import Generic, TypeVar

Value = TypeVar("Value")
_OVERHEAD = 4096


class Recent(Generic[Value]):
    """The newest values up to a total size. Each is given out once."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._values: OrderedDict[object, tuple[Value, int]] = OrderedDict()
        self._size = 0

    def add(self, key: object, value: Value, size: int) -> None:
        self._values[key] = (value, size + _OVERHEAD)
        self._size += size + _OVERHEAD
        while self._size > self._capacity:
            self.take(next(iter(self._values)))

    def take(self, key: object) -> Value | None:
        value, size = self._values.pop(key, (None, 0))
        self._size -= size
        return value
