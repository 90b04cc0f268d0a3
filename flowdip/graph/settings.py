"""Parameter values: references to graph parameters, and what to say of a wrong value."""

import re
import reprlib
import typing
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, ValidationError
from pydantic_core import ErrorDetails

from flowdip.errors import Problem, suggest

T = TypeVar("T")


def _for_both_axes(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


class _OrSingle:
    @staticmethod
    def __get_pydantic_json_schema__(core: Any, handler: Callable[[Any], Any]) -> dict[str, Any]:
        pair = handler(core)
        return {"anyOf": [pair["prefixItems"][0], pair]}


PerAxis = Annotated[tuple[T, T], BeforeValidator(_for_both_axes), _OrSingle]
"""A parameter given as [y, x], or as one value for both."""

REQUIRED: Any = ...
"""The default of a graph parameter that has none."""


@dataclass(frozen=True)
class Param:
    """A parameter of a graph. It can stand for the value of any node's parameter."""

    name: str
    default: Any = REQUIRED
    description: str = ""


def substitute(value: Any, replacement: Callable[[Param], Any]) -> Any:
    """`value` with each Param in it, however deep, replaced."""
    if isinstance(value, Param):
        return replacement(value)
    if isinstance(value, dict):
        return {key: substitute(item, replacement) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(substitute(item, replacement) for item in value)
    return value


def params_in(value: Any) -> list[Param]:
    found: list[Param] = []
    substitute(value, found.append)
    return found


def plain_spelling(word: str) -> str:
    return word.lower().replace("grey", "gray")


def choices_of(annotation: Any) -> dict[str, str]:
    """The words that a field's Literal types allow, by their plain spelling."""
    arguments = typing.get_args(annotation)
    if typing.get_origin(annotation) is Literal:
        return {plain_spelling(word): word for word in arguments if isinstance(word, str)}
    return {plain: word for each in arguments for plain, word in choices_of(each).items()}


def explain(
    error: ValidationError, given: Mapping[str, Any], valid: Collection[str], where: str
) -> Iterator[Problem]:
    """One problem for each wrong parameter."""
    by_name: dict[str, list[ErrorDetails]] = {}
    for detail in error.errors():
        by_name.setdefault(str(detail["loc"][0]) if detail["loc"] else "", []).append(detail)
    for name, details in by_name.items():
        place = f"{where}, parameter {name!r}"
        if not name:
            # A check across parameters words its message as "what is wrong; the mend".
            what, _, mend = _requirement(details[0]).partition("; ")
            yield Problem(where, what, mend or "change these parameters")
        elif name not in given:
            yield Problem(place, "it has no value and no default", "give it a value")
        elif details[0]["type"] == "extra_forbidden":
            yield Problem(where, f"there is no parameter {name!r}", suggest(name, valid))
        else:
            needs = ", or ".join(dict.fromkeys(map(_requirement, details)))
            what = f"got {reprlib.repr(given[name])}, but {needs}"
            yield Problem(place, what, _mend(details[0]))


def _requirement(detail: ErrorDetails) -> str:
    if detail["type"] == "missing":
        return "it should have more items"
    message = detail["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return message[0].lower() + message[1:]


def _mend(detail: ErrorDetails) -> str:
    if detail["type"] == "literal_error" and isinstance(detail["input"], str):
        choices = detail["ctx"]["expected"].split("'")[1::2]
        return suggest(detail["input"], choices, "use one of these")
    if isinstance(detail["input"], str) and re.fullmatch(r"-?\d+,\d+", detail["input"]):
        return "write a decimal point, not a comma, or put a pair in brackets"
    return "give such a value"
