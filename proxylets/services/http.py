"""The HTTP client for the operator's own services."""

from __future__ import annotations

from adaptation.lazy import aiohttp


class HttpClient:
    """Opens its session at the first use, which many relays never have."""

    def __init__(self) -> None:
        self._session: aiohttp.ClientSession | None = None

    def session(self) -> aiohttp.ClientSession:
        if self._session is None:
            self._session = aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar())
        return self._session

    async def close(self) -> None:
        if self._session:
            await self._session.close()
