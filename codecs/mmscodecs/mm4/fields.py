"""MM4's names and values."""

from mmscodecs.addresses import with_type
from mmscodecs.errors import Problem

FORWARD, DELIVERY_REPORT, READ_REPORT = KINDS = (
    "MM4_forward",
    "MM4_delivery_report",
    "MM4_read_reply_report",
)
VERSION = "6.10.0"
SYSTEM_USER = "system-user"

OK = "Ok"
ADDRESS_UNRESOLVED = "Error-sending-address-unresolved"
NETWORK_PROBLEM = "Error-network-problem"
_STATUS = {
    Problem.CORRUPT: "Error-message-format-corrupt",
    Problem.BAD_VALUE: "Error-message-format-corrupt",
    Problem.UNSUPPORTED: "Error-unsupported-message",
    Problem.CONTENT_REFUSED: "Error-content-not-accepted",
    Problem.BAD_ADDRESS: ADDRESS_UNRESOLVED,
    Problem.NOT_FOUND: "Error-message-not-found",
    Problem.TEMPORARY: NETWORK_PROBLEM,
}
DELIVERY_STATUSES = (
    *("expired", "retrieved", "rejected", "deferred"),
    *("unrecognised", "indeterminate", "forwarded", "unreachable"),
)
"""In the order of MM1's codes for them, from 128."""
DELIVERY_SYNONYMS = {
    "delivered": "retrieved",
    "unrecognized": "unrecognised",
    "notsupported": "unrecognised",
    "deliveryconditionnotmet": "rejected",
} | {str(code): status for code, status in enumerate(DELIVERY_STATUSES, start=128)}
READ_STATUSES = {"read": "Read", "deleted": "Deleted without being read"}
CLASSES = ("personal", "advertisement", "informational", "auto")
PRIORITIES = ("normal", "low", "high")


def status_for(problem: Problem) -> str:
    return _STATUS.get(problem, "Error-service-denied")


def system_mailbox(domain: str) -> str:
    return f"{SYSTEM_USER}@{domain}"


def mailbox(address: str, domain: str) -> str:
    """The form for the SMTP envelope. An e-mail address has no place in another domain."""
    return system_mailbox(domain) if "@" in address else f"{with_type(address)}@{domain}"


def address_in(mailbox: str) -> str:
    """The reverse of `mailbox`, for numbers. Any other mailbox stays as it is."""
    return mailbox.partition("/TYPE=PLMN@")[0]
