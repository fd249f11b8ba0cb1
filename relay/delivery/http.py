"""HTTP calls to a configured peer."""

from collections.abc import Mapping

import aiohttp
from yarl import URL

from relay.delivery.link import LinkDown

_LONGEST_ANSWER = 256 * 1024


class HttpPeer:
    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0),
            timeout=aiohttp.ClientTimeout(total=timeout),
            cookie_jar=aiohttp.DummyCookieJar(),
            headers={"User-Agent": "mmsrelay"},
        )

    async def call(
        self, url: URL, body: bytes | None = None, headers: Mapping[str, str] | None = None
    ) -> tuple[int, str, bytes]:
        """GET, or POST a body. Gives the status, the content type and the start of the answer."""
        method = "GET" if body is None else "POST"
        try:
            async with self._session.request(
                method, url, data=body, headers=headers, allow_redirects=False
            ) as response:
                answer = b""
                while len(answer) < _LONGEST_ANSWER and (more := await response.content.readany()):
                    answer += more
                return response.status, response.headers.get("Content-Type", ""), answer
        except TimeoutError:
            raise LinkDown(f"{url.host}:{url.port} gave no answer in {self._timeout:g} s") from None
        except aiohttp.ClientResponseError:  # its text holds the URL, and that a password
            raise LinkDown(f"{url.host}:{url.port} does not speak HTTP") from None
        except (aiohttp.ClientError, OSError) as error:
            cause = str(error) if isinstance(error, aiohttp.ClientConnectorError) else ""
            raise LinkDown(cause or f"{url.host}:{url.port}: {type(error).__name__}") from None

    async def close(self) -> None:
        await self._session.close()


def brief(status: int, answer: bytes) -> str:
    return f"HTTP {status} {answer[:100].decode(errors='replace').strip()}".strip()
