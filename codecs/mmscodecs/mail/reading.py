"""An incoming mail as a message."""

import re
from contextlib import suppress
from dataclasses import replace
from email.utils import getaddresses, mktime_tz, parsedate_tz

from mmscodecs import mime
from mmscodecs.addresses import Numbering, is_mailbox
from mmscodecs.errors import Problem, Refusal, corrupt
from mmscodecs.mail import content, marks
from mmscodecs.message import Budget, Limits, Message, Part, text_part
from mmscodecs.mime.headers import fields
from mmscodecs.wrappers import opening

_MOST_HOPS = 50
_LONGEST_LIST = 16 * 1024
_MAIL_ID = re.compile(r"<[!-;=?-~]{1,250}>")
_TAG = re.compile(r"(?<=[\w)])\+.*")
_NOT_IN_NAME = re.compile(r"[^\w.+-]", re.ASCII)
_NOT_A_HEADER = re.compile(
    rb"[^\0\r\n]{0,1000}\0+[^\0\r\n]|[\w-]{1,100}:[^\r\n]{0,1000}\r+[\w-]{1,100}:"
)
_TYPE = re.compile(r"/TYPE=\w+(?=@)", re.IGNORECASE)
_SPELLING = re.compile(r"(?<=[0-9]) ?\(0\)|[ ()]")  # as in +44 (0)20 7946 0000
_PRIORITIES = {"1": "high", "2": "high", "4": "low", "5": "low"}
_NAMED_IN_NOTICE = 5


def read(data: bytes, return_path: str, domain: str, limits: Limits) -> Message | None:
    """None for a notice that needs nobody's attention, such as one of a delay."""
    if _NOT_A_HEADER.match(data):
        raise corrupt("the headers are in UTF-16, or their lines end in a bare CR")
    mail = mime.parse(data)
    headers = mail.headers
    _check_for_loop(data, mail, domain)
    sender = _sender(headers.get("from", ""), return_path, domain)
    automatic = not is_mailbox(return_path) or _is_automatic(headers)
    mail_id = _MAIL_ID.search(headers.get("message-id", ""))
    message = Message(
        sender=sender,
        date=_date(headers.get("date", "")),
        message_class="auto" if automatic else "personal",
        priority=_priority(headers),
        delivery_report=not automatic,  # a report of failure becomes a bounce
        foreign_id=marks.foreign_id(mail_id[0] if mail_id else "", sender, return_path),
    )
    if (statuses := _delivery_statuses(mail, limits)) is not None:
        notice = _failure_notice(statuses)
        parts = (text_part(notice),)
        return replace(message, subject="Not delivered", parts=parts) if notice else None
    return replace(
        message,
        parts=_parts(mail, limits),
        subject=mime.decode_words(headers.get("subject", "")),
        to=_addresses(headers.get("to", ""), domain),
        cc=_addresses(headers.get("cc", ""), domain),
    )


def plain_recipient(address: str, domain: str) -> str:
    """An address at our domain, less the quotes around a number, its spaces and any +tag."""
    user, _, host = address.rpartition("@")
    if host.lower().removesuffix(".") != domain.lower():
        return address
    user = _TAG.sub("", user.replace('"', "").replace("\\", ""))
    return f"{_SPELLING.sub('', user)}@{domain}"


def _parts(mail: mime.Entity, limits: Limits) -> tuple[Part, ...]:
    parts = content.readable(mime.flatten(mail, Budget(limits), depth=1), limits)
    return tuple(content.labelled(opening.opened(parts, limits)))


def _check_for_loop(data: bytes, mail: mime.Entity, domain: str) -> None:
    passed = mail.headers.get(marks.LOOP_HEADER.lower(), "").lower().split(", ")
    if domain.lower() in passed:
        raise Refusal(Problem.CONTENT_REFUSED, "a mail loop: this relay sent this mail")
    if mime.count_fields(data, "received") > _MOST_HOPS:
        raise Refusal(Problem.CONTENT_REFUSED, f"a mail loop: more than {_MOST_HOPS} hops")


def _is_automatic(headers: dict[str, str]) -> bool:
    submitted = headers.get("auto-submitted", "no").lower()
    bulk = headers.get("precedence", "").lower() in ("bulk", "junk", "list")
    return bulk or not submitted.startswith("no")


def _addresses(value: str, domain: str = "") -> tuple[str, ...]:
    """Less /TYPE=PLMN, with which a mailbox anywhere would pass for a telephone number."""
    try:
        written = [_TYPE.sub("", address) for _, address in getaddresses([value[:_LONGEST_LIST]])]
    except RecursionError:  # comments within comments
        return ()
    written = [plain_recipient(address, domain) for address in written]
    normal = (Numbering().normalise(address) for address in written if is_mailbox(address))
    return tuple(address for address in normal if address and is_mailbox(address))


def _sender(header: str, return_path: str, domain: str) -> str:
    if found := _addresses(header) or _addresses(return_path):
        return found[0]
    if return_path:  # a device that knows only its own name
        name = _NOT_IN_NAME.sub("", return_path.partition("@")[0])[:64]
        return f"{name or 'unknown'}@unknown.invalid"
    return f"mailer-daemon@{domain}"


def _date(value: str) -> int:
    with suppress(ValueError, OverflowError, IndexError):
        if parsed := parsedate_tz(value):
            return mktime_tz(parsed)
    return 0


def _priority(headers: dict[str, str]) -> str:
    importance = headers.get("importance", "").lower()
    if importance in ("high", "low"):
        return importance
    return _PRIORITIES.get(headers.get("x-priority", "")[:1], "normal")


def _delivery_statuses(mail: mime.Entity, limits: Limits) -> list[dict[str, str]] | None:
    """The groups of fields in a delivery status notification (RFC 3464), if the mail is one."""
    if mail.content_type != "multipart/report":
        return None
    for child in mail.children(limits):
        if child.content_type in ("message/delivery-status", "message/global-delivery-status"):
            report = child.decoded()[: 4 * _LONGEST_LIST].strip()
            found = map(fields, re.split(rb"(?:\r?\n){2,}", report))
            groups = [{name: values[0] for name, values in group.items()} for group in found]
            return [group for group in groups if "action" in group] or None
    return None


def _failure_notice(statuses: list[dict[str, str]]) -> str:
    lines = []
    for status in statuses:
        if status["action"].lower().startswith("failed"):
            whom = status.get("original-recipient") or status.get("final-recipient", "")
            cause = status.get("diagnostic-code") or status.get("status", "")
            whom, cause = (value.split(";", 1)[-1].strip()[:200] for value in (whom, cause))
            lines.append(f"Your message to {whom} was not delivered. {cause}".strip())
    return "\n".join(lines[:_NAMED_IN_NOTICE])
