"""What is handed to other operators, and what they say of it."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

from store import terms
from store.clock import Clock
from store.database.interface import Database, Transaction
from store.messages.deliveries import Deliveries, Event
from store.messages.intake import Submission
from store.messages.ledger import Entry, Ledger
from store.messages.sending.peer_mails import Mail, PeerMails
from store.terms import PENDING, SEND

# A job that a fellow's mail has put off is claimed no longer, though its runner still holds it.
_OWN = f"""
    SELECT d.named_alone FROM deliveries d JOIN jobs j ON j.token = d.token AND j.kind = '{SEND}'
    WHERE d.token = $1 AND d.state = '{PENDING}' AND j.agent IS NOT NULL"""
_FELLOWS = f"""
    SELECT d.recipient, d.token
    FROM deliveries d JOIN jobs j ON j.token = d.token AND j.kind = '{SEND}'
    WHERE d.message_id = $1 AND d.route = $2 AND d.state = '{PENDING}' AND d.named_alone = 0
        AND d.recipient <> $3 AND (j.agent IS NOT NULL OR j.due <= $4)
    ORDER BY d.recipient LIMIT $5"""
_WITH_PEER = f"""
    SELECT recipient FROM deliveries
    WHERE message_id = $1 AND route = $2 AND recipient LIKE $3
        AND (notifications > 0 OR state = '{terms.HANDED_OVER}')
    LIMIT 2"""
_MAILS_OF = f"""
    SELECT id FROM peer_mails WHERE message_id = $1 AND kind = '{SEND}' AND recipients LIKE $2"""


class Answer(NamedTuple):
    """What a peer's response says."""

    status: str
    outcome: str | None = None
    """The state of a failure that is final."""
    cause: str = ""
    """With no outcome, the failure is temporary, and the mail is sent again."""


class Peering:
    """The store's side of MM4: hands deliveries to peers, and records their word on each."""

    def __init__(self, database: Database, clock: Clock, deliveries: Deliveries) -> None:
        self.mails = PeerMails(database, clock, deliveries)
        self._database = database
        self._clock = clock
        self._deliveries = deliveries

    async def is_named_alone(self, token: str) -> bool | None:
        """None if the delivery no longer waits to be handed over."""
        rows = await self._database.read(_OWN, token)
        return bool(rows[0][0]) if rows else None

    async def fellows(
        self, message_id: str, route: str, recipient: str, most: int
    ) -> dict[str, str]:
        """The tokens of other recipients who can share this one's mail."""
        rows = await self._database.read(
            _FELLOWS, message_id, route, recipient, self._clock.now(), most, heavy=True
        )
        return {row[0]: row[1] for row in rows}

    async def hand_over(self, mail: Mail, revision: int | None = None) -> bool:
        """Put a mail in the place of its deliveries' jobs, out of Replace's and Cancel's reach.

        This comes before the send, so that no answer can overtake it. False if the message or a
        delivery has changed since the mail was written.
        """

        async def swap(transaction: Transaction) -> bool:
            transaction.heavy = True
            tokens = list(mail.recipients.values())
            ledger = await self._deliveries.open(transaction, tokens)
            sql = "SELECT 1 FROM jobs WHERE token = ANY($1) AND kind = $2 ORDER BY token FOR UPDATE"
            if len(await transaction.run(sql, tokens, mail.kind)) < len(tokens):
                return False
            if mail.kind == SEND:
                sql = "SELECT 1 FROM messages WHERE id = $1 AND revision = $2 FOR UPDATE"
                if not await transaction.run(sql, mail.message_id, revision):
                    return False
            for entry in ledger.entries.values():
                ledger.hand_over(entry, self._clock.now(), mail.kind)
            await ledger.save()
            await self.mails.add(transaction, mail, claimed=True)
            return True

        return await self._database.transact(swap)

    async def answered(
        self, route: str, mail_id: str, covered: Collection[str], answer: Answer
    ) -> bool:
        """A .RES, for the covered recipients or else all. False if no such mail awaits one."""
        found = False

        async def note(transaction: Transaction, mail: Mail, ledger: Ledger) -> None:
            nonlocal found
            if mail.route != route or mail.kind == terms.RESPONSE:
                return
            found, now, cause = True, self._clock.now(), answer.cause and mail.cause(answer.cause)
            for mailbox, token in list(mail.recipients.items()):
                entry = ledger.entries.get(token)
                if entry and not _is_covered(mail, entry, covered):
                    continue
                if entry:
                    ledger.explain(entry, now, cause)
                if answer.outcome or not cause:
                    del mail.recipients[mailbox]
                    if entry:
                        ledger.peer_answered(entry, now, mail.kind, answer.status, answer.outcome)

        await self._database.transact(partial(self.mails.change, mail_id=mail_id, change=note))
        return found

    async def heard(self, message_id: str, event: Event, responses: Sequence[Mail]) -> None:
        """A peer's word on one delivery. It has the message, so that is not sent again."""

        async def forget(transaction: Transaction, mail: Mail, ledger: Ledger) -> None:
            mail.recipients = {to: t for to, t in mail.recipients.items() if t != event.token}

        async def write(transaction: Transaction) -> None:
            for (mail_id,) in await transaction.run(_MAILS_OF, message_id, f'%"{event.token}"%'):
                await self.mails.change(transaction, mail_id, forget)
            await self._deliveries.apply(transaction, [event])
            for mail in responses:
                await self.mails.add(transaction, mail)

        await self._database.transact(write)

    async def only_recipient(self, route: str, message_id: str, ending: str = "") -> str | None:
        """The message's recipient at the peer, if it was given just one with these last digits."""
        rows = await self._database.read(_WITH_PEER, message_id, route, f"%{ending}", heavy=True)
        return rows[0][0] if len(rows) == 1 else None

    async def token_of(self, route: str, message_id: str, recipient: str) -> str | None:
        """A peer can name only the deliveries that were routed to it."""
        sql = "SELECT token FROM deliveries WHERE message_id = $1 AND recipient = $2 AND route = $3"
        rows = await self._database.read(sql, message_id, recipient, route)
        return rows[0][0] if rows else None

    async def respond(self, responses: Sequence[Mail]) -> None:
        async def write(transaction: Transaction) -> None:
            for mail in responses:
                await self.mails.add(transaction, mail)

        if responses:
            await self._database.transact(write)

    async def received_for(self, route: str, foreign_id: str) -> set[str]:
        sql = "SELECT recipient FROM peer_receipts WHERE route = $1 AND foreign_id = $2"
        return {row[0] for row in await self._database.read(sql, route, foreign_id)}

    async def note_receipt(
        self, transaction: Transaction, submission: Submission, foreign_id: str
    ) -> None:
        """Of two simultaneous copies, the primary key fails one. Its retry is a repeat."""
        keep_until = submission.expires_at + terms.REPORT_LIFE
        await transaction.many(
            "INSERT INTO peer_receipts VALUES ($1, $2, $3, $4)",
            [(submission.origin, foreign_id, r.address, keep_until) for r in submission.recipients],
        )


def _is_covered(mail: Mail, entry: Entry, named: Collection[str]) -> bool:
    left_out = mail.kind == SEND and named and entry.recipient not in named
    return mail.may_have_reached(entry) and not left_out
