"""What is handed to other operators, and what they say of it."""

from collections.abc import Collection, Sequence
from functools import partial

from store import terms
from store.clock import Clock
from store.database.interface import Database, Transaction
from store.messages.deliveries import Deliveries, Event
from store.messages.intake import Submission
from store.messages.ledger import Ledger
from store.messages.peer_mails import Mail, PeerMails
from store.terms import PENDING, SEND

_MOST_IN_A_MAIL = 100
"""As many as every SMTP server must take."""
_OWN = f"SELECT named_alone FROM deliveries WHERE token = $1 AND state = '{PENDING}'"
_FELLOWS = f"""
    SELECT recipient, token FROM deliveries
    WHERE message_id = $1 AND route = $2 AND state = '{PENDING}' AND named_alone = 0
        AND recipient <> $3
    ORDER BY recipient LIMIT {_MOST_IN_A_MAIL - 1}"""


class Peering:
    def __init__(self, database: Database, clock: Clock, deliveries: Deliveries) -> None:
        self.mails = PeerMails(database, clock, deliveries)
        self._database = database
        self._clock = clock
        self._deliveries = deliveries

    async def is_named_alone(self, token: str) -> bool | None:
        """None if the delivery no longer waits to be handed over."""
        rows = await self._database.read(_OWN, token)
        return bool(rows[0][0]) if rows else None

    async def fellows(self, message_id: str, route: str, recipient: str) -> dict[str, str]:
        """The tokens of other recipients who can share this one's mail."""
        rows = await self._database.read(_FELLOWS, message_id, route, recipient, heavy=True)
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

    async def take_back(self, mail_id: str, otherwise_due: float) -> None:
        """The peer could not be reached, so the sender may still replace or cancel."""

        async def undo(transaction: Transaction, mail: Mail, ledger: Ledger) -> None:
            sql = "SELECT 1 FROM messages WHERE id = $1 AND has_content = 1 FOR UPDATE"
            if not await transaction.run(sql, mail.message_id):
                # The grace has run out meanwhile, and the mail is the only copy.
                return await self.mails.postpone_all(transaction, [(mail.id, otherwise_due, 1)])
            mail.recipients.clear()
            for entry in ledger.entries.values():
                ledger.take_back(entry, self._clock.now())

        await self._database.transact(partial(self.mails.change, mail_id=mail_id, change=undo))

    async def answered(
        self, route: str, mail_id: str, covered: Collection[str], status: str, outcome: str | None
    ) -> None:
        """A .RES, for the covered recipients or else all. `outcome` is the state of a failure."""

        async def note(transaction: Transaction, mail: Mail, ledger: Ledger) -> None:
            for mailbox, token in list(mail.recipients.items()):
                entry = ledger.entries.get(token)
                left_out = (
                    mail.kind == SEND and covered and entry and entry.recipient not in covered
                )
                if mail.route != route or mail.kind == terms.RESPONSE or left_out:
                    continue
                del mail.recipients[mailbox]
                if entry:
                    ledger.peer_answered(entry, self._clock.now(), mail.kind, status, outcome)

        await self._database.transact(partial(self.mails.change, mail_id=mail_id, change=note))

    async def token_of(self, route: str, message_id: str, recipient: str) -> str | None:
        """A peer can name only the deliveries that were routed to it."""
        sql = "SELECT token FROM deliveries WHERE message_id = $1 AND recipient = $2 AND route = $3"
        rows = await self._database.read(sql, message_id, recipient, route)
        return rows[0][0] if rows else None

    async def respond(self, responses: Sequence[Mail], events: Sequence[Event] = ()) -> None:
        """Queue responses, in the commit of the events that they acknowledge."""

        async def write(transaction: Transaction) -> None:
            if events:
                await self._deliveries.apply(transaction, list(events))
            for mail in responses:
                await self.mails.add(transaction, mail)

        if responses or events:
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
