"""Which peer an SMTP client is. Its login or its network proves that, and never a header."""

from mmscodecs.mm4.fields import SYSTEM_USER
from proxylets.engine.exchange import MailEnvelope
from proxylets.settings import passwords
from proxylets.settings.peers import Peer
from proxylets.settings.root import Settings
from proxylets.settings.units import within


async def by_login(settings: Settings, login: tuple[str, str] | None) -> Peer | None:
    peer = next((peer for peer in settings.peers if login and peer.id == login[0]), None)
    if not (login and peer and peer.password):
        return None
    return peer if await passwords.matches(peer.password, login[1]) else None


def may_send_email(settings: Settings, host: str) -> bool:
    return settings.smtp is not None and within(host, settings.smtp.accept_mail_from)


def by_network(settings: Settings, host: str, envelope: MailEnvelope) -> Peer | None:
    """Where a network is shared, the envelope chooses among those whom it has proved."""
    proved = [peer for peer in settings.peers if within(host, peer.allow)]
    domain = envelope.sender.rpartition("@")[2].lower()
    if named := [peer for peer in proved if peer.domain.lower() == domain]:
        return named[0]
    looks_like_mm4 = all(map(is_mm4_form, envelope.recipients))
    if len(proved) == 1 and (looks_like_mm4 or not may_send_email(settings, host)):
        return proved[0]
    return None


def is_system(mailbox: str) -> bool:
    return mailbox.partition("@")[0].lower() == SYSTEM_USER


def is_mm4_form(mailbox: str) -> bool:
    return "/type=plmn" in mailbox.lower() or is_system(mailbox)
