"""A destination, and the three ways in which it can fail a job."""

from abc import ABC, abstractmethod
from functools import lru_cache

from mmscodecs.message import Message
from store.messages import content
from store.messages.queues import Job


class LinkDown(Exception):
    """The destination takes nothing just now. Its whole queue backs off."""


class TryLater(Exception):
    """The destination works, but not for this job just now."""


class Undeliverable(Exception):
    """This job can never succeed."""


class Link(ABC):
    def __init__(self, route: str, window: int) -> None:
        self.route = route
        self.window = window
        """How many jobs may be under way at once."""
        self.made_from: object = None
        """The settings that shaped it. A reload keeps a link while they stay the same."""

    @abstractmethod
    async def send(self, job: Job) -> None:
        """Return once the destination has taken the job."""

    async def close(self) -> None:  # noqa: B027 (most links hold nothing of their own)
        pass


@lru_cache(maxsize=64)
def headers_of(packed: str) -> Message:
    """A job's message, with no parts. The jobs of a broadcast all have the same one."""
    return content.unpack(packed)
