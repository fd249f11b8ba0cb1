"""The settings of the web page for phones with no MMS."""

from proxylets.units import HttpUrl, Section


class WebSettings(Section):
    url: HttpUrl | None = None
    """The base of links, as a browser reaches it. By default, `public_url`."""
