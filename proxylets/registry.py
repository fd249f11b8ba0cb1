"""Proxylets by the names that the configuration uses, and chains built from those."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, PlainSerializer, PlainValidator, WithJsonSchema, create_model

from proxylets.access_control import AccessControl
from proxylets.cache_req import CacheRequest
from proxylets.cache_resp import CacheResponse
from proxylets.chain import Context
from proxylets.content_adaptor import ContentAdaptor
from proxylets.credit_check import CreditCheck
from proxylets.mm1_codec import Mm1Codec
from proxylets.mm3_codec import Mm3Codec
from proxylets.mm4_codec import Mm4Codec
from proxylets.mm7_codec import Mm7Codec
from proxylets.mmserver import MmServer
from proxylets.proxylet import Proxylet, Services
from proxylets.rate_limit import RateLimit
from proxylets.units import Section, suggest
from proxylets.vas_filter import VasFilter
from proxylets.web_view import WebView

BUILT_IN: dict[str, type[Proxylet]] = {
    "mm1_codec": Mm1Codec,
    "mm7_codec": Mm7Codec,
    "mm3_codec": Mm3Codec,
    "mm4_codec": Mm4Codec,
    "credit_check": CreditCheck,
    "access_control": AccessControl,
    "vas_filter": VasFilter,
    "rate_limit": RateLimit,
    "cache_req": CacheRequest,
    "mmserver": MmServer,
    "content_adaptor": ContentAdaptor,
    "cache_resp": CacheResponse,
    "web_view": WebView,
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
        if isinstance(written, str):
            written = {written: None}
        if not isinstance(written, dict) or len(written) != 1:
            raise ValueError("write a proxylet's name, or name: {option: value}")
        ((name, options),) = written.items()
        if name not in BUILT_IN:
            raise ValueError(f"there is no proxylet {name}; {suggest(name, BUILT_IN)}")
        # Validated under the proxylet's name, so that a fault's place matches the file.
        field: dict[str, Any] = {name: (BUILT_IN[name].Options, ...)}
        checked = create_model("Entry", **field).model_validate({name: options or {}})
        return cls(name, BUILT_IN[name], getattr(checked, name))

    @classmethod
    def chain(cls, names: str) -> tuple["Entry", ...]:
        return tuple(map(cls.parse, names.split()))

    def written(self) -> Any:
        options = self.options.model_dump(mode="json")
        return {self.name: options} if options else self.name


def _checked(hook: str) -> AfterValidator:
    def check(entries: tuple[Entry, ...]) -> tuple[Entry, ...]:
        names = [entry.name for entry in entries]
        for name, kind, _ in entries:
            if names.count(name) > 1:
                raise ValueError(f"{name} is named twice; a chain takes it once")
            if getattr(kind, hook) is getattr(Proxylet, hook):
                raise ValueError(f"{name} does nothing here; it belongs in the other chain")
        return entries

    return AfterValidator(check)


_Written = Annotated[
    Entry,
    PlainValidator(Entry.parse),
    PlainSerializer(Entry.written),
    WithJsonSchema({"type": ["string", "object"], "examples": list(BUILT_IN)}),
]
RequestChain = Annotated[tuple[_Written, ...], _checked("on_request")]
ResponseChain = Annotated[tuple[_Written, ...], _checked("on_response")]


def build(services: Services, request: Sequence[Entry], response: Sequence[Entry]) -> Context:
    """A proxylet that both chains name with the same options is one object."""
    made: dict[tuple[str, str], Proxylet] = {}

    def make(entry: Entry) -> tuple[str, Proxylet]:
        key = (entry.name, repr(entry.options))
        if key not in made:
            made[key] = entry.kind(services, entry.options)
        return entry.name, made[key]

    return Context(services, list(map(make, request)), list(map(make, response)))
