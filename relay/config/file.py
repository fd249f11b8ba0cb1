"""Reading the YAML file, and saying where it is wrong."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mmscodecs import text
from proxylets.settings.units import CONFIG_FOLDER, local_path, suggest
from relay.config.model import Config
from relay.config.origin import Origin, Place, key_of

# Commands read these, whatever else they use.
_ALWAYS_USED = ("data_dir", "numbering", "messages", "identity.header")
_MOST_VALUES = 1_000_000
_DEEPEST = 30
_MERGE, _NULL = "tag:yaml.org,2002:merge", "tag:yaml.org,2002:null"
_HARD_SPACE = re.compile(r"^[^#\n]*\xa0", re.MULTILINE)
_UNSPACED = re.compile(r"([a-z_]+)[:=]\S")  # the rest may be secret
_QUOTE_IT = "put quotes around a value that starts with * or !"
_PLAINER = {
    "missing": "this key is required",
    "tuple_type": "write a list, as in [a, b]",
    "model_type": "write keys and values, indented under it",
    "dict_type": "write keys and values, indented under it",
    "string_type": "write one value here",
    "int_parsing": "write a whole number",
    "bool_parsing": "write true or false",
}


class ConfigError(Exception):
    """One line for each fault, with the file, the line and the key."""


def read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from None


def load(
    path: Path | None, source: bytes | None = None, uses: Collection[str] | None = None
) -> Config:
    """`source` stands for the file's bytes.

    With `uses`, an `{env: ...}` or `{file: ...}` outside those keys need not be readable.
    Such a configuration holds stand-ins, and must not be served.
    """
    if path is None:
        return Config()
    reader, previous = _Reader(path, uses), CONFIG_FOLDER.set(path.parent)
    try:
        config = Config.model_validate(
            reader.read(_decode(read(path) if source is None else source))
        )
    except ValidationError as error:
        raise reader.explain(error.errors(include_url=False)) from None
    finally:
        CONFIG_FOLDER.reset(previous)
    if faults := [reader.origin.at(*fault) for fault in config.order_faults()]:
        raise ConfigError("\n".join(faults))
    config = config.model_copy(update={"indirect_values": frozenset(reader.indirect_values)})
    config._origin = reader.origin
    return config


def _decode(data: bytes) -> str:
    return text.decode(data, "utf-16" if b"\0" in data[:2] else "")


class _Reader:
    """Every scalar stays text until the model types it, so `+1555`, `0123` and `NO` survive."""

    def __init__(self, path: Path, uses: Collection[str] | None) -> None:
        self.origin = Origin(path)
        self._lines = self.origin.lines
        self._uses = uses
        self._unread: dict[Place, str] = {}
        self._values = 0
        self.indirect_values: set[str] = set()

    def read(self, source: str) -> Any:
        try:
            root = yaml.compose(source, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            if found := _HARD_SPACE.search(source):
                line = source.count("\n", 0, found.start()) + 1
                raise self._error(line, "a non-breaking space; type an ordinary one") from None
            mark = error.problem_mark or error.context_mark
            problem = str(error.problem).replace("character '\\t'", "a tab (indent with spaces)")
            if re.search("alias|tag", f"{error.context} {problem}"):  # it would quote a password
                problem = _QUOTE_IT
            raise self._error(mark.line + 1 if mark else 1, f"not YAML: {problem}") from None
        except yaml.reader.ReaderError as error:
            line = source.count("\n", 0, error.position) + 1
            raise self._error(line, f"not YAML: {error.reason}") from None
        except RecursionError:
            raise self._error(1, "not YAML: nested too deep") from None
        return (root and self._convert(root, ())) or {}

    def _convert(self, node: yaml.Node, place: Place, depth: int = 0) -> Any:
        self._values += 1
        if depth > _DEEPEST or self._values > _MOST_VALUES:
            raise self._error(node.start_mark.line + 1, "too deep or too large: check the aliases")
        if not node.tag.startswith("tag:yaml.org,"):
            raise self._error(node.start_mark.line + 1, _QUOTE_IT)
        self._lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(v, (*place, n), depth + 1) for n, v in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._resolved(self._mapping(node, place, depth + 1), place)
        if node.tag == _NULL:
            if not node.value:
                self.origin.blank.add(place)
            return None
        self.origin.written[place] = node.value
        return node.value

    def _mapping(self, node: yaml.MappingNode, place: Place, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if key.tag == _MERGE and isinstance(value, yaml.MappingNode):
                merged |= self._convert(value, place, depth)
            elif not isinstance(key, yaml.ScalarNode):
                raise self._error(line, "a key must be a plain name")
            elif not _names_proxylet(place) and (unspaced := _UNSPACED.match(key.value)):
                raise self._error(line, f"{unspaced[1]}: write a colon and a space after the key")
            elif key.value in own:
                first = self._lines[*place, key.value]
                raise self._error(line, f"{key.value}: already given on line {first}")
            else:
                self._lines[*place, key.value] = line
                own[key.value] = self._convert(value, (*place, key.value), depth)
        return merged | own

    def _resolved(self, mapping: dict[str, Any], place: Place) -> Any:
        """`{env: NAME}` and `{file: PATH}` stand for the text that they hold."""
        try:
            match mapping:
                case {"env": str(name)} if len(mapping) == 1 and _may_be_indirect(place):
                    value = os.environ[name]
                case {"file": str(name)} if len(mapping) == 1 and _may_be_indirect(place):
                    value = _decode(local_path(Path(name)).read_bytes()).rstrip("\r\n")
                case _:
                    return mapping
        except KeyError:
            return self._stand_in(place, f"{name} is not set in the environment")
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            return self._stand_in(place, f"{name}: {cause}")
        self.indirect_values.add(value)
        return value

    def _stand_in(self, place: Place, why: str) -> str:
        """A value that passes for one that cannot be read, if the command has no use for it."""
        within = {key_of(place[:length]) for length in (1, 2)}
        if self._uses is None or within & {*_ALWAYS_USED, *self._uses}:
            raise ConfigError(self.origin.at(place, why)) from None
        self.origin.unread.add(place)
        self._unread[place] = why
        match place:
            case ("store" | "subscribers", "url"):
                return "postgresql://unread.invalid/unread"
            case ("cache", "backend"):
                return "redis://unread.invalid"
            case (*_, "listen" | "smtp" | "smarthost"):
                return "unread.invalid:1"
        return "http://unread.invalid/{number}" if str(place[-1]).endswith("url") else "1"

    def explain(self, faults: list[ErrorDetails]) -> ConfigError:
        """In the file's order. A misspelt key is not also reported as missing."""
        hints = {(f["loc"][:-1], f["input"]) for f in faults if f["type"] == "extra_forbidden"}
        described = [
            self._describe(fault)
            for fault in faults
            if fault["type"] != "missing"
            or (fault["loc"][:-1], f"did you mean {fault['loc'][-1]}?") not in hints
        ]
        return ConfigError("\n".join(words for _, words in sorted(described)))

    def _describe(self, fault: ErrorDetails) -> tuple[int, str]:
        """Values are not quoted, since they may be secret."""
        place = fault["loc"]
        problem = _PLAINER.get(fault["type"], fault["msg"].removeprefix("Value error, "))
        if fault["type"] == "extra_forbidden":
            problem = f"unknown key; {fault['input']}"
        elif fault["type"] == "literal_error":
            choices = re.findall("'(.*?)'", fault["ctx"]["expected"])
            problem += "; " + suggest(str(fault["input"]), choices)
        return self.origin.line(place), self.origin.at(place, self._unread.get(place, problem))

    def _error(self, line: int, problem: str) -> ConfigError:
        return ConfigError(f"{self.origin.path}:{line}: {problem}")


def _names_proxylet(place: Place) -> bool:
    return place[-2:-1] in (("request",), ("response",))


def _may_be_indirect(place: Place) -> bool:
    """Not the whole file, and not a proxylet's options, of which `file` may be one."""
    return bool(place) and not _names_proxylet(place[:-1])
