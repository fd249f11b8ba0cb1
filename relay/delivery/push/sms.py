"""The SMS that carry one push."""

import zlib

from mmscodecs import wappush


def sms_of(pdu: bytes) -> list[wappush.Sms]:
    # The same bytes get the same reference, so a retry can complete a half-sent push.
    return wappush.to_sms(pdu, zlib.crc32(pdu) & 0xFF)
