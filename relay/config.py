"""The configuration: every key, its default and its meaning."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from mmscodecs.mm1.fields import CONTENT_CLASSES
from proxylets.registry import Entry, RequestChain, ResponseChain
from proxylets.settings import Settings, check_distinct
from proxylets.units import (
    Address,
    Count,
    Duration,
    HostPort,
    HttpUrl,
    Interval,
    Network,
    Section,
    choice,
)
from relay.sections.cache import CacheSettings
from relay.sections.push import PushSettings
from relay.sections.smtp import SmtpSettings
from relay.sections.store import StoreSettings


class AdminSettings(Section):
    listen: HostPort = Address("127.0.0.1", 8081)


class SubscriberSettings(Section):
    unknown: Literal["admit", "refuse"] = "admit"
    """What becomes of a local number that is not in the directory."""


class UaprofSettings(Section):
    allow_networks: tuple[Network, ...] = ()
    """Non-public addresses from which profiles may be fetched."""
    default_class: Annotated[str, choice(CONTENT_CLASSES)] = "content-rich"
    """The OMA content class of a handset with no usable profile."""
    wait: Duration = 2
    """How long a retrieval waits for a profile that is being fetched."""


class AdaptationSettings(Section):
    workers: Count = 1
    """Converter processes."""
    timeout: Interval = 20
    """For one image."""


class ContextSettings(Section):
    paths: tuple[Annotated[str, Field(pattern="^/")], ...] = ("/",)
    """The longest matching prefix picks the context."""
    request: RequestChain = Entry.chain(
        "mm1_codec mm7_codec access_control vas_filter cache_req mmserver"
    )
    response: ResponseChain = Entry.chain("content_adaptor mm1_codec mm7_codec cache_resp")


class Config(Settings):
    listen: HostPort = Address("127.0.0.1", 8080)
    """MM1 and MM7."""
    public_url: HttpUrl | None = None
    """The base of content locations, as handsets reach it. By default, `listen`."""
    data_dir: Path = Path("data")
    workers: Count = 1
    """Processes that share the port."""
    store: StoreSettings = StoreSettings()
    admin: AdminSettings = AdminSettings()
    subscribers: SubscriberSettings = SubscriberSettings()
    smtp: SmtpSettings | None = None
    push: PushSettings = PushSettings()
    uaprof: UaprofSettings = UaprofSettings()
    adaptation: AdaptationSettings = AdaptationSettings()
    cache: CacheSettings = CacheSettings()
    contexts: dict[str, ContextSettings] = Field(default={"main": ContextSettings()}, min_length=1)

    @field_validator("contexts")
    @classmethod
    def _one_per_path(cls, contexts: dict[str, ContextSettings]) -> dict[str, ContextSettings]:
        paths = [path for context in contexts.values() for path in context.paths]
        check_distinct("contexts have the path", paths)
        return contexts

    @property
    def ports(self) -> list[Address]:
        smtp = [self.smtp.listen] if self.smtp and self.smtp.listen else []
        return [self.listen, self.admin.listen, *smtp]

    @property
    def base_url(self) -> str:
        return (self.public_url or local_url(self.listen)).rstrip("/")

    @property
    def mms_url(self) -> str:
        """What handsets are given as the MMSC's address. Content locations are below it."""
        return self.base_url + "/mms"


def local_url(listen: Address) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(listen.host, listen.host)
    return f"http://{Address(host, listen.port)}"
