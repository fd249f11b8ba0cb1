"""A subscriber's requests to their MMBox."""

import asyncio
import dataclasses
from hashlib import sha256

from mmscodecs.corrections import corrected
from mmscodecs.errors import Problem, Refusal
from mmscodecs.operations import (
    Accepted,
    Deleted,
    Filing,
    Listed,
    Listing,
    MmboxDelete,
    MmboxFull,
    MmboxRequest,
    MmboxStore,
    MmboxUpload,
    MmboxView,
    Submit,
    Usage,
)
from proxylets.common.handsets import gateway_limit
from proxylets.common.lookup import Loader, check_recipient, find_available
from proxylets.common.mm1 import Mm1Wire
from proxylets.engine.exchange import Exchange
from proxylets.services.bundle import Services
from proxylets.settings.identity import PERSONAL_PATH, secret_in
from store.database.interface import Transaction
from store.messages import content
from store.messages.identifiers import new_message_id, token_in
from store.messages.intake import Source, Submission
from store.messages.mmbox import UPLOADED, Copy, Entry, Mmbox, check_flags


class MmboxService:
    """Stores, uploads, lists and deletes the messages in subscribers' MMBoxes."""

    def __init__(self, services: Services, loader: Loader) -> None:
        self._services = services
        self._loader = loader
        quotas = services.settings.mmbox
        self._box = Mmbox(services.store, services.clock, Usage(quotas.messages, quotas.size))

    async def answer(
        self, exchange: Exchange, request: MmboxRequest
    ) -> Accepted | Listing | Deleted:
        owner = exchange.notes["from"] = exchange.known_caller().address
        if refusal := self._turned_off():
            raise refusal
        match request:
            case MmboxStore():
                return Accepted(
                    stored=self._location(exchange, await self._store(exchange, request))
                )
            case MmboxUpload():
                return Accepted(stored=self._location(exchange, await self._upload(owner, request)))
            case MmboxView():
                return await self._view(exchange, owner, request)
            case MmboxDelete():
                tokens = [token_in(location) for location in request.locations]
                deleted = await self._box.delete(owner, tokens)
                exchange.notes["deleted"] = len(deleted)
                return Deleted(tuple(n for n, token in enumerate(tokens) if token not in deleted))

    def keep_sent_copy(self, exchange: Exchange, submit: Submit, filing: Filing) -> None:
        """Add the sender's copy to the submit's commit. The message goes even if none is kept."""
        owner, shown = exchange.known_caller().address, {*submit.message.to, *submit.message.cc}
        bcc = tuple(address for address in submit.recipients if address not in shown)

        async def keep(transaction: Transaction, new: Submission) -> None:
            copy = Copy(owner, new.message.message_id, new.message, filing, "sent", bcc=bcc)
            await self._box.add(transaction, copy)

        if not self._turned_off():
            exchange.extra_writes += (keep,)

    async def sent_copy(self, exchange: Exchange, message_id: str, filing: Filing) -> str | Refusal:
        """Its location, or why there is none. Read back, so that a repeat gets the same answer."""
        if token := await self._box.find(exchange.known_caller().address, message_id):
            return self._location(exchange, token)
        refusal = self._turned_off() or check_flags(filing.add_flags)
        refusal = refusal or MmboxFull("the MMBox has no room for the message")
        exchange.notes["not_stored"] = refusal.reason
        return refusal

    async def _store(self, exchange: Exchange, request: MmboxStore) -> str:
        caller, token = exchange.known_caller(), token_in(request.location)
        if kept := await self._box.find(caller.address, token):
            return await self._box.refile(caller.address, kept, request.filing)
        delivery = await find_available(self._services, token)
        check_recipient(caller, delivery)
        exchange.notes["id"] = delivery.message_id
        message, revision, *_ = await self._loader.load(delivery)
        state = "retrieved" if delivery.retrieved else "new"
        copy = Copy(caller.address, token, message, request.filing, state)
        source = Source(delivery.message_id, revision, token)
        return await self._box.keep_delivered(
            copy._replace(named_alone=delivery.named_alone), source
        )

    async def _upload(self, owner: str, request: MmboxUpload) -> str:
        message, now = request.message, self._services.clock.now()
        self._services.adapter.check(message.parts)
        most = self._services.settings.limits.mm1_recipients
        if len(message.to) + len(message.cc) + len(request.bcc) > most:
            raise Refusal(Problem.TOO_MANY_RECIPIENTS, f"more than {most} recipients")
        source = await asyncio.to_thread(_fingerprint, request)
        message = dataclasses.replace(
            message,
            parts=await asyncio.to_thread(corrected, message),
            message_id=new_message_id(now),
            sender=message.sender or owner,
            date=message.date if 0 < message.date <= now else int(now),
        )
        copy = Copy(owner, source, message, request.filing, "draft", UPLOADED, request.bcc)
        return await self._box.keep(copy)

    async def _view(self, exchange: Exchange, owner: str, view: MmboxView) -> Listing:
        entries = await self._box.entries(owner)
        totals = Usage(len(entries), sum(entry.size for entry in entries))
        if tokens := {token_in(location) for location in view.locations}:
            entries = [entry for entry in entries if entry.token in tokens]
            if not entries:
                raise Refusal(Problem.NOT_FOUND, "no such message is in the MMBox")
        states, flags = set(view.states), set(view.flags)
        chosen = [e for e in entries if (not states or e.state in states) and flags <= {*e.flags}]
        page = chosen[view.start :][: view.limit]
        if view.with_content:
            page = await self._with_content(page)
        listed = tuple(
            Listed(self._location(exchange, e.token), e.state, e.flags, e.size, e.message, e.bcc)
            for e in page
        )
        listing = Listing(listed, totals, self._box.quotas)
        if isinstance(exchange.wire, Mm1Wire) and (limit := gateway_limit(exchange.headers)):
            fitted = await asyncio.to_thread(exchange.wire.fitted, listing, limit)
            if fitted is not listing:
                exchange.notes["cut_to"] = limit
            listing = fitted
        size = sum(entry.size for entry in listing.entries if entry.message.parts)
        await self._box.viewed(owner, len(listing.entries), size)
        return listing

    async def _with_content(self, entries: list[Entry]) -> list[Entry]:
        """As many as make up one message of the largest size, and at least one."""
        room = self._services.settings.limits.message_size
        loaded: list[Entry] = []
        for entry in entries:
            room -= entry.size
            if loaded and room < 0:
                break
            if stored := await self._services.store.messages.load(entry.copy_id, entry.size):
                loaded.append(entry._replace(message=stored.message))
        return loaded

    def _turned_off(self) -> Refusal | None:
        return None if self._box.quotas.messages else Refusal(Problem.DENIED, "there is no MMBox")

    def _location(self, exchange: Exchange, token: str) -> str:
        """A kept copy is given only to its owner, so a personal URL's secret goes into it."""
        settings = self._services.settings
        if settings.identity.personal_urls and (secret := secret_in(exchange.path)):
            return f"{settings.base_url}{PERSONAL_PATH}{secret}/mms/{token}"
        return f"{settings.mms_url}/{token}"


def _fingerprint(upload: MmboxUpload) -> str:
    """The same for a repeat, whose date the handset may have set afresh."""
    headers = content.pack_headers(dataclasses.replace(upload.message, date=0))
    digest = sha256(ascii((upload.transaction_id, headers, upload.bcc)).encode())
    digest.update(content.pack_parts(upload.message.parts))
    return digest.hexdigest()
