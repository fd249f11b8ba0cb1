"""What the sources share that ask the core network who holds an IP address."""

import logging
from abc import ABC, abstractmethod
from typing import NamedTuple

from mmscodecs.addresses import Numbering
from proxylets.services.identity.proxies import Ip, Proxies
from proxylets.services.identity.source import Down, Request, Source, Unknown, normal_number
from store.database.interface import StoreError
from store.subscribers.built_in import Subscribers

log = logging.getLogger(__name__)


class Holder(NamedTuple):
    """The phone at an address, as the core names it. Either may be empty."""

    number: str = ""
    imsi: str = ""


class Core(ABC):
    """A way to ask the core network."""

    name: str
    """Its key in the configuration, for the log."""

    @abstractmethod
    async def holder(self, address: Ip) -> Holder:
        """Raises Unknown or Down."""

    @abstractmethod
    async def probe(self) -> str:
        """As `Source.probe`."""


class ByAddress(Source):
    """Asks the core about the phone's address, and the directory if it gives only an IMSI."""

    def __init__(
        self, core: Core, proxies: Proxies, numbering: Numbering, subscribers: Subscribers
    ) -> None:
        self.name = core.name
        self._core = core
        self._proxies = proxies
        self._numbering = numbering
        self._subscribers = subscribers

    async def number(self, request: Request) -> str:
        address = self._proxies.phone_address(request)
        try:
            number, imsi = await self._core.holder(address)
            if imsi and not number:
                number = await self._subscribers.number_of(imsi)
        except StoreError as error:
            log.error("%s: %s", self.name, error)
            raise Down("the store or the directory is unavailable; try again later") from None
        if number:
            return normal_number(self._numbering, number, f"for {address},")
        if imsi:
            raise Unknown(f"{address} has the IMSI {imsi}, which is not that of one subscriber")
        raise Unknown(f"the session of {address} names no number and no IMSI")

    async def probe(self) -> str:
        return await self._core.probe()
