"""A trace's records. Only what is hashed, counted or well known gets into one."""

from dataclasses import replace
from typing import Any

from multidict import CIMultiDict

from proxylets.settings.identity import without_secret
from proxylets.trace import vocabulary
from proxylets.trace.anonymising import Anonymiser
from proxylets.trace.mms import MmsReader
from proxylets.trace.seen import Identity, Seen

__all__ = ["Identity", "Record", "Seen", "exchange_record", "request_record"]

Record = dict[str, Any]
_USUAL = Identity()


def request_record(
    anonymiser: Anonymiser, time: float, client: str, method: str, url: str, host: str = ""
) -> Record:
    """What an observer writes. `host` is the Host header, which completes a path."""
    if url.startswith("/"):
        url = f"http://{host.strip().lower().removesuffix(':80')}{url}"
    return {
        "time": round(float(time), 6),
        "client": anonymiser.address(client),
        "method": vocabulary.method(method),
        "url": anonymiser.url(without_secret(url)),
    }


def exchange_record(anonymiser: Anonymiser, seen: Seen, identity: Identity = _USUAL) -> Record:
    asked, answered = CIMultiDict(seen.request_headers), CIMultiDict(seen.response_headers)
    seen = replace(seen, request_headers=asked, response_headers=answered)
    host = asked.get("Host", "")
    record = request_record(anonymiser, seen.started, seen.client, seen.method, seen.url, host)
    record |= {
        "server": anonymiser.address(seen.server),
        "status": seen.status,
        "size": _size(seen.response_size, seen.response_body),
        "request_size": _size(seen.request_size, seen.request_body),
    }
    media_type = answered.get("Content-Type")
    if_known = {
        "duration": None if seen.ended is None else round(max(seen.ended - seen.started, 0), 6),
        "media_type": vocabulary.media_type(media_type) if media_type else None,
        "last_modified": vocabulary.date(answered.get("Last-Modified", "")),
        "if_modified_since": vocabulary.date(asked.get("If-Modified-Since", "")),
        "if_unmodified_since": vocabulary.date(asked.get("If-Unmodified-Since", "")),
        "pragma": _directives(asked, "Pragma"),
        "cache_control": _directives(asked, "Cache-Control"),
        "response_pragma": _directives(answered, "Pragma"),
        "response_cache_control": _directives(answered, "Cache-Control"),
        "mms": MmsReader(anonymiser, seen, identity).read() or None,
    }
    return record | {key: value for key, value in if_known.items() if value is not None}


def _size(given: int | None, body: bytes | None) -> int:
    return len(body or b"") if given is None else given


def _directives(headers: CIMultiDict[str], name: str) -> str | None:
    return vocabulary.directives(",".join(headers.getall(name, ())))
