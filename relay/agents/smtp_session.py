"""One SMTP connection: its AUTH, RCPT and DATA commands become exchanges."""

import asyncio
import logging
import re
import ssl
from collections import Counter
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any

from aiosmtpd.smtp import SMTP, AuthResult, Envelope, Session, TLSSetupException, syntax

from mmscodecs.errors import Problem, Refusal
from mmscodecs.text import one_line
from proxylets.engine.exchange import SMTP_PATH, BodyError, Exchange, MailEnvelope, Response
from proxylets.settings.limits import LimitSettings

Run = Callable[[Exchange], Awaitable[Response]]
log = logging.getLogger(__name__)
_END = b"\r\n.\r\n"
_AUTH_PARAMETER = re.compile(r" AUTH=\S+", re.IGNORECASE)
_ANNOUNCED_SIZE = re.compile(r"^FROM:\s*<([^>]*)>.* SIZE=([0-9]{1,20})(?!\S)", re.IGNORECASE)
_MOST_RECIPIENTS = 1000
_MOST_FAILED_LOGINS = 3
_LONGEST_REPLY = 400
_TOO_LARGE = "552 the mail is larger than {} bytes"


@dataclass
class Sessions:
    """What the connections of one listener share."""

    run: Run
    domain: str
    limits: LimitSettings
    tls: ssl.SSLContext | None
    open: set["SmtpSession"] = field(default_factory=set)
    running: set[asyncio.Future[Response]] = field(default_factory=set)
    held: int = 0
    """Bytes of mail in memory."""
    stopping: bool = False

    def make_room(self, most: int) -> bool:
        """At the cap, the host with the most idle connections loses one, and not the newcomer."""
        if len(self.open) >= most:
            idle = [each for each in self.open if not each.receiving]
            for host, _ in Counter(each.host for each in idle).most_common(1):
                loser = next(each for each in idle if each.host == host)
                loser.dismiss("too many connections")
                self.open.discard(loser)
        return len(self.open) < most

    async def drain(self, seconds: float) -> None:
        """A mail that is on its way in gets its answer."""
        self.stopping = True
        for session in [each for each in self.open if not each.receiving]:
            session.dismiss()
        if endings := [session.ended for session in self.open if session.receiving]:
            await asyncio.wait(endings, timeout=seconds)
        for session in list(self.open):
            session.dismiss()
        if self.running:
            await asyncio.wait(self.running, timeout=seconds)


class SmtpSession(SMTP):
    line_length_limit = 16 * 1024
    """Only the size of a read: a mail's lines may have any length."""
    AuthLoginUsernameChallenge = "Username:"
    AuthLoginPasswordChallenge = "Password:"
    session: Session
    envelope: Envelope

    def __init__(self, sessions: Sessions) -> None:
        super().__init__(
            _Hooks(),
            data_size_limit=sessions.limits.message_size * 3 // 2 + 256 * 1024,  # base64, headers
            hostname=sessions.domain,
            ident="ESMTP mmsrelay",
            tls_context=sessions.tls,
            timeout=sessions.limits.idle,
            auth_require_tls=sessions.tls is not None,
            authenticator=lambda *given: AuthResult(success=True, auth_data=given[-1]),
            loop=asyncio.get_running_loop(),
        )
        self.receiving = False
        self.ended: asyncio.Future[None] = self.loop.create_future()
        self._sessions = sessions
        self._held = 0
        self._failed_logins = 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._sessions.open.add(self)
        super().connection_made(transport)

    def connection_lost(self, error: Exception | None) -> None:
        self._sessions.open.discard(self)
        if not self.ended.done():
            self.ended.set_result(None)
            super().connection_lost(error)

    @property
    def host(self) -> str:
        return self.session.peer[0] if self.session.peer else ""

    def dismiss(self, reason: str = "the relay is stopping") -> None:
        if self.transport and not self.transport.is_closing():
            self._writer.write(f"421 {reason}; try again later\r\n".encode())
            self._writer.transport.abort()  # close() would wait for a client that does not read

    def _timeout_cb(self) -> None:
        self.dismiss("nothing came for too long")

    async def _handle_client(self) -> None:
        try:
            await super()._handle_client()
        except (OSError, RuntimeError):  # uvloop raises the latter for a write after a hang-up
            self._writer.close()

    async def handle_exception(self, error: Exception) -> str:
        if isinstance(error, OSError | EOFError | TLSSetupException):
            self._writer.close()
        elif not isinstance(error, ValueError | IndexError | AttributeError):
            log.error("an SMTP command failed: %r", error)
            return "451 an internal error; try again later"
        return "501 the command is unreadable"  # as the library's address parser says it

    async def ask(
        self, method: str, recipients: list[str], mail: bytes = b"", refusal: str = ""
    ) -> str:
        """The chains' answer, as a reply line. With `refusal`, our own line, they only note it."""

        async def read_body(limit: int) -> bytes:
            if len(mail) > limit:
                raise BodyError(None, mail[: min(limit, 64 * 1024)])
            return mail

        sender = self.envelope.mail_from or ""
        given = self.session.auth_data
        login = given and (
            given.login.decode(errors="replace"),
            given.password.decode(errors="replace"),
        )
        envelope = MailEnvelope("" if sender == "<>" else sender, tuple(recipients), login)
        exchange = Exchange(
            method, SMTP_PATH, peer=self.host, envelope=envelope, read_body=read_body
        )
        if refusal:
            code, _, reason = refusal.partition(" ")
            problem = Problem.TEMPORARY if code.startswith("4") else Problem.CONTENT_REFUSED
            exchange.reply = Refusal(problem, reason)
            exchange.response = Response.plain(int(code), reason)
        elif method == "RCPT":
            exchange.notes["accepted"] = len(self.envelope.rcpt_tos)
        # A client that hangs up must not interrupt a commit.
        running = asyncio.ensure_future(self._sessions.run(exchange))
        self._sessions.running.add(running)
        running.add_done_callback(self._sessions.running.discard)
        self._reset_timeout(max(self._timeout_duration, 600))
        response = await asyncio.shield(running)
        self._reset_timeout()
        return _reply(method, response)

    async def auth_PLAIN(self, _: Any, args: list[str]) -> AuthResult:
        return await self._check(await super().auth_PLAIN(_, args))

    async def auth_LOGIN(self, _: Any, args: list[str]) -> AuthResult:
        return await self._check(await super().auth_LOGIN(_, args))

    async def _check(self, given: AuthResult) -> AuthResult:
        if not given.success:
            return given
        self.session.auth_data = given.auth_data
        try:
            reply = await self.ask("AUTH", [])
        finally:
            self.session.auth_data = None
        if reply.startswith("2"):
            return given
        self._failed_logins += 1
        await self.push(reply)
        if self._failed_logins >= _MOST_FAILED_LOGINS:
            self.dismiss("too many failed logins")
        return AuthResult(success=False, handled=True)

    @syntax("MAIL FROM: <address>", extended=" [SP <mail-parameters>]")
    async def smtp_MAIL(self, arg: str | None) -> None:
        announced, limit = _ANNOUNCED_SIZE.search(arg or ""), self.data_size_limit or 0
        if announced and int(announced[2]) > limit and self.envelope.mail_from is None:
            self.envelope.mail_from = announced[1]  # the library would refuse it with no trace
            try:
                await self.push(await self.ask("MAIL", [], refusal=_TOO_LARGE.format(limit)))
            finally:
                self.envelope = Envelope()
            return
        # Clients that have logged in add AUTH=<>, which the library refuses.
        await super().smtp_MAIL(arg and _AUTH_PARAMETER.sub("", arg))

    @syntax("DATA")
    async def smtp_DATA(self, arg: str) -> None:
        """The library's own refuses long lines, and keeps an object for each line."""
        if arg or not self.envelope.rcpt_tos:
            await super().smtp_DATA(arg)
            return
        self.receiving = True
        try:
            await self.push("354 end the mail with <CR><LF>.<CR><LF>")
            mail = await self._receive()
            if isinstance(mail, str):
                await self.push(await self.ask("DATA", self.envelope.rcpt_tos, refusal=mail))
            else:
                await self.push(await self.ask("DATA", self.envelope.rcpt_tos, mail))
        finally:
            self.receiving = False
            self._release()
            self.envelope = Envelope()
        if self._sessions.stopping:
            self.dismiss()

    async def _receive(self) -> bytes | str:
        """The mail, or the reply that refuses it. Either way it is read to its end."""
        sessions, mail, tail, refusal = self._sessions, bytearray(b"\r\n"), b"\r\n", ""
        while tail != _END:
            try:
                chunk = await self._reader.readuntil(b".\r\n")
            except asyncio.LimitOverrunError as overrun:
                chunk = await self._reader.readexactly(overrun.consumed)
            tail = (tail + chunk)[-len(_END) :]
            self._reset_timeout()
            if refusal:
                continue
            mail += chunk
            self._held += len(chunk)
            sessions.held += len(chunk)
            if self.data_size_limit and len(mail) - len(_END) > self.data_size_limit:
                refusal = _TOO_LARGE.format(self.data_size_limit)
            elif sessions.held > max(sessions.limits.uploads, self._held):
                refusal = "452 too much mail is arriving at once; try again later"
            if refusal:
                mail.clear()
                self._release()
        return refusal or bytes(mail[:-3].replace(b"\r\n.", b"\r\n")[2:])

    def _release(self) -> None:
        self._sessions.held -= self._held
        self._held = 0


class _Hooks:
    async def handle_RCPT(
        self, server: SmtpSession, _: Session, envelope: Envelope, address: str, options: list[str]
    ) -> str:
        if len(envelope.rcpt_tos) >= _MOST_RECIPIENTS:
            return "452 too many recipients; send to the others in another mail"
        reply = await server.ask("RCPT", [address])
        if reply.startswith("2"):
            envelope.rcpt_tos.append(address)
        return reply


def _reply(method: str, response: Response) -> str:
    code = response.status
    if code in (403, 404):  # the chain's own: no codec took the exchange
        code = 535 if method == "AUTH" else 550
    elif code == 503 or not (code in (235, 250, 251) or 421 <= code < 560):
        code = 454 if method == "AUTH" else 451
    line = one_line(response.body.decode(errors="replace"))
    return f"{code} {line.encode('ascii', 'backslashreplace').decode()[:_LONGEST_REPLY]}"
