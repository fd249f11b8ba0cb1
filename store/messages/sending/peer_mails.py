"""MM4 mails on their way to a peer. Each is kept as it was first written, until it is answered.

A mail has a job of its own in the peer's queue. Its row is locked before its deliveries.

A response need not name its recipients. So a mail leaves only for recipients whom the peer's SMTP
server has all accepted: the others are moved out of it first, and go under another transaction id.
"""

import json
import secrets
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from store import terms
from store.clock import Clock
from store.database.interface import Database, Transaction
from store.messages.deliveries import Deliveries
from store.messages.ledger import DROP_JOB, MOVE_JOB, Entry, Ledger
from store.terms import RESEND, RESPONSE, SEND

_FIRST_WAIT = 120
_LONGEST_WAIT = 6 * 3600
_MOST_SENDS_OF_A_REPORT = 5
_COLUMNS = "id, route, kind, message_id, sender, recipients, expires_at, sends"
_ADD = f"INSERT INTO peer_mails ({_COLUMNS}, data) VALUES ($1, $2, $3, $4, $5, $6, $7, 0, $8)"
_HAS_CONTENT = "SELECT 1 FROM messages WHERE id = $1 AND has_content = 1 FOR UPDATE"
_ADD_JOB = "INSERT INTO jobs (token, kind, queue, due, agent) VALUES ($1, $2, $3, $4, $5)"


@dataclass
class Mail:
    """A finished MM4 mail, and its envelope."""

    id: str
    """Of a request, this is also its transaction id."""
    route: str
    kind: str
    """RESPONSE, or the kind of the job from which it was made."""
    message_id: str
    sender: str
    recipients: dict[str, str]
    """The mailboxes that have yet to be answered for, each with its delivery's token."""
    expires_at: float
    sends: int = 0
    data: bytes = b""

    @property
    def job_kind(self) -> str:
        return RESPONSE if self.kind == RESPONSE else RESEND

    def cause(self, reason: str) -> str:
        """What a delivery keeps of a failure of this mail."""
        return reason if self.kind == SEND else f"its {self.kind.replace('_', ' ')}: {reason}"

    def may_have_reached(self, entry: Entry) -> bool:
        """False only in a mail of format 1, which also kept those whom the peer had put off."""
        return self.kind != SEND or not self.sends or bool(entry.notifications)


class Setback(NamedTuple):
    """The peer's SMTP server did not take a recipient."""

    cause: str
    retry_at: float | None = None
    """None if the refusal is final."""
    failures: int = 0


def new_mail_id() -> str:
    return secrets.token_hex(12)


Change = Callable[[Transaction, Mail, Ledger], Awaitable[None]]


class PeerMails:
    """The table of mails, and what each attempt to send one does to its deliveries."""

    def __init__(self, database: Database, clock: Clock, deliveries: Deliveries) -> None:
        self._database = database
        self._clock = clock
        self._deliveries = deliveries

    async def add(self, transaction: Transaction, mail: Mail, *, claimed: bool = False) -> None:
        """With `claimed`, the caller sends it at once, as if it had claimed the job."""
        now = self._clock.now()
        await transaction.run(
            _ADD,
            mail.id,
            mail.route,
            mail.kind,
            mail.message_id,
            mail.sender,
            json.dumps(mail.recipients),
            mail.expires_at,
            mail.data,
        )
        due = now + terms.LEASE if claimed else now - terms.HEAD_START
        agent = self._database.agent if claimed else None
        await transaction.run(_ADD_JOB, mail.id, mail.job_kind, mail.route, due, agent)
        transaction.wake(mail.route, due)

    async def load(self, mail_id: str) -> Mail | None:
        sql = f"SELECT {_COLUMNS}, data FROM peer_mails WHERE id = $1"
        rows = await self._database.read(sql, mail_id, heavy=True)
        return _mail(*rows[0]) if rows else None

    async def sent(self, mail_id: str, *, answers: bool) -> None:
        """The peer's SMTP server has taken it. If the peer `answers`, it waits for that."""

        async def note(transaction: Transaction, mail: Mail, ledger: Ledger) -> None:
            now = self._clock.now()
            for entry in ledger.entries.values():
                ledger.passed_on(entry, now, mail.kind)
            if not answers or _is_last_send(mail):
                return mail.recipients.clear()
            wait = min(_FIRST_WAIT * 2 ** min(mail.sends, 16), _LONGEST_WAIT)
            mail.sends += 1
            await _move(transaction, mail.route, mail.id, RESEND, min(now + wait, mail.expires_at))

        await self._database.transact(partial(self.change, mail_id=mail_id, change=note))

    async def set_back(
        self, mail_id: str, setbacks: Mapping[str, Setback], *, unsent: bool, leaving: bool
    ) -> None:
        """Fail these mailboxes or put them off, apart from the mail's others.

        Those for whom a forward is still `unsent` are pending again, within Replace's and Cancel's
        reach. If the mail is `leaving` for others, none of these may stay in it.
        """

        async def write(transaction: Transaction) -> None:
            moves: list[tuple[str, str, float, int]] = []

            async def note(_: Transaction, mail: Mail, ledger: Ledger) -> None:
                later = self._sort_out(mail, ledger, setbacks)
                # Once the grace period has run out, the mail is the only copy.
                back = later and unsent and await transaction.run(_HAS_CONTENT, mail.message_id)
                for (due, failures), mailboxes in later.items():
                    if back:
                        for token in map(mail.recipients.pop, mailboxes):
                            if entry := ledger.entries.get(token):
                                ledger.take_back(entry, self._clock.now())
                            moves.append((token, SEND, due, failures))
                    elif not leaving and len(mailboxes) == len(mail.recipients):
                        await _move(transaction, mail.route, mail.id, mail.job_kind, due, failures)
                    else:
                        await self._split_off(transaction, mail, mailboxes, due, failures)

            await self.change(transaction, mail_id, note)
            await transaction.many(MOVE_JOB, moves)

        await self._database.transact(write)

    def _sort_out(
        self, mail: Mail, ledger: Ledger, setbacks: Mapping[str, Setback]
    ) -> dict[tuple[float, int], list[str]]:
        """Keep the causes, and end the final ones. Gives the others by due time and failures."""
        now, later = self._clock.now(), defaultdict(list)
        for mailbox in [mailbox for mailbox in mail.recipients if mailbox in setbacks]:
            setback, entry = setbacks[mailbox], ledger.entries.get(mail.recipients[mailbox])
            if entry:
                ledger.explain_job(entry, now, mail.kind, setback.cause)
            if setback.retry_at is not None:
                later[min(setback.retry_at, mail.expires_at), setback.failures].append(mailbox)
                continue
            del mail.recipients[mailbox]
            if entry and mail.kind == SEND:
                ledger.conclude(entry, now, terms.UNREACHABLE)
        return later

    async def review(self, mail_id: str, *, answers: bool) -> None:
        """Before a mail is sent again: the peer's settings may have changed, or the format."""

        async def note(transaction: Transaction, mail: Mail, ledger: Ledger) -> None:
            if untaken := [
                mailbox
                for mailbox, token in mail.recipients.items()
                if (entry := ledger.entries.get(token)) and not mail.may_have_reached(entry)
            ]:
                await self._split_off(transaction, mail, untaken, self._clock.now())
            if mail.sends and not answers:
                mail.recipients.clear()

        await self._database.transact(partial(self.change, mail_id=mail_id, change=note))

    async def _split_off(
        self,
        transaction: Transaction,
        mail: Mail,
        mailboxes: Collection[str],
        due: float,
        failures: int = 0,
    ) -> None:
        """Move some recipients to a copy with an id of its own, which no earlier response has."""
        ((data,),) = await transaction.run("SELECT data FROM peer_mails WHERE id = $1", mail.id)
        new_id = new_mail_id()
        copy = replace(
            mail,
            id=new_id,
            recipients={mailbox: mail.recipients.pop(mailbox) for mailbox in mailboxes},
            data=bytes(data).replace(mail.id.encode(), new_id.encode()),
        )
        await self.add(transaction, copy)
        await _move(transaction, copy.route, copy.id, copy.job_kind, due, failures)

    @staticmethod
    async def postpone_all(transaction: Transaction, moves: list[tuple[str, float, int]]) -> None:
        for mail_id, due, failures in moves:
            sql = "SELECT queue, kind FROM jobs WHERE token = $1"
            for route, kind in await transaction.run(sql, mail_id):
                await _move(transaction, route, mail_id, kind, due, failures)

    async def abandon_all(self, transaction: Transaction, ends: list[tuple[str, str, str]]) -> None:
        """Each is a mail's id, the state in which its unanswered deliveries end, and why."""

        async def end(state: str, why: str, _: Transaction, mail: Mail, ledger: Ledger) -> None:
            mail.recipients.clear()
            for entry in ledger.entries.values() if mail.kind == SEND else ():
                if state != terms.EXPIRED:
                    cause = why or f"{mail.route} cannot be sent to"
                elif entry.notifications:
                    cause = "the peer's SMTP server took it, but no MM4_forward.RES came"
                else:
                    cause = entry.cause or "it expired before the peer took it"
                ledger.conclude(entry, self._clock.now(), state, cause)

        for mail_id, state, why in ends:
            await self.change(transaction, mail_id, partial(end, state, why))

    async def change(self, transaction: Transaction, mail_id: str, change: Change) -> None:
        """Change a mail, if it still exists. One that is left with no recipient is deleted."""
        transaction.heavy = True
        sql = f"SELECT {_COLUMNS} FROM peer_mails WHERE id = $1 FOR UPDATE"
        if not (rows := await transaction.run(sql, mail_id)):
            return
        mail = _mail(*rows[0])
        ledger = await self._deliveries.open(transaction, list(mail.recipients.values()))
        await change(transaction, mail, ledger)
        if mail.recipients:
            sql = "UPDATE peer_mails SET recipients = $2, sends = $3 WHERE id = $1"
            await transaction.run(sql, mail.id, json.dumps(mail.recipients), mail.sends)
        else:
            await transaction.run("DELETE FROM peer_mails WHERE id = $1", mail.id)
            await transaction.run(DROP_JOB, mail.id, mail.job_kind)
        await ledger.save()


def _mail(*row: Any) -> Mail:
    mail = Mail(*row)
    mail.recipients = json.loads(row[5])
    return mail


def _is_last_send(mail: Mail) -> bool:
    """Some relays never answer a report, and must not be sent it for a week."""
    return mail.kind == RESPONSE or (
        mail.kind != SEND and mail.sends + 1 >= _MOST_SENDS_OF_A_REPORT
    )


async def _move(
    transaction: Transaction, route: str, mail_id: str, kind: str, due: float, failures: int = 0
) -> None:
    await transaction.run(MOVE_JOB, mail_id, kind, due, failures)
    transaction.wake(route, due)
