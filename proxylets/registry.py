"""Proxylets by the names that the configuration uses, and chains built from those."""

from collections.abc import Sequence
from functools import partial
from importlib import import_module
from types import GenericAlias
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, PlainSerializer, PlainValidator, TypeAdapter, WithJsonSchema

from proxylets.engine import loading
from proxylets.engine.chain import Context
from proxylets.engine.loading import REQUEST_HOOKS, RESPONSE_HOOKS
from proxylets.engine.proxylet import Proxylet
from proxylets.services.bundle import Services
from proxylets.settings.units import Section

BUILT_IN = {
    "mm1_codec": "proxylets.mm1_codec:Mm1Codec",
    "mm7_codec": "proxylets.mm7_codec.proxylet:Mm7Codec",
    "rest_codec": "proxylets.rest_codec.proxylet:RestCodec",
    "mm3_codec": "proxylets.mm3_codec:Mm3Codec",
    "mm4_codec": "proxylets.mm4_codec.proxylet:Mm4Codec",
    "credit_check": "proxylets.credit_check.proxylet:CreditCheck",
    "access_control": "proxylets.access_control.proxylet:AccessControl",
    "vas_filter": "proxylets.vas_filter:VasFilter",
    "rate_limit": "proxylets.rate_limit:RateLimit",
    "blocklist": "proxylets.blocklist.proxylet:Blocklist",
    "upstream": "proxylets.upstream:Upstream",
    "cache_req": "proxylets.cache.cache_req:CacheRequest",
    "mmserver": "proxylets.mmserver.proxylet:MmServer",
    "content_adaptor": "proxylets.content_adaptor:ContentAdaptor",
    "cache_resp": "proxylets.cache.cache_resp:CacheResponse",
    "web_view": "proxylets.web_view.proxylet:WebView",
    "trace": "proxylets.trace.proxylet:Trace",
}
"""Where each is. Only those that a chain names are imported."""


def built_in(name: str) -> type[Proxylet]:
    module, _, kind = BUILT_IN[name].partition(":")
    found: type[Proxylet] = getattr(import_module(module), kind)
    return found


class Entry(NamedTuple):
    """A place in a chain: `name`, or `name: {option: value}`."""

    name: str
    kind: type[Proxylet]
    options: Section

    @classmethod
    def parse(cls, written: object) -> "Entry":
        if isinstance(written, Entry):
            return written
        if isinstance(written, str | type):
            written = {written: None}
        if not isinstance(written, dict) or len(written) != 1:
            raise ValueError("write a proxylet's name, or name: {option: value}")
        name: Any
        ((name, options),) = written.items()
        if isinstance(name, type):  # from the test harness
            name, kind = name.__name__, loading.checked(name.__name__, name)
        else:
            kind = built_in(name) if name in BUILT_IN else loading.find(name, BUILT_IN)
        try:
            # Validated under the proxylet's name, so that a fault's place matches the file.
            named: Any = GenericAlias(dict, (str, kind.Options))
            return cls(name, kind, TypeAdapter(named).validate_python({name: options or {}})[name])
        except ValueError:
            raise
        except Exception as error:
            raise ValueError(f"the Options of {name} fail: {loading.one_line(error)}") from None

    @classmethod
    def chain(cls, names: str) -> tuple["Entry", ...]:
        return tuple(map(cls.parse, names.split()))

    def written(self) -> Any:
        options = self.options.model_dump(mode="json", exclude_none=True)
        return {self.name: options} if options else self.name


def check_chain(hooks: Sequence[str], entries: Sequence[Entry]) -> Sequence[Entry]:
    names = [entry.name for entry in entries]
    for name, kind, _ in entries:
        if names.count(name) > 1:
            raise ValueError(f"{name} is named twice; a chain takes it once")
        if not any(map(kind.has, hooks)):
            raise ValueError(f"{name} does nothing here; it belongs in the other chain")
    return entries


_Written = Annotated[
    Entry,
    PlainValidator(Entry.parse),
    PlainSerializer(Entry.written),
    WithJsonSchema({"type": ["string", "object"], "examples": list(BUILT_IN)}),
]
RequestChain = Annotated[tuple[_Written, ...], AfterValidator(partial(check_chain, REQUEST_HOOKS))]
ResponseChain = Annotated[
    tuple[_Written, ...], AfterValidator(partial(check_chain, RESPONSE_HOOKS))
]


def build(
    services: Services, request: Sequence[Entry], response: Sequence[Entry], title: str = "main"
) -> Context:
    """A proxylet that both chains name with the same options is one object."""
    made: dict[tuple[str, str], Proxylet] = {}

    def make(entry: Entry) -> tuple[str, Proxylet]:
        key = (entry.name, repr(entry.options))
        if key not in made:
            try:
                made[key] = entry.kind(services, entry.options)
            except Exception as error:
                raise ValueError(f"{entry.name}: {loading.one_line(error)}") from error
        return entry.name, made[key]

    return Context(services, list(map(make, request)), list(map(make, response)), title)
