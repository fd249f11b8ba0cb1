"""Profile-Diff: the changes that a phone or its gateway makes to the maker's profile."""

import re
from base64 import b64encode
from contextlib import suppress
from hashlib import md5

from multidict import MultiMapping

from adaptation.handsets import uaprof
from adaptation.handsets.capabilities import Capabilities

_MOST_DIFFS = 4
_REFERENCE = re.compile(r"(?<![\w/.-])(\d{1,2})-([A-Za-z0-9+/]{22})")
_NUMBERED = re.compile(r"(?:^|,)\s*(\d{1,2})\s*;\s*(?=<)")


def diffs(headers: MultiMapping[str]) -> tuple[str, ...]:
    """Those whose number and digest the profile header lists, in its order."""
    if "x-wap-profile-diff" not in headers and "opt" not in headers:
        return ()
    documents: dict[str, str] = {}
    for value in headers.getall("x-wap-profile-diff", ()):
        _, *pieces = _NUMBERED.split(value)
        documents.update(zip(pieces[::2], pieces[1::2], strict=True))
    prefix, found = uaprof.wap1_prefix(headers), []
    for number, digest in _REFERENCE.findall(uaprof.profile_header(headers))[:_MOST_DIFFS]:
        document = documents.get(number) or headers.get(f"{prefix}profile-diff-{number}", "")
        # Senders differ on whether white space is folded before the digest is taken.
        if digest in map(_digest, (document.strip(), " ".join(document.split()))):
            found.append(document)
    return tuple(found)


def _digest(document: str) -> str:
    raw = md5(_bytes(document), usedforsecurity=False).digest()
    return b64encode(raw).decode().rstrip("=")


def _bytes(document: str) -> bytes:
    return document.encode(errors="surrogateescape")


def apply(phone: Capabilities, documents: tuple[str, ...]) -> Capabilities:
    for document in documents:
        with suppress(ValueError):  # a broken diff leaves the profile as it was
            phone = uaprof.parse(_bytes(document), phone, is_diff=True)
    return phone
