"""The page of configuration keys."""

from collections.abc import Iterator

from pydantic import BaseModel

from relay.config.describing import describe
from relay.config.model import Config
from relay.config.reloading import NEED_RESTART
from tools.reference.kinds import default_of, kind_of, sections_in
from tools.reference.markdown import described, table

_OPENING = """\
# Configuration keys

These are all the keys of the YAML file. Any value may be written `{env: NAME}` or `{file: PATH}`.
A reload applies a change, unless the key is marked *Restart*.

| Type | How it is written |
|---|---|
| size | `300kB` or `256MB`, in multiples of 1,024. A bare number is bytes. |
| duration | `500ms`, `30s`, `10m`, `1h` or `7d`. A bare number is seconds. |
| network | An address or a range, as in `10.0.0.1` or `10.0.0.0/8`. |
| prefix | The start of a number, as in `"+1555"`. |
| path | A relative path starts at the file's folder. |
| secret | Text that is never printed. |
| proxylet | A [proxylet](proxylets.md)'s name, or `name: {option: value}`. |"""


def page() -> Iterator[str]:
    yield _OPENING
    yield "## Top level"
    yield from _section(Config, "")


def keys_table(section: type[BaseModel], prefix: str, heading: str = "Key") -> str:
    def rows() -> Iterator[tuple[str, ...]]:
        for name, field in section.model_fields.items():
            if not field.exclude:
                key, kind = prefix + name, kind_of(field.annotation, field.metadata)
                meaning = described(f"{section.__qualname__}.{name}", field.description)
                if any(f"{key}.".startswith(f"{each}.") for each in NEED_RESTART):
                    meaning += " *Restart.*"
                yield f"`{key}`", kind, default_of(field, kind), meaning

    describe(section)
    return table((heading, "Type", "Default", "Meaning"), rows())


def _section(section: type[BaseModel], prefix: str) -> Iterator[str]:
    yield keys_table(section, prefix)
    for name, field in section.model_fields.items():
        for key, inner in sections_in(field.annotation, prefix + name):
            yield f"{'###' if prefix else '##'} {key.replace('[]', '').replace('.NAME', '')}"
            yield from _section(inner, key + ".")
