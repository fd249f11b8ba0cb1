"""Why a request is refused, in terms that each protocol translates into its own status."""

from enum import Enum, auto


class Problem(Enum):
    CORRUPT = auto()
    BAD_VALUE = auto()
    UNSUPPORTED = auto()
    CONTENT_REFUSED = auto()
    BAD_ADDRESS = auto()
    TOO_MANY_RECIPIENTS = auto()
    UNIDENTIFIED = auto()
    DENIED = auto()
    NOT_YOURS = auto()
    NOT_FOUND = auto()
    TOO_LATE = auto()
    TEMPORARY = auto()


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
