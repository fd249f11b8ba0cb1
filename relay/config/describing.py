"""Gives each key its docstring as its description, for the schema and the reference.

pydantic can do so as each class is made, but that reads every source file at each start.
"""

import ast
import inspect
import textwrap
from functools import cache
from itertools import pairwise
from typing import Any, get_args

from proxylets.settings.units import Section


@cache
def describe(section: type[Section]) -> None:
    """Also for the sections within it."""
    found: dict[str, str] = {}
    for each in reversed(section.__mro__[: section.__mro__.index(Section)]):
        found |= _docstrings(each)
    for name, field in section.model_fields.items():
        field.description = field.description or found.get(name)
        _describe_within(field.annotation)
    section.model_rebuild(force=True)


def _describe_within(annotation: Any) -> None:
    if inner := get_args(annotation):
        for each in inner:
            _describe_within(each)
    elif inspect.isclass(annotation) and issubclass(annotation, Section):
        describe(annotation)


def _docstrings(section: type) -> dict[str, str]:
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(section))).body
    found = {}
    for pair in pairwise(definition.body if isinstance(definition, ast.ClassDef) else ()):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(text))):
                found[name] = inspect.cleandoc(text)
    return found
