"""An SMTP server to which the relay hands mail, and what its answers mean for a job."""

import asyncio
import ssl
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

import aiosmtplib
from aiosmtplib import SMTPException, SMTPResponseException

from mmscodecs.text import one_line
from proxylets.settings.units import Address
from relay.delivery.link import LinkDown, TryLater, Undeliverable

_CLOSING = 421
_NOT_LET_IN = (530, 534, 535, 538)
_SLOWEST_UPLOAD = 32 * 1024
"""Bytes a second."""
_QUIT_WITHIN = 2


class SmtpPeer:
    """Each mail has a connection of its own, so calls may overlap."""

    def __init__(
        self,
        address: Address,
        helo: str,
        *,
        tls: Literal["none", "starttls", "tls"] = "none",
        login: tuple[str, str] | None = None,
        timeout: float = 60,
    ) -> None:
        self._address = address
        self._helo = helo
        self._tls = tls
        self._login = login
        self._timeout = timeout
        self._trust: ssl.SSLContext | None = None
        self._clients: set[aiosmtplib.SMTP] = set()

    async def send(
        self, sender: str, recipients: Sequence[str], data: bytes
    ) -> dict[str, Exception]:
        """The recipients that were refused. SMTP alters line ends: binary parts need base64."""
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
            refused = await self._transfer(client, sender, recipients, data)
            with suppress(SMTPException, OSError):  # the mail's fate is known already
                await client.quit(timeout=_QUIT_WITHIN)
            return refused
        except SMTPResponseException as error:
            raise self._judge(error) from None
        except (SMTPException, OSError) as error:
            raise LinkDown(self._describe(error)) from None
        except ValueError as error:
            raise Undeliverable(f"SMTP cannot carry the address: {error}") from None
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
        except (SMTPException, ValueError) as error:
            raise LinkDown(self._describe(error)) from None

    async def _transfer(
        self, client: aiosmtplib.SMTP, sender: str, recipients: Sequence[str], data: bytes
    ) -> dict[str, Exception]:
        options = [f"SIZE={len(data)}"] if client.supports_extension("size") else []
        if not data.isascii() and client.supports_extension("8bitmime"):
            options.append("BODY=8BITMIME")
        await client.mail(sender, options=options)
        refused: dict[str, Exception] = {}
        for recipient in recipients:
            try:
                await client.rcpt(recipient)
            except aiosmtplib.SMTPRecipientRefused as error:
                if isinstance(failure := self._judge(error), LinkDown):
                    raise failure from None
                refused[recipient] = failure
        if any(recipient not in refused for recipient in recipients):
            await client.data(data, timeout=self._timeout + len(data) / _SLOWEST_UPLOAD)
        return refused

    def _judge(self, error: SMTPResponseException) -> Exception:
        reason = self._describe(error)
        if error.code == _CLOSING or error.code in _NOT_LET_IN or not 400 <= error.code < 600:
            return LinkDown(reason)
        return TryLater(reason) if error.code < 500 else Undeliverable(reason)

    def _describe(self, error: Exception) -> str:
        answered = isinstance(error, SMTPResponseException)
        said = " ".join(map(str, error.args[:2])) if answered else str(error)
        return one_line(f"{self._address}: {said or type(error).__name__}")[:300]
