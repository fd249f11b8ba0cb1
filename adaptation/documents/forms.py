"""The other forms that a file can take."""

import re
from functools import cached_property

from adaptation.documents import calendars, cards, wording
from adaptation.media_types import (
    ICALENDAR,
    MARKUP,
    VAGUE_LABELS,
    VCALENDAR,
    VCARD,
    VLOCATION,
    canonical,
)
from mmscodecs import text
from mmscodecs.message import Part

_CARDS = (VCARD, VLOCATION, VCALENDAR, ICALENDAR, "text/x-vnote")
_READABLE = ("application/json", "application/xml")
_CONTROLS = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f\ufffd]")
# They are read on the event loop. A card is long only by its photo, which is passed over quickly.
_LARGEST_CARD, _LARGEST_TEXT = 4 * 1024 * 1024, 256 * 1024


class Forms:
    """Each is worked out when a handset first needs it, and is empty if there is no such form."""

    def __init__(self, part: Part) -> None:
        self._part = part
        self._type = canonical(part.content_type)

    @cached_property
    def lean(self) -> bytes:
        """A card without its photo or other attachments."""
        attached = any(field.is_attachment for field in self._fields)
        return cards.without_attachments(self._fields) if attached else b""

    @cached_property
    def vcalendar(self) -> bytes:
        return calendars.as_vcalendar(self._words) if self._type == ICALENDAR else b""

    @cached_property
    def text(self) -> bytes:
        """What it says, in UTF-8."""
        part = self._part
        if self._type in _CARDS:
            words = wording.in_words(self._words, is_place=self._type == VLOCATION)
        elif len(part.data) > _LARGEST_TEXT:
            return b""
        elif self._type in MARKUP:
            from mmscodecs.mail import html  # few handsets are sent a page

            words = html.read(part)[0]
        elif self._is_for_people():
            words = text.decode(part.data, part.charset)
        else:
            return b""
        return b"" if _CONTROLS.search(words) and not self._fields else words.encode()

    def _is_for_people(self) -> bool:
        is_text = self._type.startswith("text/") and not self._type.endswith(("melody", "rtf"))
        return is_text or self._type in (*_READABLE, *VAGUE_LABELS)

    @cached_property
    def _fields(self) -> list[cards.Field]:
        data = self._part.data
        return cards.read(data) if self._type in _CARDS and len(data) <= _LARGEST_CARD else []

    @cached_property
    def _words(self) -> list[cards.Field]:
        kept = [field for field in self._fields if not field.is_attachment]
        return kept if sum(len(field.line) for field in kept) <= _LARGEST_TEXT else []
