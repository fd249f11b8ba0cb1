"""What a source of identity is, and how it says that it has no answer."""

from abc import ABC, abstractmethod
from typing import Protocol

from multidict import MultiMapping

from mmscodecs.addresses import Numbering
from mmscodecs.errors import Problem, Refusal, excerpt


class Request(Protocol):
    """The fields of an exchange that tell who the phone is."""

    path: str
    headers: MultiMapping[str]
    peer: str
    phone: str


class Unknown(Refusal):
    """A source does not know the phone. The next one is asked."""

    def __init__(self, cause: str) -> None:
        super().__init__(Problem.UNIDENTIFIED, cause)


class Down(Refusal):
    """A source cannot be asked just now. The phone gets the temporary error."""

    def __init__(self, cause: str) -> None:
        super().__init__(Problem.TEMPORARY, cause)


class Source(ABC):
    """One way to learn a phone's number."""

    name: str
    """Its key in the configuration, for the log."""

    @abstractmethod
    async def number(self, request: Request) -> str:
        """The number in normal form. Raises Unknown, or another Refusal to end the search."""

    @abstractmethod
    async def probe(self) -> str:
        """Try the source with no phone, and say what was seen. Raises Down."""


def normal_number(numbering: Numbering, written: str, label: str) -> str:
    """Raises Refusal for what is no phone number."""
    number = numbering.normalise(written)
    if not number or not numbering.is_number(number):
        raise Refusal(Problem.UNIDENTIFIED, f"{label} {excerpt(written)} is not a phone number")
    return number
