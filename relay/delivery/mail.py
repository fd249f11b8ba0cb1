from proxylets.proxylet import Services
from relay.delivery.link import Link


def mail_links(services: Services) -> list[Link]:
    return []
