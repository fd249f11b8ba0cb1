"""The settings of the web page for phones with no MMS."""

import re
from typing import Annotated

from pydantic import BeforeValidator, Field, WithJsonSchema, field_validator

from proxylets.settings.units import HttpUrl, Section, parse_duration

LINK_PATH = "/v/"
_PLACE = re.compile(r"\{(sender|link)\}")
_LONGEST_SENDER = 64


def _wait(value: object) -> float | None:
    if str(value).strip().lower() == "never":
        return None
    try:
        return parse_duration(value)
    except ValueError as error:
        raise ValueError(f"{error}, or never") from None


_Wait = Annotated[
    float | None, BeforeValidator(_wait), WithJsonSchema({"type": ["string", "number"]})
]


class WebSettings(Section):
    url: HttpUrl | None = None
    """The base of links, as a browser reaches it. By default, `public_url`."""
    after: _Wait = 3600
    """How long after its notification a silent handset gets the link by SMS, or `never`."""
    text: str = Field(default="You have a multimedia message from {sender}: {link}", max_length=300)
    """The wording of that SMS."""

    @field_validator("text")
    @classmethod
    def _carries_the_link(cls, text: str) -> str:
        if stray := re.search(r"\{[^{}]*\}|[{}]", _PLACE.sub("", text)):
            raise ValueError(f"{stray[0]!r} is unknown; write {{sender}} or {{link}}")
        if text.count("{link}") != 1:
            raise ValueError("write {link} once, where the link goes")
        if re.search(r"\{link\}\S", text):
            raise ValueError("put a space after {link}, or phones take what follows as part of it")
        return text

    def wording(self, visible_sender: str, link: str) -> str:
        values = {"sender": visible_sender[:_LONGEST_SENDER] or "Anonymous", "link": link}
        return _PLACE.sub(lambda place: values[place[1]], self.text)
