"""Addresses as peers write them."""

import re

from mmscodecs.addresses import is_mailbox
from proxylets.common.addressing import normalise
from proxylets.settings.root import Settings

_NUMBER_AT = re.compile(r'"?(\+?[0-9]{1,20})(/TYPE=PLMN)?"?@([^@\s]+)', re.IGNORECASE)


def address_of(settings: Settings, written: str, *, never_email: bool = False) -> str | None:
    """The normal form. On MM4 a number is a number, at whatever domain.

    Digits that are too few for one stay a mailbox, as some e-mail users' are, unless their domain
    is a peer's or the caller knows better.
    """
    address = normalise(settings, written)
    if address and not is_mailbox(address):
        return address
    if found := _NUMBER_AT.fullmatch(written.rpartition("<")[2].strip("> ")):
        digits, typed, domain = found.groups()
        number = normalise(settings, digits)
        at_a_peer = any(domain.lower() == peer.domain.lower() for peer in settings.peers)
        certain = never_email or at_a_peer or typed or digits.startswith("+")
        if number and (certain or settings.numbering.rules.is_number(number)):
            return number
    return address


def recipient_of(settings: Settings, written: str) -> str:
    """The normal form of what names a recipient, or else what was written."""
    return address_of(settings, written, never_email=True) or written


def vasp_addresses(settings: Settings) -> set[str]:
    """In lower case. `*` is among them if a VASP may send as anyone."""
    written = (address for vasp in settings.vasps for address in (vasp.address, *vasp.senders))
    return {(normalise(settings, address) or address).lower() for address in written}
