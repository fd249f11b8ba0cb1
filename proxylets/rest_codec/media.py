"""The work on a new message that waits until its sender is let in: fetching, and the SMIL."""

import asyncio
import dataclasses
from collections.abc import Sequence
from urllib.parse import unquote, urlsplit
from weakref import WeakValueDictionary

from adaptation.handsets.fetching import Fetcher, FetchError, TooLarge
from adaptation.sniffing import real_type
from mmscodecs import mime
from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.message import PLAIN_TEXT, UNKNOWN_TYPE, Limits, Part
from mmscodecs.mime.tree import sealed
from mmscodecs.operations import Submit
from mmscodecs.rest.errors import ApiRefusal, Code
from mmscodecs.slides import named_safely, slides
from proxylets.engine.exchange import Exchange
from proxylets.engine.hooks import REFUSER
from proxylets.services.bundle import Services
from proxylets.settings.vasps import CANNOT_SIGN, FETCH_FROM, Vasp

_AT_ONCE = 8
"""Messages of one VASP whose media are being fetched. Each may hold `limits.message_size`."""
_turns: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()


async def complete(services: Services, urls: Sequence[str], exchange: Exchange) -> None:
    """Give the exchange's Submit its media and its presentation."""
    submit, vasp = exchange.request, exchange.known_caller().vasp
    if not isinstance(submit, Submit):
        return
    exchange.notes[REFUSER] = "rest_codec"
    message, limits = submit.message, services.settings.limits.content
    limits.check_size(message.size)
    parts = list(message.parts)
    if urls or message.report_url:
        if vasp is None:
            raise Refusal(Problem.DENIED, "only a VASP may give a MediaUrl or a StatusCallback")
        fetcher = Fetcher(vasp.fetch_from, limits.message_size, FETCH_FROM)
        try:
            await _check_callback(fetcher, vasp, message.report_url)
            parts[:0] = await _fetch_all(fetcher, vasp, urls, limits, message.size)
        finally:
            await fetcher.close()
    ready = sealed(slides(named_safely(map(_checked, parts))), limits)
    exchange.request = dataclasses.replace(
        submit, message=dataclasses.replace(message, parts=ready)
    )
    del exchange.notes[REFUSER]


async def _check_callback(fetcher: Fetcher, vasp: Vasp, url: str) -> None:
    """Tell the caller now of a callback that would never be made. Each call is guarded again."""
    if url and (objection := await fetcher.objection(url) if vasp.can_sign else CANNOT_SIGN):
        raise ApiRefusal(Code.BAD_CALLBACK, f"StatusCallback cannot be used: {objection}")


async def _fetch_all(
    fetcher: Fetcher, vasp: Vasp, urls: Sequence[str], limits: Limits, used: int
) -> list[Part]:
    parts: list[Part] = []
    if not urls:
        return parts
    try:
        async with (
            asyncio.timeout(vasp.timeout),
            _turns.setdefault(vasp.id, asyncio.Semaphore(_AT_ONCE)),
        ):
            for url in urls:
                parts.append(await _fetch(fetcher, url, limits.message_size - used))
                used += len(parts[-1].data)
        return parts
    except TooLarge:
        code, cause = Code.BAD_MEDIA, f"with it, {limits.too_large().reason}"
    except FetchError as error:
        code, cause = Code.MEDIA_UNREACHABLE, str(error)
    except TimeoutError:
        code, cause = Code.MEDIA_UNREACHABLE, f"the media took more than {vasp.timeout:g} s"
    # Only the host is named, since the rest of a URL may be a secret.
    which = f"MediaUrl {len(parts) + 1}, at {excerpt(urlsplit(urls[len(parts)]).hostname or '')}"
    raise ApiRefusal(code, f"{which}, cannot be fetched: {cause}", Problem.CONTENT_REFUSED)


async def _fetch(fetcher: Fetcher, url: str, room: int) -> Part:
    content_type, data = await fetcher.download(url, room)
    label = mime.entity(content_type or UNKNOWN_TYPE, b"")
    name = unquote(urlsplit(url).path.rpartition("/")[2])
    charset = label.parameters.get("charset", "").lower()
    return Part(label.content_type, data, location=name, charset=charset)


def _checked(part: Part) -> Part:
    """Servers and clients label what they do not know as bytes, which no phone would show."""
    if not part.data:
        raise Refusal(Problem.CONTENT_REFUSED, f"the file {excerpt(part.label)} is empty")
    if part.content_type == PLAIN_TEXT and part.content_id:  # the Body
        return part
    return dataclasses.replace(part, content_type=real_type(part))
