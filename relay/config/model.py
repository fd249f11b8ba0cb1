"""The configuration: every key, its default and its meaning."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from proxylets import order
from proxylets.registry import Entry, RequestChain, ResponseChain
from proxylets.settings.root import Settings, check_distinct
from proxylets.settings.units import Address, Count, HostPort, LocalPath, Section
from proxylets.settings.vasps import ListQuery
from relay.config.adaptation import AdaptationSettings, UaprofSettings
from relay.config.cache import CacheSettings
from relay.config.origin import Doubts, Origin, Place
from relay.config.push import PushSettings
from relay.config.smtp import SmtpSettings
from relay.config.store import StoreSettings
from relay.config.subscribers import SubscriberSettings


class AdminSettings(Section):
    listen: HostPort = Address("127.0.0.1", 8081)
    """Serves the console, the API, /healthz, /readyz and /metrics."""


class ContextSettings(Section):
    """The paths of one context, and its two chains."""

    paths: tuple[Annotated[str, Field(pattern="^/")], ...] = ("/",)
    """The longest matching prefix picks the context."""
    request: RequestChain = Entry.chain(
        "mm1_codec mm7_codec rest_codec access_control vas_filter rate_limit cache_req mmserver"
    )
    """The proxylets that a request passes, in order, until one answers it."""
    response: ResponseChain = Entry.chain(
        "content_adaptor mm1_codec mm7_codec rest_codec cache_resp"
    )
    """The proxylets that then adapt, encode and cache the answer."""

    @model_validator(mode="after")
    def _rest_in_both_or_neither(self) -> Self:
        """A file that writes one chain, with no rest_codec, gets the other's default without it."""
        for written, default in (("request", "response"), ("response", "request")):
            names = [entry.name for entry in getattr(self, written)]
            if default not in self.model_fields_set and "rest_codec" not in names:
                vars(self)[default] = tuple(
                    entry for entry in getattr(self, default) if entry.name != "rest_codec"
                )
        return self


class Config(Settings):
    data_dir: LocalPath = Path("data")
    """The folder for the SQLite store, fetched profiles and the console's token."""
    workers: Count = 1
    """Processes that share the port."""
    store: StoreSettings = StoreSettings()
    """Where messages, queues and charging records are kept."""
    admin: AdminSettings = AdminSettings()
    """The port for the console, the API and monitoring."""
    subscribers: SubscriberSettings = SubscriberSettings()
    """Who is served, and the operator's own directory."""
    smtp: SmtpSettings | None = None
    """The e-mail gateway, and the SMTP listener that peers also use."""
    push: PushSettings = PushSettings()
    """How notifications reach handsets."""
    uaprof: UaprofSettings = UaprofSettings()
    """How a handset's capabilities are learnt, from its User Agent Profile."""
    adaptation: AdaptationSettings = AdaptationSettings()
    """The transcoding of pictures, sound and video."""
    cache: CacheSettings = CacheSettings()
    """The cache of adapted and encoded messages."""
    contexts: dict[str, ContextSettings] = Field(default={"main": ContextSettings()}, min_length=1)
    """The chains for HTTP requests, by name. By default one, `main`, has every path."""
    indirect_values: SkipJsonSchema[frozenset[str]] = Field(
        default=frozenset(), exclude=True, repr=False, max_length=0
    )
    """Set by the loader: what came from the environment or a file, and is never shown."""
    _origin: Origin = PrivateAttr(default_factory=Origin)

    @field_validator("contexts")
    @classmethod
    def _one_per_path(cls, contexts: dict[str, ContextSettings]) -> dict[str, ContextSettings]:
        paths = [path for context in contexts.values() for path in context.paths]
        check_distinct("contexts have the path", paths)
        return contexts

    @field_validator("subscribers")
    @classmethod
    def _can_be_queried(cls, value: SubscriberSettings, info: ValidationInfo) -> SubscriberSettings:
        for vasp in () if value.url else info.data.get("vasps", ()):
            for name, members in vasp.lists.items():
                if isinstance(members, ListQuery):
                    raise ValueError(f"the list {name} of {vasp.id} is a query, which needs a url")
        return value

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def conversion_hold(self) -> float | None:
        entries = (entry for context in self.contexts.values() for entry in context.response)
        adapts = any(entry.name == "content_adaptor" for entry in entries)
        return self.adaptation.notify_within if adapts else None

    @property
    def chains(self) -> dict[tuple[str, ...], ContextSettings | SmtpSettings]:
        """Every pair of chains, by its key in the file."""
        found: dict[tuple[str, ...], ContextSettings | SmtpSettings] = {
            ("contexts", name): context for name, context in self.contexts.items()
        }
        return found | ({("smtp",): self.smtp} if self.smtp else {})

    def context_for(self, path: str) -> str | None:
        """The name of the context that gets this path."""
        fitting = [(p, n) for n, c in self.contexts.items() for p in c.paths if path.startswith(p)]
        return max(fitting)[1] if fitting else None

    @property
    def mm7_path(self) -> str:
        """Where a VASP posts."""
        takers = {
            name: context.paths
            for name, context in self.contexts.items()
            if any(entry.name == "mm7_codec" for entry in context.request)
        }
        paths = ("/mm7", *(path for paths in takers.values() for path in paths))
        return next((path for path in paths if self.context_for(path) in takers), "/mm7")

    def entries(self) -> Iterator[tuple[Place, Entry]]:
        """Every proxylet of every chain, with its place in the file."""
        for place, chains in self.chains.items():
            for side, chain in (("request", chains.request), ("response", chains.response)):
                for index, entry in enumerate(chain):
                    yield (*place, side, index), entry

    def idle(self, section: str, keys: Iterable[str], when: str) -> Doubts:
        """A warning for each of these keys that is not at its default, but has no effect."""
        values = getattr(self, section)
        for key in keys:
            if getattr(values, key) != type(values).model_fields[key].default:
                yield (section, key), f"it has no effect {when}"

    def order_faults(self) -> Iterator[tuple[tuple[str, ...], str]]:
        for place, chains in self.chains.items():
            names = ([entry.name for entry in side] for side in (chains.request, chains.response))
            for side, fault in order.faults(*names):
                yield (*place, side), fault

    @property
    def ports(self) -> list[Address]:
        smtp = [self.smtp.listen] if self.smtp and self.smtp.listen else []
        return [self.listen, self.admin.listen, *smtp]
