"""A part as a browser gets it: under a type of our choosing, whole or by range."""

import mimetypes
import re
from urllib.parse import quote

from multidict import MultiMapping

from adaptation.handsets.capabilities import Capabilities
from adaptation.media_types import GIF, JPEG, PNG, WEBP
from mmscodecs.message import UNKNOWN_TYPE, Part
from proxylets.common.web_headers import PRIVATE
from proxylets.engine.exchange import Response

_EVERYWHERE = frozenset({JPEG, PNG, GIF, "audio/mpeg", "audio/mp4", "video/mp4"})
# The long side is so long that a panorama or a scrolled screenshot stays readable.
BROWSER = Capabilities(
    16 * 1024 * 1024, 16_000, 1536, _EVERYWHERE, screen=(2048, 1536), slides=False
)
INLINE = _EVERYWHERE | {WEBP, "audio/aac", "audio/ogg", "audio/wav", "video/webm"}
"""What most browsers open, and none runs."""
# A phone picks the app for a download by its type.
_NAMED = INLINE | {
    *("audio/amr", "audio/3gpp", "audio/midi", "video/3gpp", "video/quicktime", "image/heic"),
    *("text/x-vcard", "text/x-vcalendar", "text/calendar"),
}
_HEADERS = PRIVATE | {
    "Accept-Ranges": "bytes",
    "Content-Security-Policy": "sandbox; default-src 'none'; frame-ancestors 'none'",
}
_RANGE = re.compile(r"bytes=([0-9]{0,18})-([0-9]{0,18})", re.IGNORECASE)
_UNSAFE = re.compile(r"[^\w.-]+")
_LONGEST_NAME = 60
_TYPES = mimetypes.MimeTypes()


def file_name(part: Part, content_type: str) -> str:
    """With no folder, quote, control character or change of direction."""
    given = part.name or part.location
    last = given.replace("\\", "/").rpartition("/")[2][-_LONGEST_NAME:]
    name = _UNSAFE.sub("_", last).strip("._-") or "attachment"
    return name if "." in name else name + (_TYPES.guess_extension(content_type) or "")


def inline(part: Part, request: MultiMapping[str]) -> Response:
    """The part's type must be one of INLINE."""
    return _ranged(part.content_type, part.data, _HEADERS, request)


def attachment(part: Part, content_type: str, request: MultiMapping[str]) -> Response:
    name = file_name(part, content_type)
    plain = name.encode("ascii", "replace").decode().replace("?", "_")
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"
    headers = _HEADERS | {"Content-Disposition": disposition}
    served = content_type if content_type in _NAMED else UNKNOWN_TYPE
    return _ranged(served, part.data, headers, request)


def _ranged(
    content_type: str, data: bytes, headers: dict[str, str], request: MultiMapping[str]
) -> Response:
    """HTTP lets a server answer any range but a single valid one with the whole."""
    asked, size = _RANGE.fullmatch(request.get("Range", "")), len(data)
    first, last = asked.groups() if asked else ("", "")
    if not (first or last) or (first and last and int(last) < int(first)):
        return Response(200, content_type, data, headers=headers)
    start = int(first) if first else max(0, size - int(last))
    end = min(size, int(last) + 1) if first and last else size
    if start >= size:
        return Response(416, headers=headers | {"Content-Range": f"bytes */{size}"})
    headers = headers | {"Content-Range": f"bytes {start}-{end - 1}/{size}"}
    return Response(206, content_type, data[start:end], headers=headers)
