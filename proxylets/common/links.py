"""The web link at the end of a copy from which something was left out.

The copy is shared and the link is the recipient's own, so the copy holds a blank for the token.
"""

from typing import Protocol

from store.messages.identifiers import new_tokens

BLANK_TOKEN = "_" * len(new_tokens(0, 1)[0])
_BLANK = BLANK_TOKEN.encode()


class _Site(Protocol):
    @property
    def link_base(self) -> str: ...


def ends_with_blank(copy: bytes, site: _Site) -> bool:
    """Only our own address counts: a sender's link must never be given a recipient's token."""
    return copy.endswith(_BLANK) and copy.endswith(b" " + site.link_base.encode() + _BLANK)


def with_token(copy: bytes, token: str) -> bytes:
    return copy[: -len(_BLANK)] + token.encode()
