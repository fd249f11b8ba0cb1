"""Large libraries that a relay may never need, loaded when they are first used."""

from importlib import import_module
from typing import TYPE_CHECKING


class LazyModule:
    """Stands for a module. A file that names one in annotations must postpone those."""

    def __init__(self, name: str) -> None:
        self.__name = name

    def __getattr__(self, attribute: str) -> object:
        value = getattr(import_module(self.__name), attribute)
        setattr(self, attribute, value)
        return value


if TYPE_CHECKING:
    import isodate
    from lxml import etree
else:
    isodate, etree = map(LazyModule, ("isodate", "lxml.etree"))

__all__ = ["LazyModule", "etree", "isodate"]
