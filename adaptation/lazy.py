"""aiohttp, loaded at its first use: a relay whose phones name no profile may never need it."""

from typing import TYPE_CHECKING

from mmscodecs.lazy import LazyModule

if TYPE_CHECKING:
    import aiohttp
else:
    aiohttp = LazyModule("aiohttp")

__all__ = ["aiohttp"]
