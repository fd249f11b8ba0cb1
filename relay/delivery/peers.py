from proxylets.proxylet import Services
from relay.delivery.link import Link


def peer_links(services: Services) -> list[Link]:
    return []
