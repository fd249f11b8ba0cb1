"""Charging records, named as in TS 32.270. Each is written in its event's own transaction."""

from collections.abc import Sequence
from typing import NamedTuple

from store.database.interface import Database, Transaction
from store.terms import DELIVERY_REPORT, READ_REPORT, RECALL, SEND, Interface

_MOST_COUNTED = 100_000
SUBMITTED = {
    Interface.MM1: "O1S",
    Interface.MM3: "MM3S",
    Interface.MM4: "R4F",
    Interface.MM7: "MM7S",
    Interface.REST: "MM7S",
}
SENT = {
    ("handset", SEND): ("R1NRq",),
    ("handset", DELIVERY_REPORT): ("O1D",),
    ("handset", READ_REPORT): ("O1R",),
    ("handset", RECALL): (),
    ("mail", SEND): ("MM3D",),
    ("mail", DELIVERY_REPORT): (),
    ("mail", READ_REPORT): (),
    ("peer", SEND): ("O4FRq",),
    ("peer", DELIVERY_REPORT): ("R4DRq",),
    ("peer", READ_REPORT): ("R4RRq",),
    ("vasp", SEND): ("MM7DRq", "MM7DRs"),
    ("vasp", DELIVERY_REPORT): ("MM7DRRq", "MM7DRRs"),
    ("vasp", READ_REPORT): ("MM7RRq", "MM7RRs"),
}
"""What a finished job writes, by the kind of its route and its own kind."""
PEER_ANSWERED = {SEND: "O4FRs", DELIVERY_REPORT: "R4DRs", READ_REPORT: "R4RRs"}


class Charge(NamedTuple):
    at: float
    record: str
    message_id: str
    origin: str
    sender: str
    recipient: str = ""
    size: int = 0
    status: str = ""
    details: str = ""
    """A JSON object, or empty."""


async def write(transaction: Transaction, charges: Sequence[Charge]) -> None:
    await transaction.many(
        "INSERT INTO charges (at, record, message_id, origin, sender, recipient, size, status,"
        " details) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)",
        charges,
    )


async def unexported(database: Database) -> int:
    """Counted up to 100,000. Past that it is the span of their numbers, which may have gaps."""
    sql = """SELECT (SELECT count(*) FROM (SELECT 1 FROM charges LIMIT $1) c),
        (SELECT max(sequence) FROM charges) - (SELECT min(sequence) FROM charges) + 1"""
    ((counted, span),) = await database.read(sql, _MOST_COUNTED, heavy=True)
    return int(counted if counted < _MOST_COUNTED else span)
