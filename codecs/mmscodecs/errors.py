"""Why a request is refused, in terms that each protocol translates into its own status."""

from enum import Enum, auto


class Problem(Enum):
    """The kind of a refusal, which each codec turns into its protocol's own status."""

    CORRUPT = auto()
    """The request cannot be decoded."""
    BAD_VALUE = auto()
    """A field has a value that cannot be used."""
    UNSUPPORTED = auto()
    """The relay has no such operation or version."""
    CONTENT_REFUSED = auto()
    """The content is too large, empty or not allowed."""
    BAD_ADDRESS = auto()
    """No recipient can be reached."""
    TOO_MANY_RECIPIENTS = auto()
    """There are more recipients than the limit."""
    UNIDENTIFIED = auto()
    """The caller is not known, or the login is wrong."""
    DENIED = auto()
    """The caller is known, and may not do this."""
    NOT_YOURS = auto()
    """The message is someone else's."""
    NOT_FOUND = auto()
    """There is no such message, or no longer."""
    TOO_LATE = auto()
    """The message is past changing."""
    TEMPORARY = auto()
    """The caller should try again later."""


class Refusal(Exception):
    """A request that will not be carried out. The reason is logged and shown to the caller."""

    def __init__(self, problem: Problem, reason: str) -> None:
        super().__init__(reason)
        self.problem = problem
        self.reason = reason


def corrupt(reason: str) -> Refusal:
    return Refusal(Problem.CORRUPT, reason)


def excerpt(value: str) -> str:
    """Quote a caller's value in a reason, without letting it flood the reply or the log."""
    return repr(value if len(value) <= 60 else value[:57] + "...")
