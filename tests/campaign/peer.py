"""Another operator, which puts some recipients off and does not know others."""

import asyncio
import time
from collections import Counter, defaultdict
from hashlib import sha256

from tests.campaign.history import UNKNOWN, Content, Retrieval
from tests.operators import Operator


class Peer(Operator):
    """A mail that it takes goes into the history as its recipients' retrieval."""

    def __init__(self, history):
        super().__init__()
        self._history, self.on_mail = history, self._note
        self.deferrals = Counter()
        """How many more times each number gets 451."""
        self.taken = defaultdict(asyncio.Queue)

    async def handle_RCPT(self, server, session, envelope, address, options):
        number = address.partition("/")[0]
        if self.deferrals[number]:
            self.deferrals[number] -= 1
            self._history.troubles["451 from the peer"] += 1
            return "451 4.2.1 Try again later"
        if self._history.doomed.get(number) == UNKNOWN:
            self._history.troubles["550 from the peer"] += 1
            return "550 5.1.1 No such subscriber"
        return await super().handle_RCPT(server, session, envelope, address, options)

    async def _note(self, mail):
        parts = {part.get_content_type(): part.get_payload(decode=True) for part in mail.walk()}
        content = Content(parts["text/plain"].decode(), sha256(parts["image/jpeg"]).hexdigest())
        message_id = mail["X-Mms-Message-ID"].strip('"')
        for mailbox in mail.envelope.rcpt_tos:
            number = mailbox.partition("/")[0]
            self._history.retrievals.append(
                Retrieval(number, time.monotonic(), message_id, content)
            )
            self.taken[number].put_nowait(mail)
        return "250 OK"
