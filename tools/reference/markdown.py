"""The pieces that the pages are made of."""

import inspect
from collections.abc import Iterable, Sequence


class Undescribed(Exception):
    """Something that the reference must explain has no description in the code."""


def described(name: str, description: str | None) -> str:
    if not description or not description.strip():
        raise Undescribed(f"{name} has no description; give it a docstring or a help text")
    return inspect.cleandoc(description)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Empty if there are no rows."""

    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(" ".join(c.replace("|", "\\|").split()) for c in cells) + " |"

    body = list(map(line, rows))
    return "\n".join([line(headings), "|---" * len(headings) + "|", *body]) if body else ""


def either(words: Sequence[str]) -> str:
    return " or ".join(filter(None, (", ".join(words[:-1]), words[-1])))
