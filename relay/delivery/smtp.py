"""An SMTP server to which the relay hands mail, and what its answers mean for a job."""

import asyncio
import re
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Literal

import aiosmtplib
from aiosmtplib import SMTPException, SMTPResponseException

from mmscodecs.text import one_line
from proxylets.settings.units import Address
from relay.delivery.link import LinkDown, NoConnection, TryLater, Undeliverable, Unsendable

_CLOSING = 421
_NOT_LET_IN = (530, 534, 535, 538)
_SLOWEST_UPLOAD = 32 * 1024
"""Bytes a second."""
_QUIT_WITHIN = 2
_NO_ROOM = (452, 552)  # RFC 5321 4.5.3.1.10: old servers give the second for the first
_TOO_MANY = re.compile(r"\b[45]\.5\.3\b|too many recipients", re.IGNORECASE)

BeforeData = Callable[[Mapping[str, Exception]], Awaitable[None]]


class MailIsFull(TryLater):
    """The server takes no more recipients in this mail. Another may follow at once."""


class SmtpPeer:
    """An SMTP server. Each mail has a connection of its own, so calls may overlap."""

    def __init__(
        self,
        address: Address,
        helo: str,
        *,
        tls: Literal["none", "starttls", "tls"] = "none",
        login: tuple[str, str] | None = None,
        timeout: float = 60,
        most_recipients: int = 100,
    ) -> None:
        self.most_recipients = most_recipients
        """In one mail. It is halved if the server refuses a whole mail for their number."""
        self._address = address
        self._helo = helo
        self._tls = tls
        self._login = login
        self._timeout = timeout
        self._trust: ssl.SSLContext | None = None
        self._clients: set[aiosmtplib.SMTP] = set()

    async def send(
        self,
        sender: str,
        recipients: Sequence[str],
        data: bytes,
        before_data: BeforeData | None = None,
    ) -> dict[str, Exception]:
        """The recipients that were not taken. SMTP alters line ends: binary parts need base64.

        If any is taken, `before_data` is told of those others before the mail itself leaves.
        """
        async with self._session() as client:
            options = [f"SIZE={len(data)}"] if client.supports_extension("size") else []
            if not data.isascii() and client.supports_extension("8bitmime"):
                options.append("BODY=8BITMIME")
            await client.mail(sender, options=options)
            refused = await self._name(client, recipients)
            if taken := len(recipients) - len(refused):
                if before_data:
                    await before_data(refused)
                await self._upload(client, data, taken)
            return refused

    async def probe(self) -> None:
        """Connect and log in, and send nothing."""
        async with self._session():
            pass

    @asynccontextmanager
    async def _session(self) -> AsyncIterator[aiosmtplib.SMTP]:
        if self._tls != "none" and self._trust is None:
            self._trust = await asyncio.to_thread(ssl.create_default_context)
        client = aiosmtplib.SMTP(
            hostname=self._address.host,
            port=self._address.port,
            local_hostname=self._helo,
            timeout=self._timeout,
            use_tls=self._tls == "tls",
            start_tls=self._tls == "starttls",
            tls_context=self._trust,
        )
        self._clients.add(client)
        try:
            await self._greet(client)
            yield client
            with suppress(SMTPException, OSError):  # the mail's fate is known already
                await client.quit(timeout=_QUIT_WITHIN)
        except SMTPResponseException as error:
            raise self._judge(error) from None
        except (SMTPException, OSError) as error:
            raise LinkDown(self._describe(error)) from None
        except ValueError as error:
            raise Unsendable(f"SMTP cannot carry the address: {error}") from None
        finally:
            self._clients.discard(client)
            client.close()

    async def close(self) -> None:
        for client in list(self._clients):
            client.close()

    async def _greet(self, client: aiosmtplib.SMTP) -> None:
        """Whatever fails here is no fault of the mail's."""
        try:
            await client.connect()
            if client.is_ehlo_or_helo_needed:
                try:
                    await client.ehlo()
                except aiosmtplib.SMTPHeloError:
                    await client.helo()
            if self._login:
                await client.login(*self._login)
        except (SMTPException, OSError, ValueError) as error:
            raise NoConnection(self._describe(error)) from None

    async def _name(
        self, client: aiosmtplib.SMTP, recipients: Sequence[str]
    ) -> dict[str, Exception]:
        """Stops at the server's limit, since many hang up on a client that goes on past it."""
        refused: dict[str, Exception] = {}
        for place, recipient in enumerate(recipients):
            taken = place - len(refused)
            if taken >= self.most_recipients:
                full = MailIsFull(f"{self._address} takes {taken} recipients in a mail")
                return refused | dict.fromkeys(recipients[place:], full)
            try:
                await client.rcpt(recipient)
            except aiosmtplib.SMTPRecipientRefused as error:
                if isinstance(failure := self._judge(error), LinkDown):
                    raise failure from None
                if taken and (error.code in _NO_ROOM or _TOO_MANY.search(error.message)):
                    return refused | dict.fromkeys(recipients[place:], MailIsFull(str(failure)))
                refused[recipient] = failure
        return refused

    async def _upload(self, client: aiosmtplib.SMTP, data: bytes, recipients: int) -> None:
        try:
            await client.data(data, timeout=self._timeout + len(data) / _SLOWEST_UPLOAD)
        except aiosmtplib.SMTPDataError as error:
            if recipients > 1 and _TOO_MANY.search(error.message):
                self.most_recipients = min(self.most_recipients, recipients // 2)
                raise MailIsFull(self._describe(error)) from None
            raise

    def _judge(self, error: SMTPResponseException) -> Exception:
        reason = self._describe(error)
        if error.code == _CLOSING or error.code in _NOT_LET_IN or not 400 <= error.code < 600:
            return LinkDown(reason)
        return TryLater(reason) if error.code < 500 else Undeliverable(reason)

    def _describe(self, error: Exception) -> str:
        answered = isinstance(error, SMTPResponseException)
        said = " ".join(map(str, error.args[:2])) if answered else str(error)
        return one_line(f"{self._address}: {said or type(error).__name__}")[:300]
