"""Passes the request to one origin server, and finishes with its answer."""

import asyncio
import logging
from typing import Annotated
from urllib.parse import quote

import aiohttp
from multidict import CIMultiDict, MultiMapping
from pydantic import AfterValidator
from yarl import URL

from mmscodecs.errors import Problem, Refusal
from mmscodecs.mm1 import pdu, requests
from mmscodecs.operations import Request
from proxylets.common.lookup import NotHere
from proxylets.common.mm1 import Mm1Wire
from proxylets.engine.exchange import Exchange, Response
from proxylets.engine.proxylet import FINISH, PROCEED, RESPOND, Proxylet, Verdict
from proxylets.services.bundle import Services
from proxylets.services.identity.proxies import WAPBOX_ADDRESS
from proxylets.settings.identity import PASS_HEADER, secret_in, without_secret
from proxylets.settings.units import HttpUrl, Interval, Section, Size, within
from store.terms import OF_VASPS

log = logging.getLogger(__name__)
_HOP_BY_HOP = {
    *("connection", "keep-alive", "te", "trailer", "transfer-encoding", "upgrade"),
    *("proxy-connection", "proxy-authenticate", "proxy-authorization"),
}
_FORWARDING = {"forwarded", "x-real-ip", *(f"x-forwarded-{h}" for h in ("for", "host", "proto"))}
_NOT_ADDED = ("Accept", "Accept-Encoding", "Content-Type", "User-Agent")
_VIA = "1.1 mmsrelay"
_MOST_HOPS = 4
_AT_ONCE = 64  # of the HTTP client's 100 connections: notifications need the rest


def _origin_only(value: str) -> str:
    url = URL(value)
    if url.raw_path != "/" or url.query_string or url.fragment or "@" in value:
        raise ValueError("write only http://HOST:PORT: the path and the login are the request's")
    return value


class Upstream(Proxylet):
    """Passes the request to another server, and returns its answer."""

    class Options(Section):
        url: Annotated[HttpUrl, AfterValidator(_origin_only)]
        """The origin server."""
        timeout: Interval = 30
        """For the whole answer."""
        max_size: Size = 16 * 1024 * 1024
        """Of a request's body, and of an answer's."""

    def __init__(self, services: Services, options: Options) -> None:
        super().__init__(services, options)
        self._turns = asyncio.Semaphore(_AT_ONCE)

    async def on_refusal(self, exchange: Exchange, refusal: Refusal) -> Verdict:
        """What this relay does not know, the origin may."""
        wire = exchange.wire
        if isinstance(wire, Mm1Wire) and refusal is wire.not_decoded:
            passes = await self._origin_may_support(exchange, wire.headers, refusal)
        else:
            passes = isinstance(refusal, NotHere)
        return PROCEED if passes else RESPOND

    async def on_request(self, exchange: Exchange) -> Verdict:
        if exchange.envelope:
            raise Refusal(Problem.TEMPORARY, "upstream passes on HTTP only")
        if ".." in exchange.path.replace("\\", "/").split("/"):
            # The origin would resolve it to a path that another context may be guarding.
            raise Refusal(Problem.DENIED, "the path holds ..")
        if ",".join(exchange.headers.getall("Via", ())).count(_VIA) >= _MOST_HOPS:
            raise Refusal(Problem.TEMPORARY, "the request goes round: upstream.url leads back here")
        body = await exchange.read_body(self.options.max_size)
        headers = await self._headers(exchange)
        try:
            async with asyncio.timeout(self.options.timeout), self._turns:
                exchange.response = await self._ask(exchange, headers, body)
        except TimeoutError:
            late = f"the origin did not answer in {self.options.timeout:g} s; try again later"
            raise Refusal(Problem.TEMPORARY, late) from None
        except (aiohttp.ClientError, OSError) as error:
            # The error's text may quote the path, which may hold a login.
            log.warning("upstream %s: %s", self.options.url, type(error).__name__)
            raise Refusal(Problem.TEMPORARY, "the origin is unavailable; try again later") from None
        exchange.notes["upstream"] = exchange.response.status
        return FINISH

    async def _ask(self, exchange: Exchange, asking: CIMultiDict[str], body: bytes) -> Response:
        origin = URL(self.options.url)
        path = exchange.raw_path or exchange.path
        if self.services.settings.identity.personal_urls and secret_in(exchange.path):
            path = quote(without_secret(exchange.path, "/mms"))
        url = URL.build(
            scheme=origin.scheme,
            authority=origin.raw_authority,
            path=path,
            query_string=exchange.query,
            encoded=True,
        )
        async with self.services.http.request(
            exchange.method,
            url,
            headers=asking,
            data=body or None,
            skip_auto_headers=_NOT_ADDED,
            allow_redirects=False,
            auto_decompress=False,
        ) as answer:
            received = bytearray()
            async for chunk in answer.content.iter_any():
                received += chunk
                if len(received) > self.options.max_size:
                    raise Refusal(Problem.TEMPORARY, "the origin's answer is over max_size")
        ours = {"date"} if exchange.method == "HEAD" else {"date", "content-length"}
        headers = _end_to_end(answer.headers, ours)
        return Response(
            answer.status, headers.pop("Content-Type", ""), bytes(received), b"", headers
        )

    async def _headers(self, exchange: Exchange) -> CIMultiDict[str]:
        """The origin learns the phone's number in our first identity header, from any source."""
        settings, identity = self.services.settings.identity, self.services.identity
        ours = (settings.first_header, *settings.headers, PASS_HEADER)
        dropped = {"host", "content-length", "expect", *map(_folded, ours)}
        if not within(exchange.peer, settings.trusted_proxies):
            dropped |= {*_FORWARDING, _folded(WAPBOX_ADDRESS)}
        headers = _end_to_end(exchange.headers, dropped)
        number = ""
        if exchange.interface not in OF_VASPS:
            number = await identity.if_known(exchange)
        written = identity.header.as_written(exchange)
        if written and number in ("", self.services.settings.numbering.rules.normalise(written)):
            number = written  # the origin may know numbers only as the gateway spells them
        if number:
            headers[settings.first_header] = number
        for name, value in (("X-Forwarded-For", exchange.peer), ("Via", _VIA)):
            headers[name] = ", ".join([*headers.getall(name, ()), value])
        return headers

    async def _origin_may_support(
        self, exchange: Exchange, headers: pdu.Headers, refusal: Refusal
    ) -> bool:
        """A submit goes on only once it is decoded, or it would slip past the chain's checks."""
        if headers.get("message-type") not in ("m-send-req", "m-forward-req"):
            return refusal.problem is Problem.UNSUPPORTED
        if refusal.problem is not Problem.DENIED or "reply-charging" not in headers:
            return False
        body = await exchange.read_body(self.options.max_size)
        exchange.request = await asyncio.to_thread(self._less_reply_charging, body)
        return True

    def _less_reply_charging(self, body: bytes) -> Request:
        limits = self.services.settings.limits.content
        decoded = pdu.decode(body, limits)
        del decoded.headers["reply-charging"]
        return requests.read(decoded, limits)


def _folded(name: str) -> str:
    """Many servers take X_MSISDN for X-MSISDN."""
    return name.strip().lower().replace("_", "-")


def _end_to_end(headers: MultiMapping[str], dropped: set[str]) -> CIMultiDict[str]:
    named = map(_folded, ",".join(headers.getall("Connection", ())).split(","))
    dropped = {*dropped, *_HOP_BY_HOP, *named}
    spaced = ((name, value.replace("\t", " ")) for name, value in headers.items())
    return CIMultiDict((n, v) for n, v in spaced if _folded(n) not in dropped and v.isprintable())
