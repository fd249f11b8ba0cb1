"""Header values cut down to well-known words, since a sender can write anything in them."""

import mimetypes
import re
from email.utils import mktime_tz, parsedate_tz
from http import HTTPMethod

from mmscodecs import wsp_types

_FAMILIES = {
    "application": "smil smil+xml soap+xml ogg gzip vnd.oma.drm.dcf vnd.smaf",
    "audio": "amr amr-wb x-amr mp3 mp4 m4a x-m4a ogg wav midi mid x-midi sp-midi imelody qcelp"
    " vnd.qcelp evrc flac",
    "image": "jpg pjpeg bmp webp heic heif avif",
    "multipart": "related form-data",
    "text": "vcard calendar javascript x-imelody",
    "video": "3gpp 3gpp2 3gp h263 h264 mp4v-es",
}
_TYPES = {
    *wsp_types.TYPES.values(),
    *mimetypes.MimeTypes().types_map[True].values(),  # Python's own table, not the machine's
    *(f"{family}/{name}" for family, names in _FAMILIES.items() for name in names.split()),
}
_DIRECTIVE = re.compile(
    r"no-cache|no-store|no-transform|only-if-cached|public|private|immutable|max-stale"
    r"|(must|proxy)-revalidate"
    r"|(max-age|s-maxage|max-stale|min-fresh|stale-while-revalidate|stale-if-error)=[0-9]{1,8}"
)


def method(written: str) -> str:
    return written if written in HTTPMethod.__members__ else "OTHER"


def media_type(written: str) -> str:
    name = wsp_types.clean_type(written)
    family = name.partition("/")[0]
    return name if name in _TYPES else f"{family if family in _FAMILIES else 'application'}/other"


def directives(written: str) -> str | None:
    """Of Cache-Control or Pragma."""
    words = (word.strip() for word in written.lower().split(","))
    return ", ".join(filter(_DIRECTIVE.fullmatch, words)) or None


def date(written: str) -> int | None:
    """In Unix seconds."""
    try:
        parsed = parsedate_tz(written)
        return mktime_tz(parsed) if parsed else None
    except (ValueError, OverflowError):
        return None
