"""From a peer's mail to values. Case, quotes and missing optional headers do not matter."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime, unquote

from mmscodecs import mime
from mmscodecs.errors import Problem, Refusal, corrupt, excerpt
from mmscodecs.message import Limits, Message
from mmscodecs.mm4 import fields
from mmscodecs.operations import Submit, When
from mmscodecs.text import one_line
from mmscodecs.wrappers import opening

_ADDRESS = re.compile(r'(?:"[^"]{0,320}"|[^,;])+')
_GROUP_NAME = re.compile(r'^ ?(?:"[^"]{0,320}" ?|[^"<@:]{1,320}):(?![^<]*:)')
_SECONDS = re.compile(r"[0-9]{1,10}")
_NUMBERED = re.compile(r"(?:^|, )([0-9]{1,3}) ?,")
_MAILBOX = re.compile(r"[\w.+/=*#-]{1,64}@[\w.-]{1,253}", re.ASCII)
_LONGEST_ID = 255
_LONGEST_STATUS = 80
_MOST_EARLIER_SENDERS = 10


@dataclass(frozen=True)
class Mail:
    """A mail from a peer, whose fields are read as they are asked for."""

    entity: mime.Entity

    def header(self, name: str) -> str:
        return self.entity.headers.get(name, "")

    def field(self, name: str) -> str:
        return unquote(self.header(f"x-mms-{name}"))

    def says(self, name: str, word: str) -> bool:
        return self.field(name).lower() == word

    def addresses(self, name: str) -> tuple[str, ...]:
        found = _ADDRESS.findall(written := self.header(name))
        if ";" in written:
            found = [_GROUP_NAME.sub("", address) for address in found]
        return tuple(filter(None, map(str.strip, found)))

    @property
    def is_mm4(self) -> bool:
        return self.field("message-type").lower().startswith("mm4_")

    @property
    def kind(self) -> str | None:
        kinds = (k for k in fields.KINDS for end in (".req", ".res") if self._is(k.lower() + end))
        return next(kinds, None)

    @property
    def is_response(self) -> bool:
        return self.field("message-type").lower().endswith(".res")

    @property
    def wants_response(self) -> bool:
        can_be_answered = self.kind and not self.is_response and self.transaction_id
        return bool(can_be_answered) and self.says("ack-request", "yes")

    @property
    def transaction_id(self) -> str:
        return self.field("transaction-id")[:_LONGEST_ID]

    @property
    def message_id(self) -> str:
        return self.field("message-id")[:_LONGEST_ID]

    def _is(self, message_type: str) -> bool:
        return self.says("message-type", message_type)

    def check(self) -> None:
        if self.kind is None:
            given = excerpt(self.field("message-type"))
            raise Refusal(Problem.UNSUPPORTED, f"X-Mms-Message-Type {given} is not one of MM4's")
        needed = ("Transaction-ID", "Request-Status-Code") if self.is_response else ("Message-ID",)
        for name in needed:
            if not 0 < len(self.field(name.lower())) <= _LONGEST_ID:
                raise corrupt(f"X-Mms-{name} is missing, or longer than {_LONGEST_ID} characters")

    @property
    def written_status(self) -> str:
        """Of a response or a report."""
        if self.is_response:
            return self.field("request-status-code")[:_LONGEST_STATUS]
        own = self.field("read-status" if self.kind == fields.READ_REPORT else "mm-status-code")
        return (own or self.field("status"))[:_LONGEST_STATUS]

    def explanation(self) -> str:
        """The status as the peer wrote it, with whatever it added."""
        more = (self.field("mm-status-extension"), mime.decode_words(self.field("status-text")))
        return one_line(", ".join(filter(None, (self.written_status, *more))))

    def delivery_status(self) -> str:
        """A word that is not known, such as Unknown, says no more than Indeterminate."""
        if not (given := self.written_status.lower()):
            raise corrupt("X-Mms-MM-Status-Code is missing")
        status = fields.DELIVERY_SYNONYMS.get(given, given)
        if status == "rejected" and self.says("mm-status-extension", "rejection-by-other-rs"):
            return "unreachable"
        return status if status in fields.DELIVERY_STATUSES else "indeterminate"

    def read_status(self) -> str | None:
        """None if it says neither that the message was read nor that it was deleted."""
        if not (given := self.written_status.lower()):
            raise corrupt("X-Mms-Read-Status is missing")
        return next((status for status in fields.READ_STATUSES if given.startswith(status)), None)

    def submit(self, recipients: Sequence[str], limits: Limits) -> Submit:
        """A forward. Only the envelope says whom it is for."""
        has_body = self.entity.is_multipart or self.entity.body.strip(b"\r\n")
        message = Message(
            opening.leaves([self.entity], limits) if has_body else (),
            to=self.addresses("to"),
            cc=self.addresses("cc"),
            subject=mime.decode_words(self.header("subject")),
            date=_date(self.header("date")),
            message_class=self._one_of("message-class", fields.CLASSES),
            priority=self._one_of("priority", fields.PRIORITIES),
            hide_sender=self.says("sender-visibility", "hide"),
            delivery_report=self.says("delivery-report", "yes")
            or self.says("originator-r/s-delivery-report", "yes"),
            read_report=self.says("read-reply", "yes"),
            adaptation_allowed=not self.says("adaptation-allowed", "no"),
            drm=self.says("drm-content", "yes"),
            forwarded_from=self._earlier_senders(),
            applic_id=mime.decode_words(self.field("applic-id")),
            reply_applic_id=mime.decode_words(self.field("reply-applic-id")),
            aux_applic_info=mime.decode_words(self.field("aux-applic-info")),
            foreign_id=self.message_id,
        )
        return Submit(message, tuple(recipients), self._expiry())

    def _one_of(self, name: str, values: Sequence[str]) -> str:
        return next((value for value in values if self.says(name, value)), values[0])

    def _expiry(self) -> When | None:
        given = self.field("expiry")
        if _SECONDS.fullmatch(given):
            return When(int(given), relative=True)
        return When(date, relative=False) if (date := _date(given)) else None

    def _earlier_senders(self) -> tuple[tuple[str, int], ...]:
        dates = self._numbered("previously-sent-date-and-time")
        senders = sorted(self._numbered("previously-sent-by").items())[-_MOST_EARLIER_SENDERS:]
        return tuple(
            (address.removesuffix("/TYPE=PLMN")[:_LONGEST_ID], _date(dates.get(count, "")))
            for count, address in senders
        )

    def _numbered(self, name: str) -> dict[int, str]:
        pieces = _NUMBERED.split(self.field(name))
        return {int(n): value.strip() for n, value in zip(pieces[1::2], pieces[2::2], strict=True)}


def read(data: bytes) -> Mail:
    return Mail(mime.parse(data))


def _date(written: str) -> int:
    for parse in (parsedate_to_datetime, datetime.fromisoformat):
        with suppress(ValueError, OverflowError):
            date = parse(written[:100])
            return max(int(date.replace(tzinfo=date.tzinfo or UTC).timestamp()), 0)
    return 0


def mailbox_in(written: str) -> str:
    """The mailbox that a header names, or nothing if SMTP could not carry it."""
    mailbox = written.rpartition("<")[2].strip('>" ')
    return mailbox if _MAILBOX.fullmatch(mailbox) else ""
