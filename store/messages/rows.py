"""The rows that a new message adds. Each field is named after its column."""

from typing import NamedTuple

from store.database.rows import insert_into
from store.terms import PENDING


class MessageRow(NamedTuple):
    id: str
    interface: int
    origin: str
    sender: str
    mms_version: int
    size: int
    recipients: int
    audience: int
    """How many of the recipients are our own handsets."""
    waiting: int
    accepted_at: float
    expires_at: float
    review_at: float
    """When the sweep next looks at it."""
    headers: str
    delivery_report: int = 0
    read_report: int = 0
    repeat_key: str | None = None
    revision: int = 1
    has_content: int = 1


class DeliveryRow(NamedTuple):
    token: str
    message_id: str
    recipient: str
    route: str
    named_alone: int
    state: str = PENDING


class LeftOutRow(NamedTuple):
    """The delivery of a recipient who was refused when the message was accepted for others."""

    token: str
    message_id: str
    recipient: str
    cause: str
    cause_at: float
    report_allowed: int
    route: str = ""
    named_alone: int = 0


ADD_MESSAGE = insert_into("messages", MessageRow._fields)
ADD_DELIVERY = insert_into("deliveries", DeliveryRow._fields)
ADD_CONTENT = insert_into("contents", ("message_id", "parts"))
ADD_LEFT_OUT = insert_into("deliveries", LeftOutRow._fields)
RETIRE_REPEAT_KEY = "repeat_key = substr(repeat_key, 1, 32) || ':' || id"
"""Frees the key for a new message. The retired ones can still be counted."""
