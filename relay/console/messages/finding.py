"""Searching messages and refusals, by address, outcome and date."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from mmscodecs.addresses import Numbering
from mmscodecs.errors import Problem, Refusal
from mmscodecs.rest.resources import message_id_in
from relay.console.messages import advice, models
from relay.console.messages.timeline import Story
from store import terms
from store.database.interface import Damaged
from store.messages import content
from store.messages.refusals import Kept
from store.messages.search import Found, MessageRow, RecipientRow, Search, Span
from store.store import Store

_NAMED_IN_A_LIST = 3
_LOOKED_AT_FOR_A_CAUSE = 20
_REFUSALS_WITH_MESSAGES = 10
_REFUSALS_OF_A_MESSAGE = 200
_WORST_FIRST: tuple[models.Outcome, ...] = ("failed", "waiting", "delivered", "cancelled")


class Finder:
    """Answers "what became of it?" from the store."""

    def __init__(self, store: Store, numbering: Numbering, now: float) -> None:
        self._store, self._numbering, self._now = store, numbering, now
        self._search = Search(store.database)

    def address(self, written: str) -> str:
        return self._numbering.normalise(written) or written.strip()

    async def search(self, asked: models.Search) -> models.MessagePage:
        """The first page also has the newest refusals that match."""
        page = models.MessagePage(messages=[], next=None, refusals=[], refusals_next=None)
        if asked.outcome == "refused" or (asked.outcome == "any" and not asked.after):
            values = asked.model_dump(exclude={"outcome"})
            if asked.outcome == "any":
                values["limit"] = min(asked.limit, _REFUSALS_WITH_MESSAGES)
            refused = await self.refusals(models.RefusalSearch(**values))
            page.refusals, page.refusals_next = refused.refusals, refused.next
        if asked.outcome == "refused":
            page.next = page.refusals_next
            return page
        found = await self._ids(asked)
        sought = "" if asked.role == "sender" else self.address(asked.q)
        rows = await self._search.messages(found.ids)
        # A broadcast's headers may name 100,000 addresses.
        subjects = await asyncio.to_thread(lambda: list(map(subject_of, rows)))
        for row, subject in zip(rows, subjects, strict=True):
            page.messages.append(models.MessageSummary(**await self.facts(row, subject, sought)))
        page.next = found.next
        return page

    async def _ids(self, asked: models.Search) -> Found:
        span = Span.of(asked.since, asked.until, asked.after)
        if not (words := asked.q.strip()):
            return await self._search.newest(span, asked.outcome, asked.limit)
        # A Message-ID may come as it stands in a mail, or as the REST API's sid.
        message_id = message_id_in(words) or words.strip('<>"').partition("@")[0].lower()
        if not asked.after and await self._search.messages([message_id]):
            return Found([message_id], None)
        address = self.address(words)
        return await self._search.involving(address, asked.role, span, asked.outcome, asked.limit)

    async def refusals(self, asked: models.RefusalSearch) -> models.RefusalPage:
        before = (asked.until, "")
        if asked.after:
            at, _, row_id = asked.after.partition("_")
            try:
                before = (float(at), row_id)
            except ValueError:
                raise Refusal(Problem.BAD_VALUE, "after is not the next of a page") from None
        rows = await self._store.refusals.find(
            self.address(asked.q),
            asked.role,
            since=asked.since,
            before=before,
            most=asked.limit + 1,
        )
        page = rows[: asked.limit]
        return models.RefusalPage(
            refusals=list(map(_refusal, page)),
            next=f"{page[-1].at!r}_{page[-1].id}" if rows != page else None,
        )

    async def facts(self, row: MessageRow, subject: str, sought: str = "") -> dict[str, Any]:
        """The fields of a summary. If `sought` is a recipient, its outcome is theirs."""
        counts = row.counts
        outcome = next((name for name in _WORST_FIRST if counts[name]), "delivered")
        some = await self._search.recipients(row.id, "", _LOOKED_AT_FOR_A_CAUSE)
        own = [each for each in some if each.address == sought]
        if sought and not own and len(some) < row.everyone:
            own = [
                r for r in await self._search.recipients(row.id, sought, 1) if r.address == sought
            ]
        stories = await self.stories(row, own or some, with_refusals=False)
        alike = stories if own else [story for story in stories if story.outcome == outcome]
        telling = next((story for story in alike if story.cause), None)
        alone = stories[0] if stories and (own or row.everyone == 1) else None
        facts = row._asdict() | {
            "subject": subject,
            "interface": terms.Interface(row.interface).name,
            "recipients": row.everyone,
            "to": list(dict.fromkeys(each.address for each in own + some))[:_NAMED_IN_A_LIST],
            "counts": counts,
            "outcome": alone.outcome if alone else outcome,
            "status": alone.status if alone else in_words(counts),
            "cause": telling.cause if telling else "",
            "advice": telling.advice if telling else "",
        }
        return {name: facts[name] for name in models.MessageSummary.model_fields}

    async def stories(
        self, message: MessageRow, rows: list[RecipientRow], *, with_refusals: bool = True
    ) -> list[models.Recipient]:
        refusals: list[Kept] = []
        if with_refusals:
            refusals = await self._store.refusals.find(message.id, most=_REFUSALS_OF_A_MESSAGE)
        return [Story(row, message.accepted_at, self._now, refusals).told() for row in rows]


def in_words(counts: Mapping[Any, int]) -> str:
    return ", ".join(f"{count:,} {outcome}" for outcome, count in counts.items() if count)


def subject_of(row: MessageRow) -> str:
    with suppress(Damaged):
        return content.unpack(row.headers).subject
    return "(damaged in the store)"


def _refusal(kept: Kept) -> models.RefusedRequest:
    refused = kept.refused
    return models.RefusedRequest(
        at=kept.at,
        first_at=kept.first_at,
        times=kept.times,
        interface=refused.interface,
        operation=refused.operation,
        problem=refused.problem,
        cause=refused.reason,
        advice=advice.on_refusal(refused.problem, refused.reason),
        proxylet=refused.proxylet,
        client=refused.client,
        path=refused.path,
        login=refused.login,
        sender=refused.sender,
        sender_proved=bool(refused.sender_proved),
        to=refused.recipients.split(),
        recipients=refused.recipient_count,
        message_id=refused.message_id or None,
    )
