"""A configuration as it may be shown: with no secret in it."""

import re
from contextlib import suppress
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from proxylets.registry import Entry
from proxylets.settings.units import Address, Section
from relay.config.describing import describe
from relay.config.model import Config

HIDDEN = "**********"
_LOGIN = re.compile(r"(?<=://)[^/]*@")
_QUERY_VALUE = re.compile(r"(?<=[?&])([^=&#]+)=(?!\{number\}(&|$))[^&#]*")
_SECRET_NAME = re.compile("password|secret|token", re.IGNORECASE)


def shown(config: Config) -> dict[str, Any]:
    """Hidden: passwords, what came from the environment or a file, and URLs' logins and queries."""

    def hide(value: Any, name: str) -> Any:
        if isinstance(value, dict):
            return {key: hide(item, str(key)) for key, item in value.items()}
        if isinstance(value, list):
            return [hide(item, name) for item in value]
        if not isinstance(value, str) or not value:
            return value
        if value in config.indirect_values or _SECRET_NAME.search(name):
            return HIDDEN
        if "://" in value:
            return _QUERY_VALUE.sub(rf"\1={HIDDEN}", _LOGIN.sub(f"{HIDDEN}@", value))
        return value

    values = {key: hide(value, key) for key, value in config.model_dump(mode="json").items()}
    # These are kept as secrets only for the login that they may hold.
    values["cache"]["backend"] = hide(config.cache.backend.get_secret_value(), "")
    for section, url in (("store", config.store.url), ("subscribers", config.subscribers.url)):
        if url:
            values[section]["url"] = hide(url.get_secret_value(), "")
    for *sections, last in config.origin.unread:
        holder: Any = values
        with suppress(LookupError, TypeError):  # a value may be shown in another shape
            for step in sections:
                holder = holder[step]
            holder[last] = HIDDEN
    return values


class _Generator(GenerateJsonSchema):
    def encode_default(self, dft: Any) -> Any:
        if isinstance(dft, tuple) and any(isinstance(entry, Entry) for entry in dft):
            return [entry.name for entry in dft]
        return str(dft) if isinstance(dft, Address) else super().encode_default(dft)

    def default_schema(self, schema: Any) -> Any:
        """A section's own keys carry their defaults."""
        if isinstance(schema.get("default"), Section | dict):
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)


def schema() -> dict[str, Any]:
    """A JSON Schema for editors. It allows `{env: NAME}` and `{file: PATH}` for any text."""
    indirect = {
        "type": "object",
        "properties": {"env": {"type": "string"}, "file": {"type": "string"}},
        "additionalProperties": False,
        "minProperties": 1,
        "maxProperties": 1,
    }

    def widen(node: Any) -> Any:
        if isinstance(node, list):
            return list(map(widen, node))
        if not isinstance(node, dict):
            return node
        node = {key: item if key == "default" else widen(item) for key, item in node.items()}
        if node.get("type") != "string":
            return node
        about = {key: node.pop(key) for key in ("title", "description", "default") if key in node}
        # The relay reads an unquoted 4040 or +1555 as text, where an editor sees a number.
        return {**about, "anyOf": [node, {"type": "number"}, {"$ref": "#/$defs/Indirect"}]}

    describe(Config)
    result: dict[str, Any] = widen(Config.model_json_schema(schema_generator=_Generator))
    result["$defs"]["Indirect"] = indirect
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **result}
