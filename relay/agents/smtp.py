"""The SMTP listener. It knows SMTP and chains, and nothing of MMS."""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from proxylets.settings.mail import MailSettings
from relay.agents.smtp_session import Run, Sessions, SmtpSession
from relay.agents.sockets import BACKLOG, StartError
from relay.config.model import Config
from relay.workers.tuning import share_of_files

_DRAIN_WITHIN = 20
_MOST_CONNECTIONS = 500


class _Busy(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.write(b"421 too many connections; try again later\r\n")  # type: ignore[attr-defined]
        transport.close()


@asynccontextmanager
async def serve_smtp(listening: socket.socket, run: Run, config: Config) -> AsyncIterator[None]:
    assert config.smtp
    # The library logs clients' mistakes as warnings. The chains log each outcome.
    logging.getLogger("mail.log").setLevel(logging.CRITICAL)
    tls = await asyncio.to_thread(tls_context, config.smtp)
    sessions = Sessions(run, config.smtp.domain, config.limits, tls)
    most = share_of_files(1 / 8, _MOST_CONNECTIONS)

    def connect() -> asyncio.Protocol:
        return SmtpSession(sessions) if sessions.make_room(most) else _Busy()

    loop = asyncio.get_running_loop()
    server = await loop.create_server(connect, sock=listening, backlog=BACKLOG)
    try:
        yield
    finally:
        server.close()
        await sessions.drain(_DRAIN_WITHIN)


def tls_context(settings: MailSettings) -> ssl.SSLContext | None:
    if settings.certificate is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # With no password given, OpenSSL would ask the terminal for that of an encrypted key.
        context.load_cert_chain(settings.certificate, settings.key, password="")
    except OSError as error:
        files = " and ".join(str(path) for path in (settings.certificate, settings.key) if path)
        raise StartError(f"smtp: no usable PEM certificate and key in {files}: {error}") from None
    return context
