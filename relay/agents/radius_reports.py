"""Reading a RADIUS accounting request (RFC 2866, 3GPP TS 29.061), and writing its answer."""

from ipaddress import IPv4Address, IPv6Network, ip_network
from typing import NamedTuple

from pyrad.dictionary import Dictionary
from pyrad.packet import AccountingRequest, AcctPacket, PacketError

from mmscodecs.addresses import Numbering
from store.subscribers.data_sessions import SHORTEST_PREFIX, Report, Status
from store.subscribers.imsis import imsi_in

# With an empty dictionary, pyrad gives each attribute's bytes under its number.
_NO_NAMES = Dictionary()
_NAS_IP_ADDRESS, _NAS_IDENTIFIER, _NAS_IPV6_ADDRESS = 4, 32, 95
_FRAMED_IP_ADDRESS, _FRAMED_IPV6_ADDRESS = 8, 168
_FRAMED_IPV6_PREFIX, _DELEGATED_IPV6_PREFIX = 97, 123
_CALLED_STATION_ID, _CALLING_STATION_ID = 30, 31
_STATUS_TYPE, _DELAY_TIME, _SESSION_ID, _SESSION_TIME, _EVENT_TIMESTAMP = 40, 41, 44, 46, 55
_IMSI, _SESSION_STOP_INDICATOR = (10415, 1), (10415, 11)
_START = 1
_STATUSES = {
    _START: Status.ACTIVE,
    2: Status.STOP,
    3: Status.ACTIVE,
    7: Status.GATEWAY_ON,
    8: Status.GATEWAY_OFF,
}


class Request(NamedTuple):
    """An authentic accounting request."""

    report: Report | None
    """None if its status is one that says nothing of addresses."""
    apn: str
    answer: bytes


def read(data: bytes, secret: bytes, client: str, numbering: Numbering) -> Request:
    """Raises ValueError, with the cause, for a packet that must get no answer."""
    try:
        packet = AcctPacket(secret=secret, dict=_NO_NAMES, packet=data)
    except PacketError as error:
        raise ValueError(f"it is not RADIUS: {error}") from None
    if packet.code != AccountingRequest:
        raise ValueError(f"its code is {packet.code}, and only accounting is served")
    if not packet.VerifyAcctRequest():
        raise ValueError("its secret is not identity.radius.secret")
    answer = packet.CreateReply().ReplyPacket()
    return Request(_report(packet, client, numbering), _text(packet, _CALLED_STATION_ID), answer)


def _report(packet: AcctPacket, client: str, numbering: Numbering) -> Report | None:
    status = _STATUSES.get(_integer(packet, _STATUS_TYPE))
    if status is None:
        return None
    if status is Status.STOP and _values(packet, _SESSION_STOP_INDICATOR):
        status = Status.LAST_STOP
    number = numbering.normalise(_text(packet, _CALLING_STATION_ID)) or ""
    lasted, stamp = _integer(packet, _SESSION_TIME), _integer(packet, _EVENT_TIMESTAMP)
    return Report(
        status=status,
        client=client,
        nas_address=(_first(packet, _NAS_IP_ADDRESS) or _first(packet, _NAS_IPV6_ADDRESS)).hex(),
        nas_name=_first(packet, _NAS_IDENTIFIER).hex(),
        session_id=_first(packet, _SESSION_ID).hex(),
        addresses=_addresses(packet),
        number=number if numbering.is_number(number) else "",
        imsi=imsi_in(_text(packet, _IMSI)),
        age=float(_integer(packet, _DELAY_TIME) + lasted),
        began_by_nas=float(stamp - lasted) if stamp else None,
        is_start=_integer(packet, _STATUS_TYPE) == _START,
    )


def _addresses(packet: AcctPacket) -> tuple[str, ...]:
    """Less the values that stand for no address, such as 0.0.0.0 and 255.255.255.254."""
    four = (IPv4Address(value) for value in _values(packet, _FRAMED_IP_ADDRESS) if len(value) == 4)
    found = [ip_network(each) for each in four if not (each.is_unspecified or each.is_reserved)]
    found += [IPv6Network(v) for v in _values(packet, _FRAMED_IPV6_ADDRESS) if len(v) == 16]
    for value in (*_values(packet, _FRAMED_IPV6_PREFIX), *_values(packet, _DELEGATED_IPV6_PREFIX)):
        if 2 < len(value) <= 18 and SHORTEST_PREFIX <= value[1] <= 128:
            found.append(IPv6Network((value[2:].ljust(16, b"\0"), value[1]), strict=False))
    return tuple(dict.fromkeys(map(str, found)))


def _values(packet: AcctPacket, key: int | tuple[int, int]) -> list[bytes]:
    return list(packet[key]) if key in packet else []


def _first(packet: AcctPacket, key: int | tuple[int, int]) -> bytes:
    return next(iter(_values(packet, key)), b"")


def _integer(packet: AcctPacket, key: int) -> int:
    value = _first(packet, key)
    return int.from_bytes(value) if len(value) == 4 else 0


def _text(packet: AcctPacket, key: int | tuple[int, int]) -> str:
    return _first(packet, key).decode(errors="replace").strip("\0 ")
