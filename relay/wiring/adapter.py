"""The adapter and the handset recogniser that a configuration names."""

import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack

from adaptation.adapter import Adapter
from adaptation.handsets.capabilities import CONTENT_CLASSES
from adaptation.handsets.local_profiles import LocalProfiles
from adaptation.handsets.profiles import Profiles
from adaptation.handsets.recognition import Recogniser
from proxylets.common.links import BLANK_TOKEN
from relay.agents.sockets import StartError
from relay.config.model import Config
from store.clock import Clock


async def open_recogniser(stack: AsyncExitStack, config: Config, clock: Clock) -> Recogniser:
    settings, default = config.uaprof, CONTENT_CLASSES[config.uaprof.default_class]
    profiles = Profiles(
        config.data_dir / "profiles",
        default,
        allow_networks=settings.allow_networks,
        size_limit=config.limits.profile_size,
        wait=settings.wait,
        now=clock.now,
    )
    stack.push_async_callback(profiles.close)
    local = None
    if settings.folder:
        if not settings.folder.is_dir():
            raise StartError(f"uaprof.folder: {settings.folder} is not a folder")
        local = await asyncio.to_thread(LocalProfiles, settings.folder, default)
    return Recogniser(profiles, local, [each.override for each in settings.overrides])


async def open_adapter(
    stack: AsyncExitStack, config: Config, on_conversion: Callable[[], None] = lambda: None
) -> Adapter:
    settings = config.adaptation
    adapter = Adapter(
        workers=settings.workers,
        timeout=settings.timeout,
        max_pixels=config.limits.image_pixels,
        on_conversion=on_conversion,
        media_workers=settings.media_workers,
        media_timeout=settings.media_timeout,
        ffmpeg=settings.ffmpeg,
        link=config.link_base + BLANK_TOKEN,
    )
    stack.push_async_callback(adapter.close)
    await adapter.start()
    return adapter
