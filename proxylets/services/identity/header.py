"""The number that a trusted gateway writes in a header."""

import logging

from mmscodecs.errors import Problem, Refusal
from proxylets.services.identity.proxies import WAPBOX_ADDRESS, Proxies
from proxylets.services.identity.source import Request, Source, Unknown, normal_number
from proxylets.settings.root import Settings

log = logging.getLogger(__name__)
WAPBOX_NUMBER = "X-WAP-Network-Client-MSISDN"
_FROM_WAPBOX = (
    "came through Kannel's wapbox, which passes on a phone's own headers; only"
    f" {WAPBOX_NUMBER} counts there"
)


class Header(Source):
    """Reads `identity.header`. It never waits, so `read` serves where it is the only source."""

    name = "identity.header"

    def __init__(self, settings: Settings, proxies: Proxies) -> None:
        identity = settings.identity
        self._names = identity.headers
        self._from_wapbox = tuple(n for n in self._names if n.lower() == WAPBOX_NUMBER.lower())
        # A proxy that was set up to forward addresses has no cause to remove the default header.
        self._direct_only = identity.has_other_sources and not identity.names_header
        self._proxies = proxies
        self._numbering = settings.numbering.rules
        self._warned = False

    def read(self, request: Request) -> str:
        """The number, or nothing. Raises Refusal if the gateway's word is unclear."""
        number = ""
        for name in self._believed(request):
            if values := request.headers.getall(name, ()):
                if len(values) > 1:  # one is the gateway's, and the other is the phone's own claim
                    raise Refusal(Problem.UNIDENTIFIED, f"{name} is given more than once")
                earlier, number = number, normal_number(self._numbering, values[0], name)
                if earlier and earlier != number:
                    raise Refusal(Problem.UNIDENTIFIED, f"{name} and another header disagree")
        return number

    def as_written(self, request: Request) -> str:
        """The gateway's own text, number or not, if it gave just one."""
        values = [v for name in self._believed(request) for v in request.headers.getall(name, ())]
        return values[0] if len(values) == 1 else ""

    async def number(self, request: Request) -> str:
        if number := self.read(request):
            return number
        given = [name for name in self._names if name in request.headers]
        if not given:
            raise Unknown(f"the request has no {' or '.join(self._names)} header")
        if not self._proxies.trusts(request.peer):
            raise Unknown(f"{request.peer} is not in identity.trusted_proxies")
        if _is_from_wapbox(request):
            raise Unknown(f"{given[0]} {_FROM_WAPBOX}")
        raise Unknown(f"{given[0]} came through a proxy, and the configuration does not name it")

    async def probe(self) -> str:
        return f"{' or '.join(self._names)} counts from identity.trusted_proxies"

    def _believed(self, request: Request) -> tuple[str, ...]:
        if not self._proxies.trusts(request.peer):
            return ()
        if _is_from_wapbox(request):
            self._warn_once(request)
            return self._from_wapbox
        return () if self._direct_only and self._proxies.has_forwarded(request) else self._names

    def _warn_once(self, request: Request) -> None:
        for name in () if self._warned else self._names:
            if name in request.headers and name not in self._from_wapbox:
                self._warned = True
                log.warning("%s is ignored: it %s", name, _FROM_WAPBOX)


def _is_from_wapbox(request: Request) -> bool:
    return WAPBOX_ADDRESS in request.headers or "Kannel" in request.headers.get("Via", "")
