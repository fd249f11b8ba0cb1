"""Where a configuration came from, so that a fault or a warning can name its file and line."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

Place = tuple[str | int, ...]
"""The way to a value in the file, as in `("vasps", 0, "password")`."""
Doubts = Iterator[tuple[Place, str]]
"""Places in the file, each with what is wrong there."""


@dataclass(frozen=True)
class Origin:
    """It is no setting, so it takes no part in comparing two configurations."""

    path: Path | None = field(default=None, compare=False)
    lines: dict[Place, int] = field(default_factory=lambda: {(): 1}, compare=False)
    written: dict[Place, str] = field(default_factory=dict, compare=False, repr=False)
    """Each value that the file spells out, as it spells it."""
    blank: set[Place] = field(default_factory=set, compare=False)
    """The keys that have nothing after them."""
    unread: set[Place] = field(default_factory=set, compare=False)
    """The `{env: ...}` and `{file: ...}` values that could not be read and were not needed."""

    def line(self, place: Place) -> int:
        """Of the key, or of the nearest section around it that the file has."""
        around = (place[:length] for length in range(len(place), -1, -1))
        return next(self.lines[each] for each in around if each in self.lines)

    def gives(self, *place: str | int) -> bool:
        """Whether the file has that key, as opposed to leaving it its default."""
        return place in self.lines

    def at(self, place: Place, problem: str) -> str:
        """As in `relay.yaml:7: vasps[0].password: problem`."""
        where = f"{self.path}:{self.line(place)}: " if self.path else ""
        return where + (f"{key_of(place)}: {problem}" if place else problem)


def key_of(place: Place) -> str:
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in place).lstrip(".")
