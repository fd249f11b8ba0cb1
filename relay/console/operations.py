"""Finding, resending and cancelling messages, for the API and the command line alike."""

import asyncio
from contextlib import suppress
from typing import Any

from mmscodecs.addresses import Numbering
from mmscodecs.errors import Problem, Refusal, excerpt
from relay.console import models
from store import terms
from store.database.interface import Damaged
from store.messages import content, resending
from store.messages.search import BY_ROLE, MessageRow, RecipientRow, Search
from store.store import Store


class MessageOperations:
    def __init__(self, store: Store, numbering: Numbering, now: float) -> None:
        self._store, self._numbering, self._now = store, numbering, now
        self._search = Search(store.database)

    def address(self, written: str) -> str:
        return self._numbering.normalise(written) or written.strip()

    async def search(self, asked: models.Search) -> models.MessagePage:
        words, most = asked.q.strip(), asked.limit + 1
        if words:
            # A Message-ID may come as it stands in a mail.
            ids = set() if asked.after else {words.strip('<>"').partition("@")[0].lower()}
            for role in BY_ROLE if asked.role == "any" else [asked.role]:
                ids.update(await self._search.ids_of(self.address(words), role, asked.after, most))
            rows = await self._search.messages(sorted(ids))
        else:
            rows = await self._search.newest(asked.after, most)
        page = rows[: asked.limit]
        # A broadcast's headers may name 100,000 addresses.
        found = await asyncio.to_thread(lambda: [models.MessageSummary(**_facts(r)) for r in page])
        return models.MessagePage(messages=found, next=page[-1].id if rows != page else None)

    async def show(self, message_id: str) -> models.MessageDetail:
        row = await self.find(message_id)
        return models.MessageDetail(
            **await asyncio.to_thread(_facts, row),
            delivery_report=bool(row.delivery_report),
            read_report=bool(row.read_report),
            states=await self._search.states(message_id),
        )

    async def recipients(self, asked: models.RecipientSearch) -> models.RecipientPage:
        message, wanted = await self.find(asked.id), self.address(asked.q)
        rows = await self._search.recipients(asked.id, wanted or asked.after, asked.limit + 1)
        if wanted:
            rows = [row for row in rows if row.address == wanted]
        return models.RecipientPage(
            recipients=[self._recipient(message, row) for row in rows[: asked.limit]],
            next=rows[-1].address if len(rows) > asked.limit else None,
        )

    async def resend(self, message_id: str) -> models.Reached:
        if (await self.find(message_id)).expires_at <= self._now:
            raise Refusal(Problem.TOO_LATE, "the message has expired")
        count = await self._store.database.transact(
            lambda transaction: resending.resend(transaction, message_id, self._now)
        )
        return _reached(count, "each recipient is done with it, or its sending is queued already")

    async def cancel(self, message_id: str) -> models.Reached:
        message = await self.find(message_id)
        count = await self._store.revisions.withdraw(message_id, message.recipients)
        return _reached(count, "no recipient is still waiting for the message")

    async def find(self, message_id: str) -> MessageRow:
        if rows := await self._search.messages([message_id]):
            return rows[0]
        raise Refusal(Problem.NOT_FOUND, f"there is no message {excerpt(message_id)}")

    def _recipient(self, message: MessageRow, row: RecipientRow) -> models.Recipient:
        sent = "notified" if row.route == terms.HANDSET else "sent"
        steps = {
            "accepted": message.accepted_at,
            sent: row.first_sent_at,
            f"{sent}_again": row.last_sent_at if row.notifications > 1 else None,
            "deferred": row.deferred_at,
        }
        # A recall keeps the time of the retrieval.
        final = terms.RETRIEVED if row.state == terms.RECALLED else row.state
        later = {"reported": row.reported_at, row.read_status or "": row.read_at}
        events = [*steps.items(), (final, row.settled_at), *later.items()]
        timeline = [models.Step(at=at, event=event) for event, at in events if at is not None]
        return models.Recipient(
            address=row.address,
            route=row.route,
            state=row.state,
            notifications=row.notifications,
            link_sent=bool(row.link_sent),
            user_agent=row.user_agent,
            timeline=sorted(timeline, key=lambda step: step.at),
            pending=[
                models.Pending(kind=kind, link=queue, due=max(due, self._now), failures=failures)
                for kind, queue, due, failures in row.jobs
            ],
        )


def _facts(row: MessageRow) -> dict[str, Any]:
    subject = "(damaged in the store)"
    with suppress(Damaged):
        subject = content.unpack(row.headers).subject
    facts = row._asdict() | {"subject": subject, "interface": terms.Interface(row.interface).name}
    return {name: facts[name] for name in models.MessageSummary.model_fields}


def _reached(count: int, otherwise: str) -> models.Reached:
    if not count:
        raise Refusal(Problem.TOO_LATE, otherwise)
    return models.Reached(recipients=count)
