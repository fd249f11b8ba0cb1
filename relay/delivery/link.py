"""A destination, and the ways in which it can fail a job.

What a link raises is its opinion. `health` weighs that against how the link's other jobs fare.
"""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from mmscodecs.message import Message
from proxylets.engine.exchange import Exchange, Response
from store.messages import content
from store.messages.sending.queues import Job

RunChains = Callable[[Exchange], Awaitable[Response]]
"""Takes a request through the chains, as if an agent had received it."""


class LinkDown(Exception):
    """The destination seems to take nothing just now."""


class NoConnection(LinkDown):
    """Connecting or logging in failed before any of the job was sent, so no job is to blame."""


class TryLater(Exception):
    """The destination works, but not for this job just now."""


class Undeliverable(Exception):
    """This job can never succeed."""


class RefusesAll(LinkDown):
    """A final refusal that is doubted, because the destination has given nothing else for long."""

    def __init__(self, refusal: Exception) -> None:
        super().__init__(f"it refuses everything: {refusal}")


class Held(TryLater):
    """The job must wait, for a reason that says nothing of the link's destination."""


class Unsendable(Undeliverable):
    """The relay itself can never send this job. The destination was not asked."""


class Outcome(NamedTuple):
    """What became of one recipient, on a link that writes its results to the store itself."""

    recipient: str
    error: Exception | None = None


class Link(ABC):
    """Where one queue's jobs go: the SMS gateway, a VASP, the smarthost or a peer."""

    probe_when_idle = False
    """Whether to go on probing it while it is up and has no work."""

    def __init__(self, route: str, window: int) -> None:
        self.route = route
        self.window = window
        """How many jobs may be under way at once."""
        self.made_from: object = None
        """The settings that shaped it. A reload keeps a link while they stay the same."""
        self.kind = ""
        """What other agents on the store are told of it, beside its route."""
        self.fault = ""
        """Why it is always to be shown as down, if so."""
        self.gate: Callable[[], Awaitable[str]] | None = None
        """Asked before jobs are claimed. It gives the reason to leave them in the queue, if any."""
        self.believes: Callable[[Job], bool] = lambda job: True
        """Whether a final refusal stands. A link that writes its own results must ask this."""

    @property
    def caveat(self) -> str:
        """Why the job that was taken last may yet be held up. Usually empty."""
        return ""

    @abstractmethod
    async def send(self, job: Job) -> Sequence[Outcome] | None:
        """Return once the destination has taken the job.

        A link that has written the results to the store itself returns them, for the log. An empty
        list says that there was nothing to send.
        """

    async def probe(self) -> None:  # noqa: B027 (a link may have nothing to ask)
        """Check the destination without sending a message. Raises LinkDown with the cause."""

    async def glance(self) -> None:
        """As `probe`, for the checks that nobody asked for: it may leave out a noisy step."""
        await self.probe()

    async def close(self) -> None:  # noqa: B027 (most links hold nothing of their own)
        pass


@lru_cache(maxsize=64)
def headers_of(packed: str) -> Message:
    """A job's message, with no parts. The jobs of a broadcast all have the same one."""
    return content.unpack(packed)
