"""A setting's type and default, as an operator writes them."""

import inspect
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin
from zoneinfo import ZoneInfo

from pydantic import BaseModel, SecretStr
from pydantic.fields import FieldInfo

from proxylets.registry import Entry
from proxylets.settings.units import Address
from tools.reference.markdown import either

# By the name of the function that reads the value.
_BY_READER = {
    "parse_size": "size",
    "parse_duration": "duration",
    "_wait": "duration or `never`",
    "Address.parse": "host:port",
    "Entry.parse": "proxylet",
    "_network": "network",
    "_http_url": "URL",
    "_prefix": "prefix",
}
_BY_CLASS = {
    str: "text",
    SecretStr: "secret",
    int: "whole number",
    float: "number",
    bool: "`true` or `false`",
    Path: "path",
    ZoneInfo: "time zone",
}
_SIZES = (("GB", 1024**3), ("MB", 1024**2), ("kB", 1024), ("", 1))
_DURATIONS = (("d", 86_400), ("h", 3600), ("m", 60), ("s", 1), ("ms", 0.001))


def kind_of(annotation: Any, metadata: Sequence[Any] = ()) -> str:
    for reader in filter(None, (getattr(each, "func", None) for each in metadata)):
        name = getattr(reader, "__qualname__", "")
        if name in _BY_READER:
            return _BY_READER[name]
        if name.startswith("choice."):
            return either([f"`{v}`" for v in inspect.getclosurevars(reader).nonlocals["known"]])
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return kind_of(inner[0], inner[1:])
    if origin is Literal:
        return either([f"`{value}`" for value in inner])
    if origin in (Union, UnionType):
        return either(list(dict.fromkeys(kind_of(each) for each in inner if each is not NoneType)))
    if origin is tuple:
        return f"list of {kind_of(inner[0])}"
    if origin is dict:
        return f"map to {kind_of(inner[1])}"
    return "section" if issubclass(annotation, BaseModel) else _BY_CLASS[annotation]


def default_of(field: FieldInfo, kind: str) -> str:
    if field.is_required():
        return "required"
    if "section" in kind:
        return ""
    written = _written(field.get_default(call_default_factory=True), kind)
    return f"`{written}`" if written else "none"


def _written(value: Any, kind: str) -> str:
    match value:
        case None | {}:
            return str(value or "")
        case Entry():
            return value.name
        case bool():
            return str(value).lower()
        case SecretStr():
            return value.get_secret_value()
        case tuple() if not isinstance(value, Address):
            items = [_written(item, kind) for item in value]
            quoted = (f'"{item}"' if ": " in item or item[:1] == ":" else item for item in items)
            return f"[{', '.join(quoted)}]" if items else ""
        case int() | float() if "size" in kind or "duration" in kind:
            units = _SIZES if "size" in kind else _DURATIONS
            unit, step = next((u, s) for u, s in units if round(value / s, 6) % 1 == 0)
            return f"{round(value / step)}{unit}" if value else "0"
    return str(value)


def sections_in(annotation: Any, key: str) -> Iterator[tuple[str, type[BaseModel]]]:
    """The sections that a value holds, each with its key as the reference writes it."""
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is None and inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield key, annotation
    for each in inner:
        yield from sections_in(each, key + {tuple: "[]", dict: ".NAME"}.get(origin, ""))
