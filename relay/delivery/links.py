"""The links that a configuration names."""

from proxylets.proxylet import Services
from relay.config import Config
from relay.delivery.handsets import Gateway, HandsetLink, OutboxGateway
from relay.delivery.link import Link
from relay.delivery.mail import mail_links
from relay.delivery.peers import peer_links
from relay.delivery.sendsms import Sendsms
from relay.delivery.vasps import VaspLink


def links(config: Config, services: Services) -> list[Link]:
    return [
        HandsetLink(config, services.clock, _gateway(config, services)),
        *(VaspLink(vasp, services.store.messages) for vasp in config.vasps),
        *mail_links(services),
        *peer_links(services),
    ]


def _gateway(config: Config, services: Services) -> Gateway:
    if config.push.type == "sendsms":
        return Sendsms(config.push)
    return OutboxGateway(services.store.outbox)
