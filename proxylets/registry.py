"""Proxylets by the names that the configuration uses, and chains built from those."""

from collections.abc import Sequence
from functools import partial
from types import GenericAlias
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, PlainSerializer, PlainValidator, TypeAdapter, WithJsonSchema

from proxylets.access_control.proxylet import AccessControl
from proxylets.blocklist.proxylet import Blocklist
from proxylets.cache.cache_req import CacheRequest
from proxylets.cache.cache_resp import CacheResponse
from proxylets.content_adaptor import ContentAdaptor
from proxylets.credit_check.proxylet import CreditCheck
from proxylets.engine import loading
from proxylets.engine.chain import Context
from proxylets.engine.loading import REQUEST_HOOKS, RESPONSE_HOOKS
from proxylets.engine.proxylet import Proxylet
from proxylets.mm1_codec import Mm1Codec
from proxylets.mm3_codec import Mm3Codec
from proxylets.mm4_codec.proxylet import Mm4Codec
from proxylets.mm7_codec.proxylet import Mm7Codec
from proxylets.mmserver.proxylet import MmServer
from proxylets.rate_limit import RateLimit
from proxylets.rest_codec.proxylet import RestCodec
from proxylets.services.bundle import Services
from proxylets.settings.units import Section
from proxylets.trace.proxylet import Trace
from proxylets.upstream import Upstream
from proxylets.vas_filter import VasFilter
from proxylets.web_view.proxylet import WebView

BUILT_IN: dict[str, type[Proxylet]] = {
    "mm1_codec": Mm1Codec,
    "mm7_codec": Mm7Codec,
    "rest_codec": RestCodec,
    "mm3_codec": Mm3Codec,
    "mm4_codec": Mm4Codec,
    "credit_check": CreditCheck,
    "access_control": AccessControl,
    "vas_filter": VasFilter,
    "rate_limit": RateLimit,
    "blocklist": Blocklist,
    "upstream": Upstream,
    "cache_req": CacheRequest,
    "mmserver": MmServer,
    "content_adaptor": ContentAdaptor,
    "cache_resp": CacheResponse,
    "web_view": WebView,
    "trace": Trace,
}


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
            kind = BUILT_IN.get(name) or loading.find(name, BUILT_IN)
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
