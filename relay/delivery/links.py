"""The links that a configuration names."""

from proxylets.proxylet import Services
from relay.config import Config
from relay.delivery.handsets import Gateway, HandsetLink, OutboxGateway
from relay.delivery.link import Link
from relay.delivery.mail import mail_links
from relay.delivery.pace import Pace
from relay.delivery.pap import Pap
from relay.delivery.peers import peer_links
from relay.delivery.sendsms import Sendsms
from relay.delivery.smpp import Smpp
from relay.delivery.vasps import VaspLink


def links(config: Config, services: Services) -> list[Link]:
    return [
        HandsetLink(config, services.clock, _gateway(config, services)),
        *(VaspLink(vasp, services.store.messages) for vasp in config.vasps),
        *mail_links(services),
        *peer_links(services),
    ]


def _gateway(config: Config, services: Services) -> Gateway:
    push = config.push
    # Every worker has a link of its own, so each gets its share of the rate.
    pace = Pace(services.clock, push.rate and push.rate / config.workers)
    if push.type == "sendsms":
        return Sendsms(push, pace)
    if push.type == "smpp":
        return Smpp(push, services.clock, pace)
    if push.type == "pap":
        return Pap(push, pace)
    return OutboxGateway(services.store.outbox)
