"""Showing what another system said, in plain words and without secrets that it may have echoed."""

import os
import re

from relay.config.view import HIDDEN

# A gateway's error may quote what it was sent: a URL, plain or encoded, or a PDU in hex.
_QUOTED = re.compile(r"(?<=\?)\S+|(?<![\w.-])[\w%-]{20,}(?![\w-]*\.\w)")
_FAILED_CALL = re.compile(r"\[Errno (\d{1,3})\] Connect call failed \(.*?\)")


def readable(error: str) -> str:
    return _QUOTED.sub(HIDDEN, _FAILED_CALL.sub(lambda found: os.strerror(int(found[1])), error))
