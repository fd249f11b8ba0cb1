"""Showing, resending and cancelling one message, for the API and the command line alike."""

import asyncio

from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.rest.resources import message_id_in
from relay.console.messages import models
from relay.console.messages.finding import Finder, subject_of
from store.messages.search import MessageRow
from store.messages.sending import resending


class MessageOperations(Finder):
    """All that an operator can do with messages. It needs only the store."""

    async def show(self, message_id: str) -> models.MessageDetail:
        row = await self.find(message_id)
        return models.MessageDetail(
            **await self.facts(row, await asyncio.to_thread(subject_of, row)),
            delivery_report=bool(row.delivery_report),
            read_report=bool(row.read_report),
            states=await self._search.states(row.id),
        )

    async def recipients(self, asked: models.RecipientSearch) -> models.RecipientPage:
        message, wanted = await self.find(asked.id), self.address(asked.q)
        first, most = wanted or asked.after, asked.limit + 1
        rows = await self._search.recipients(message.id, first, most, asked.outcome)
        if wanted:
            rows = [row for row in rows if row.address == wanted]
        return models.RecipientPage(
            recipients=await self.stories(message, rows[: asked.limit]),
            next=rows[-1].address if len(rows) > asked.limit else None,
        )

    async def resend(self, message_id: str) -> models.Reached:
        message = await self.find(message_id)
        if message.expires_at <= self._now:
            raise Refusal(Problem.TOO_LATE, "the message has expired")
        count = await self._store.database.transact(
            lambda transaction: resending.resend(transaction, message.id, self._now)
        )
        return _reached(count, "each recipient is done with it, or its sending is queued already")

    async def cancel(self, message_id: str) -> models.Reached:
        message = await self.find(message_id)
        count = await self._store.revisions.withdraw(message.id, message.recipients)
        return _reached(count, "no recipient is still waiting for the message")

    async def find(self, message_id: str) -> MessageRow:
        """By its Message-ID, or by the REST API's sid."""
        if rows := await self._search.messages([message_id_in(message_id) or message_id]):
            return rows[0]
        raise Refusal(Problem.NOT_FOUND, f"there is no message {excerpt(message_id)}")


def _reached(count: int, otherwise: str) -> models.Reached:
    if not count:
        raise Refusal(Problem.TOO_LATE, otherwise)
    return models.Reached(recipients=count)
