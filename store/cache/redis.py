"""Redis or Valkey, alone or as a cluster. A family is one hash, and each command has one key."""

import asyncio
import logging
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from redis.asyncio import Redis, RedisCluster
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import OutOfMemoryError, RedisClusterException, ResponseError

from store.cache.shared import CacheDown, Lifetime, SharedCache

log = logging.getLogger(__name__)

_FAMILY, _LEASE = "mmsrelay:family:", "mmsrelay:lease:"
# A script, so that no key is ever without an expiry, and the node that is asked for its memory
# is the one that holds the key.
_PUT = """
local name, value, seconds, capacity = ARGV[1], ARGV[2], tonumber(ARGV[3]), tonumber(ARGV[4])
local there = redis.pcall('HEXISTS', KEYS[1], name)
if there == 1 then return 1 end
if there ~= 0 then redis.call('UNLINK', KEYS[1]) end
local memory = redis.pcall('INFO', 'memory')
if type(memory) == 'string' and memory:find('\\nmaxmemory:0\\r') then
  if tonumber(memory:match('used_memory:(%d+)')) + #value > capacity then return 0 end
end
local stored = redis.pcall('HSET', KEYS[1], name, value)
if type(stored) == 'table' then
  if stored.err:find('OOM') then return 0 end
  return stored
end
if redis.call('TTL', KEYS[1]) < seconds then redis.call('EXPIRE', KEYS[1], seconds) end
return 1
"""


class RedisCache(SharedCache):
    """`capacity` bounds a server that has no `maxmemory` of its own."""

    def __init__(self, url: str, capacity: int) -> None:
        self._url, self._capacity = url, capacity
        self._password = parse_url(url).get("password")
        self._client: Redis | RedisCluster | None = None
        self._connecting = asyncio.Lock()

    async def get(self, family: str, name: str) -> bytes | None:
        value = await self._command("HGET", _FAMILY + family, name)
        if value is None or isinstance(value, bytes):
            return value
        raise CacheDown("Redis: the answer is not a value")

    async def put(self, family: str, name: str, value: bytes, lifetime: Lifetime) -> bool:
        values = (name, value, lifetime.seconds, self._capacity)
        return bool(await self._command("EVAL", _PUT, 1, _FAMILY + family, *values))

    async def remove(self, family: str) -> None:
        await self._command("UNLINK", _FAMILY + family)

    async def flush(self, known: Iterable[str]) -> bool:
        """Not FLUSHDB: the server may hold others' keys."""
        try:
            client: Any = await self._connect()
            async for key in client.scan_iter(match=_FAMILY + "*", count=1000):
                await client.unlink(key)
        except Exception as error:
            raise self._down(error) from None
        return True

    async def lease(self, key: str, seconds: int) -> bool:
        """A server too full to note a lease grants it to all, or all would wait for nobody."""
        command = ("SET", _LEASE + key, 1, "NX", "EX", seconds)
        return bool(await self._command(*command, when_full=True))

    async def release(self, key: str) -> None:
        await self._command("UNLINK", _LEASE + key)

    async def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(Exception):
                await client.aclose()

    async def _command(self, *words: object, when_full: bool | None = None) -> Any:
        try:
            client: Any = self._client if self._client is not None else await self._connect()
            return await client.execute_command(*words)
        except OutOfMemoryError:
            return when_full
        except Exception as error:  # garbage on the wire raises more than RedisError
            if isinstance(error, ResponseError) and str(error).startswith("WRONGTYPE"):
                return b""  # which no check passes, so the key is removed
            if isinstance(error, RedisClusterException):
                await self.close()  # before redis-py 8, a client that lost every node stays lost
            raise self._down(error) from None

    def _down(self, error: Exception) -> CacheDown:
        reason = str(error) or type(error).__name__
        if self._password:
            reason = reason.replace(self._password, "***")
        return CacheDown(f"Redis: {reason[:200]}")

    async def _connect(self) -> Redis | RedisCluster:
        # One more try, at once, replaces a pooled connection that the server has closed.
        options: dict[str, Any] = {"protocol": 2, "retry": Retry(NoBackoff(), 1)}
        async with self._connecting:
            if self._client is None:
                info: dict[str, Any] = {}
                async with Redis.from_url(self._url, **options) as first:
                    with suppress(ResponseError):  # an ACL may forbid it
                        info = await first.info()
                self._warn_of_memory(info)
                if info.get("cluster_enabled"):
                    options["require_full_coverage"] = False
                    self._client = RedisCluster.from_url(self._url, **options)
                else:
                    self._client = Redis.from_url(self._url, **options)
            return self._client

    def _warn_of_memory(self, info: dict[str, Any]) -> None:
        if not info.get("maxmemory"):
            bound = f"once it uses cache.capacity ({self._capacity} bytes), it is given no more"
            log.warning(
                "Redis shows no maxmemory, so %s: set maxmemory and maxmemory-policy volatile-lru",
                bound if info else "nothing may bound it",
            )
        elif info.get("maxmemory_policy") == "noeviction":
            log.warning("Redis evicts nothing when it is full: set maxmemory-policy volatile-lru")
