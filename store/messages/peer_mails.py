"""MM4 mails on their way to a peer. Each is kept as it was first written, until it is answered.

A mail has a job of its own in the peer's queue. Its row is locked before its deliveries.
"""

import json
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

from store import terms
from store.clock import Clock
from store.database.interface import Database, Transaction
from store.messages.deliveries import Deliveries
from store.messages.ledger import DROP_JOB, MOVE_JOB, Ledger
from store.terms import RESEND, RESPONSE, SEND

_FIRST_WAIT = 120
_LONGEST_WAIT = 6 * 3600
_MOST_SENDS_OF_A_REPORT = 5
_COLUMNS = "id, route, kind, message_id, sender, recipients, expires_at, sends"
_ADD = f"INSERT INTO peer_mails ({_COLUMNS}, data) VALUES ($1, $2, $3, $4, $5, $6, $7, 0, $8)"
_ADD_JOB = "INSERT INTO jobs (token, kind, queue, due, agent) VALUES ($1, $2, $3, $4, $5)"


@dataclass
class Mail:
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


Change = Callable[[Transaction, Mail, Ledger], Awaitable[None]]


class PeerMails:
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

    async def sent(self, mail_id: str, taken: Collection[str], refused: Collection[str]) -> None:
        """What the peer's SMTP server said. Mailboxes in neither group are tried again."""

        async def note(transaction: Transaction, mail: Mail, ledger: Ledger) -> None:
            now = self._clock.now()
            for mailbox, token in list(mail.recipients.items()):
                entry = ledger.entries.get(token)
                if entry and mailbox in taken:
                    ledger.passed_on(entry, now, mail.kind)
                elif entry and mailbox in refused and mail.kind == SEND:
                    ledger.conclude(entry, now, terms.UNREACHABLE)
                if mailbox in refused or (mailbox in taken and _is_last_send(mail)):
                    del mail.recipients[mailbox]
            wait = min(_FIRST_WAIT * 2 ** min(mail.sends, 16), _LONGEST_WAIT)
            mail.sends += 1
            await _move(transaction, mail.route, mail.id, RESEND, min(now + wait, mail.expires_at))

        await self._database.transact(partial(self.change, mail_id=mail_id, change=note))

    async def postpone(self, mail_id: str, due: float, failures: int) -> None:
        await self._database.write(self.postpone_all, (mail_id, due, failures))

    @staticmethod
    async def postpone_all(transaction: Transaction, moves: list[tuple[str, float, int]]) -> None:
        for mail_id, due, failures in moves:
            sql = "SELECT queue, kind FROM jobs WHERE token = $1"
            for route, kind in await transaction.run(sql, mail_id):
                await _move(transaction, route, mail_id, kind, due, failures)

    async def abandon_all(self, transaction: Transaction, ends: list[tuple[str, str]]) -> None:
        """Each is a mail's id, and the state in which its unanswered deliveries end."""

        async def end(state: str, _: Transaction, mail: Mail, ledger: Ledger) -> None:
            mail.recipients.clear()
            for entry in ledger.entries.values() if mail.kind == SEND else ():
                ledger.conclude(entry, self._clock.now(), state)

        for mail_id, state in ends:
            await self.change(transaction, mail_id, partial(end, state))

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
