"""Showing what another system said, without the secrets that it may have echoed."""

import re

from relay.config.view import HIDDEN

# A gateway's error may quote what it was sent: a URL, plain or encoded, or a PDU in hex.
_QUOTED = re.compile(r"(?<=\?)\S+|(?<![\w.-])[\w%-]{20,}(?![\w-]*\.\w)")


def without_quoted_secrets(error: str) -> str:
    return _QUOTED.sub(HIDDEN, error)
