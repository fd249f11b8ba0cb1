"""The header fields of MMS PDUs: each one's wire byte, name and type of value."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from mmscodecs import wsp
from mmscodecs.errors import corrupt
from mmscodecs.operations import When


class Kind(NamedTuple):
    read: Callable[[wsp.Reader], Any]
    write: Callable[[Any], bytes]


class Field(NamedTuple):
    byte: int
    name: str
    kind: Kind
    repeats: bool = False


def _tokens(values: Mapping[int, object]) -> Kind:
    """One byte out of a table. An unknown one is read as None."""
    tokens = {value: bytes([byte]) for byte, value in values.items()}

    def read(reader: wsp.Reader) -> object:
        if (byte := reader.byte()) < 0x80:  # the start of a longer value
            reader.at -= 1
            reader.skip()
        return values.get(byte)

    return Kind(read, tokens.__getitem__)


def _one_of(*values: object) -> Kind:
    return _tokens(dict(enumerate(values, start=0x80)))


def _read_time(reader: wsp.Reader) -> When:
    value = reader.sized()
    form = value.byte()
    if form not in (0x80, 0x81):
        raise corrupt("neither a date nor a delay")
    return When(value.integer(), relative=form == 0x81)


def _write_seconds(seconds: int) -> bytes:
    """The wire has no sign, and handsets read no more than four bytes."""
    return wsp.long_integer(min(max(int(seconds), 0), 0xFFFFFFFF))


def _write_time(when: When) -> bytes:
    return wsp.sized(bytes([0x80 + when.relative]) + _write_seconds(when.seconds))


def _read_from(reader: wsp.Reader) -> str:
    value = reader.sized()
    return value.encoded_string() if value and value.byte() == 0x80 and value else ""


def _write_from(address: str) -> bytes:
    """An empty address asks the relay to insert one."""
    return wsp.sized(b"\x80" + wsp.encoded_string(address) if address else b"\x81")


def _pair(first: Kind, second: Kind) -> Kind:
    def read(reader: wsp.Reader) -> tuple[Any, Any]:
        value = reader.sized()
        return first.read(value), second.read(value)

    return Kind(read, lambda pair: wsp.sized(first.write(pair[0]) + second.write(pair[1])))


def _read_attribute(reader: wsp.Reader) -> str | None:
    """A field's name, given by its number or spelt out. An unknown one is read as None."""
    if not 0x20 <= reader.peek() < 0x80:
        return _ATTRIBUTES.get(reader.skip()[0])
    name = reader.text().lower().removeprefix("x-mms-")
    return name if name in _ATTRIBUTE_BYTES else None


TEXT = Kind(wsp.Reader.text, wsp.text)
STRING = Kind(wsp.Reader.encoded_string, wsp.encoded_string)
LONG = Kind(wsp.Reader.integer, wsp.long_integer)
DATE = Kind(wsp.Reader.integer, _write_seconds)
BYTE = Kind(wsp.Reader.byte, int.to_bytes)
BOOL = _one_of(True, False)
TIME = Kind(_read_time, _write_time)
INTEGER = Kind(wsp.Reader.integer, wsp.integer)
# Wireshark takes a short index for the next field's byte; all but 0 are safer in the long form.
INDEX = Kind(wsp.Reader.integer, lambda index: wsp.long_integer(index) if index else b"\x80")
AMOUNT = _pair(_one_of("messages", "bytes"), INTEGER)
ATTRIBUTE = Kind(_read_attribute, lambda name: bytes([_ATTRIBUTE_BYTES[name]]))

PDU_TYPES = (
    *("m-send-req", "m-send-conf", "m-notification-ind", "m-notifyresp-ind", "m-retrieve-conf"),
    *("m-acknowledge-ind", "m-delivery-ind", "m-read-rec-ind", "m-read-orig-ind"),
    *("m-forward-req", "m-forward-conf", "m-mbox-store-req", "m-mbox-store-conf"),
    *("m-mbox-view-req", "m-mbox-view-conf", "m-mbox-upload-req", "m-mbox-upload-conf"),
    *("m-mbox-delete-req", "m-mbox-delete-conf", "m-mbox-descr", "m-delete-req", "m-delete-conf"),
    *("m-cancel-req", "m-cancel-conf"),
)
STATUSES = (
    *("expired", "retrieved", "rejected", "deferred", "unrecognised", "indeterminate"),
    *("forwarded", "unreachable"),
)
CLASSES = ("personal", "advertisement", "informational", "auto")
PRIORITIES = ("low", "normal", "high")
CONTENT_CLASSES = (
    *("text", "image-basic", "image-rich", "video-basic", "video-rich", "megapixel"),
    *("content-basic", "content-rich"),
)
V1_0, V1_1, V1_2, V1_3 = range(0x90, 0x94)
CONTENT_TYPE = 0x84

FIELDS = (
    Field(0x81, "bcc", STRING, repeats=True),
    Field(0x82, "cc", STRING, repeats=True),
    Field(0x83, "content-location", TEXT),
    Field(0x85, "date", DATE),
    Field(0x86, "delivery-report", BOOL),
    Field(0x87, "delivery-time", TIME),
    Field(0x88, "expiry", TIME),
    Field(0x89, "from", Kind(_read_from, _write_from)),
    Field(0x8A, "message-class", _one_of(*CLASSES)),
    Field(0x8B, "message-id", TEXT),
    Field(0x8C, "message-type", _one_of(*PDU_TYPES)),
    Field(0x8D, "mms-version", BYTE),
    Field(0x8E, "message-size", LONG),
    Field(0x8F, "priority", _one_of(*PRIORITIES)),
    Field(0x90, "read-report", BOOL),
    Field(0x91, "report-allowed", BOOL),
    Field(0x92, "response-status", BYTE),
    Field(0x93, "response-text", STRING),
    Field(0x94, "sender-visibility", _one_of("hide", "show")),
    Field(0x95, "status", _one_of(*STATUSES)),
    Field(0x96, "subject", STRING),
    Field(0x97, "to", STRING, repeats=True),
    Field(0x98, "transaction-id", TEXT),
    Field(0x99, "retrieve-status", BYTE),
    Field(0x9A, "retrieve-text", STRING),
    Field(0x9B, "read-status", _one_of("read", "deleted")),
    Field(0x9C, "reply-charging", BYTE),
    Field(0x9D, "reply-charging-deadline", TIME),
    Field(0x9E, "reply-charging-id", TEXT),
    Field(0x9F, "reply-charging-size", LONG),
    Field(0xA0, "previously-sent-by", _pair(INTEGER, STRING), repeats=True),
    Field(0xA1, "previously-sent-date", _pair(INTEGER, DATE), repeats=True),
    Field(0xA2, "store", BOOL),
    Field(0xA3, "mm-state", _one_of("draft", "sent", "new", "retrieved", "forwarded")),
    Field(0xA4, "mm-flags", _pair(_one_of("add", "remove", "filter"), STRING), repeats=True),
    Field(0xA5, "store-status", BYTE),
    Field(0xA6, "store-status-text", STRING),
    Field(0xA7, "stored", BOOL),
    Field(0xA8, "attributes", ATTRIBUTE, repeats=True),
    Field(0xA9, "totals", BOOL),
    Field(0xAA, "mbox-totals", AMOUNT, repeats=True),
    Field(0xAB, "quotas", BOOL),
    Field(0xAC, "mbox-quotas", AMOUNT, repeats=True),
    Field(0xAD, "message-count", INTEGER),
    Field(0xAF, "start", INTEGER),
    Field(0xB1, "distribution-indicator", BOOL),
    Field(0xB3, "limit", INTEGER),
    Field(0xB6, "status-text", STRING),
    Field(0xB7, "applic-id", TEXT),
    Field(0xB8, "reply-applic-id", TEXT),
    Field(0xB9, "aux-applic-info", TEXT),
    Field(0xBA, "content-class", _one_of(*CONTENT_CLASSES)),
    Field(0xBB, "drm-content", BOOL),
    Field(0xBC, "adaptation-allowed", BOOL),
    Field(0xBD, "replace-id", TEXT),
    Field(0xBE, "cancel-id", TEXT),
    Field(0xBF, "cancel-status", _one_of("received", "corrupt")),
)
BY_BYTE = {field.byte: field for field in FIELDS}
BY_NAME = {field.name: field for field in FIELDS}
_ATTRIBUTE_BYTES: dict[str, int] = {field.name: field.byte for field in FIELDS} | {
    "content-type": CONTENT_TYPE,
    "content": 0xAE,
}
_ATTRIBUTES = {byte: name for name, byte in _ATTRIBUTE_BYTES.items()}


def _repeating(*names: str, indexed: bool = False) -> dict[int, Field]:
    return BY_BYTE | {
        byte: Field(byte, name, _pair(INDEX, kind) if indexed else kind, repeats=True)
        for byte, name, kind, _ in map(BY_NAME.__getitem__, names)
    }


_VIEW = _repeating("content-location", "mm-state")
_DELETE = _repeating("content-location")
_DELETED = _repeating("content-location", "response-status", "response-text", indexed=True)
BY_BYTE_IN: dict[str | None, dict[int, Field]] = {
    **dict.fromkeys(("m-mbox-view-req", "m-mbox-view-conf"), _VIEW),
    **dict.fromkeys(("m-mbox-delete-req", "m-delete-req"), _DELETE),
    **dict.fromkeys(("m-mbox-delete-conf", "m-delete-conf"), _DELETED),
}
"""The PDUs that are about several messages, in which some fields take another form."""
