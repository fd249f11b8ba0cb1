"""The description of the relay's MM7 interface, from which SOAP toolkits make a client."""

from html import escape
from importlib.resources import files

from mmscodecs.text import one_line

_TEMPLATE = files("proxylets.mm7_codec").joinpath("mm7.wsdl").read_bytes()


def describe(address: str) -> bytes:
    """The WSDL, with `address` as its endpoint."""
    return _TEMPLATE.replace(b"{address}", escape(one_line(address)).encode())
