"""The rules that say which messages enter the cache."""

import operator
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from store.terms import Interface


class Facts(NamedTuple):
    rcpts_count: int
    msg_size: int
    expiry: int
    msg_count: int
    occupation: int
    from_: int


Condition = Callable[[Facts], bool]
_Operand = Callable[[Facts], int]

_VARIABLES = {name.rstrip("_").upper(): index for index, name in enumerate(Facts._fields)}
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    ">=": operator.ge,
    "=>": operator.ge,
    ">": operator.gt,
}
_TOKEN = re.compile(r"\w+|<=|>=|=>|\S")
_DEEPEST = 50


class RuleError(ValueError):
    def __init__(self, column: int, problem: str) -> None:
        super().__init__(f"column {column}: {problem}")
        self.column = column


class Rules:
    def __init__(self, lines: Iterable[str]) -> None:
        parsed = [_Parser(line).rule() for line in lines]
        self.cache = _any([condition for kind, condition in parsed if kind == "CACHE"])
        self.precache = _any([condition for kind, condition in parsed if kind == "PRECACHE"])
        self.any_precache = any(kind == "PRECACHE" for kind, _ in parsed)


def _any(conditions: list[Condition]) -> Condition:
    if len(conditions) == 1:
        return conditions[0]
    return lambda facts: any(condition(facts) for condition in conditions)


def _all(conditions: list[Condition]) -> Condition:
    if len(conditions) == 1:
        return conditions[0]
    return lambda facts: all(condition(facts) for condition in conditions)


class _Parser:
    def __init__(self, line: str) -> None:
        tokens = [(found[0].upper(), found.start() + 1) for found in _TOKEN.finditer(line)]
        self._ahead = [("", len(line) + 1), *reversed(tokens)]

    def rule(self) -> tuple[str, Condition]:
        kind = self._expect(("CACHE", "PRECACHE"), "CACHE or PRECACHE")
        self._expect((":",), "a colon")
        condition = self._either(0)
        self._expect(("",), "&, | or the end of the rule")
        return kind, condition

    def _either(self, depth: int) -> Condition:
        conditions = [self._both(depth)]
        while self._accept("|"):
            conditions.append(self._both(depth))
        return _any(conditions)

    def _both(self, depth: int) -> Condition:
        conditions = [self._term(depth)]
        while self._accept("&"):
            conditions.append(self._term(depth))
        return _all(conditions)

    def _term(self, depth: int) -> Condition:
        if depth > _DEEPEST:
            raise RuleError(self._ahead[-1][1], f"parentheses are nested over {_DEEPEST} deep")
        if self._accept("("):
            condition = self._either(depth + 1)
            self._expect((")",), "a closing parenthesis")
            return condition
        left_name, left = self._operand()
        column = self._ahead[-1][1]
        sign = self._expect(_COMPARISONS, "one of < <= = >= >")
        right_name, right = self._operand()
        if "FROM" in (left_name, right_name) and sign != "=":
            raise RuleError(column, "FROM is compared with = only")
        compare = _COMPARISONS[sign]
        return lambda facts: compare(left(facts), right(facts))

    def _operand(self) -> tuple[str, _Operand]:
        token = self._ahead[-1][0]
        if token in Interface.__members__ or re.fullmatch("[0-9]{1,18}", token):
            self._ahead.pop()
            number = int(Interface.__members__.get(token, token))
            return token, lambda facts: number
        name = self._expect(_VARIABLES, f"a whole number or one of {', '.join(_VARIABLES)}")
        return name, operator.itemgetter(_VARIABLES[name])

    def _accept(self, token: str) -> bool:
        found = self._ahead[-1][0] == token
        if found:
            self._ahead.pop()
        return found

    def _expect(self, tokens: Iterable[str], described: str) -> str:
        token, column = self._ahead.pop()
        if token not in tokens:
            raise RuleError(column, f"expected {described}, found {token or 'the end'}")
        return token
