"""Refuses messages from, or to, the addresses that the operator lists."""

import asyncio
from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Self

from pydantic import AfterValidator, PrivateAttr, model_validator

from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.operations import Forward, Submit
from proxylets.blocklist.address_list import AddressList, check_entry, read_entries
from proxylets.common.addressing import AS_DIALLED, normalise
from proxylets.common.senders import SENDING, sender_of
from proxylets.engine.exchange import Exchange
from proxylets.engine.proxylet import PROCEED, Proxylet, Verdict
from proxylets.settings.units import LocalPath, Section

_Entries = tuple[Annotated[str, AfterValidator(check_entry)], ...]
_CHECK_IN_THREAD = 200


class Blocklist(Proxylet):
    """Refuses messages from or to the listed numbers, prefixes, mailboxes and domains."""

    class Options(Section):
        senders: _Entries = ()
        """Numbers, prefixes (+1900*), mailboxes and domains (@example.org)."""
        recipients: _Entries = ()
        """Those to whom nothing may be sent, written in the same way."""
        senders_file: LocalPath | None = None
        """More of them, one a line. A reload reads it again."""
        recipients_file: LocalPath | None = None
        """More recipients, one a line."""
        _entries: list[list[str]] = PrivateAttr()

        @model_validator(mode="after")
        def _read_files(self) -> Self:
            sides = (self.senders, self.senders_file), (self.recipients, self.recipients_file)
            self._entries = [[*own, *(read_entries(path) if path else ())] for own, path in sides]
            return self

    @cached_property
    def _lists(self) -> asyncio.Future[list[AddressList]]:
        """In a thread, since a long file takes seconds to bring to normal form."""
        numbering = self.services.settings.numbering.rules
        return asyncio.ensure_future(
            asyncio.to_thread(lambda: [AddressList(e, numbering) for e in self.options._entries])
        )

    async def on_request(self, exchange: Exchange) -> Verdict:
        request = exchange.request
        if not isinstance(request, SENDING):
            return PROCEED
        senders, recipients = await asyncio.shield(self._lists)
        submit = request.submit if isinstance(request, Forward) else request
        if blocked := self._first(await self._senders(exchange), senders):
            raise Refusal(Problem.DENIED, f"messages from {excerpt(blocked)} are blocked")
        to = submit.recipients if isinstance(submit, Submit) else ()
        dialled = exchange.interface in AS_DIALLED
        if len(to) > _CHECK_IN_THREAD:
            blocked = await asyncio.to_thread(self._first, to, recipients, dialled)
        else:
            blocked = self._first(to, recipients, dialled)
        if blocked:
            raise Refusal(Problem.DENIED, f"messages to {excerpt(blocked)} are blocked")
        return PROCEED

    async def _senders(self, exchange: Exchange) -> list[str]:
        """Where nobody is proved to be the sender, the request's own claim is enough to block."""
        request = exchange.request
        found = [exchange.envelope.sender] if exchange.envelope else []
        if proved := await sender_of(self.services, exchange):
            found.append(proved)
        elif exchange.claim:
            found.append(exchange.claim.sender)
        elif isinstance(request, Submit | Forward):
            found.append(
                (request if isinstance(request, Submit) else request.submit).message.sender
            )
        return found

    def _first(
        self, written: Iterable[str], listed: AddressList, dialled: bool = False
    ) -> str | None:
        normal = (normalise(self.services.settings, each, dialled=dialled) for each in written)
        return next((address for address in normal if address and address in listed), None)
