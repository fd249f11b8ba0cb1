"""Refusals with the API's own error codes."""

from enum import IntEnum

from mmscodecs.errors import Problem, Refusal


class Code(IntEnum):
    """The codes that applications written for this API test for."""

    MEDIA_UNREACHABLE = 11200
    BAD_PARAMETER = 20001
    NOT_ALLOWED = 20003
    BAD_METHOD = 20004
    FORBIDDEN = 20403
    NOT_FOUND = 20404
    TOO_FAST = 20429
    UNAVAILABLE = 20503
    BAD_TO = 21211
    NO_CONTENT = 21602
    NO_TO = 21604
    BAD_FROM = 21606
    BAD_CALLBACK = 21609
    LONG_BODY = 21617
    BAD_MEDIA = 21620
    TOO_MANY_MEDIA = 21623
    TOO_LATE = 30409


class ApiRefusal(Refusal):
    """A refusal that knows its code."""

    def __init__(self, code: Code, reason: str, problem: Problem = Problem.BAD_VALUE) -> None:
        super().__init__(problem, reason)
        self.code = code


def bad_parameter(reason: str) -> ApiRefusal:
    return ApiRefusal(Code.BAD_PARAMETER, reason)
