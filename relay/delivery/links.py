"""The links that a configuration names."""

from proxylets.engine.exchange import Exchange, Response
from proxylets.services.bundle import Services
from relay.config.model import Config
from relay.delivery.handsets import Gateway, HandsetLink, OutboxGateway
from relay.delivery.link import Held, Link, RunChains
from relay.delivery.push.pace import Pace
from relay.delivery.push.sendsms import Sendsms
from relay.delivery.vasps import VaspLink
from store.terms import HANDSET, MAIL


async def _no_chains(exchange: Exchange) -> Response:
    raise Held("the relay is not serving")


def links(config: Config, services: Services, run: RunChains = _no_chains) -> list[Link]:
    """`run` is for the replies in a VASP's answer. Links that are only probed need none."""
    numbering = config.numbering.rules
    made = [
        HandsetLink(config, services.clock, _gateway(config, services)),
        *(VaspLink(vasp, services, run) for vasp in config.vasps),
    ]
    if config.smtp:  # the libraries for mail and SMPP are loaded only by a relay that uses them
        from relay.delivery.mail import mail_links
        from relay.delivery.peers import peer_links

        made += [*mail_links(services), *peer_links(services)]
    settings: dict[str, object] = {
        HANDSET: (config.push, config.public_url, config.messages, config.web),
        MAIL: config.smtp,
        **{vasp.route: (vasp, numbering, config.base_url) for vasp in config.vasps},
        **{peer.route: (peer, config.smtp) for peer in config.peers},
    }
    for link in made:
        link.made_from = settings[link.route]
    return made


def _gateway(config: Config, services: Services) -> Gateway:
    push = config.push
    # Every worker has a link of its own, so each gets its share of the rate.
    pace = Pace(services.clock, push.rate and push.rate / config.workers)
    if push.type == "sendsms":
        return Sendsms(push, pace)
    if push.type == "smpp":
        from relay.delivery.push.smpp import Smpp

        return Smpp(push, services.clock, pace)
    if push.type == "pap":
        from relay.delivery.push.pap import Pap

        return Pap(push, services.clock, pace)
    return OutboxGateway(services.store.outbox)
