"""Checking a graph whose inputs are not known yet."""

import itertools

from flowdip.errors import Problem
from flowdip.graph.endpoints import Source
from flowdip.graph.model import Model
from flowdip.graph.types import FILE_SPACES, Image
from flowdip.plan.typed_graph import TypedGraph

_FORMS = [((1_000_000, 1_500_000), "uint8", ()), ((3_000_000, 2_000_000), "float32", (1_000_000,))]


def certain_problems(model: Model, params: dict[str, object]) -> list[Problem]:
    """What is wrong whatever the inputs are.

    The graph is typed for several unlike inputs. A problem is certain if it comes up in the same
    words in every trial that gets as far as its node.
    """
    trials = [
        TypedGraph(model, _sources(spaces, *form), params)
        for spaces in _choices(model)
        for form in _FORMS
    ]

    labels = {problem: label for trial in trials for problem, label in trial.mistyped.items()}

    def is_certain(problem: Problem) -> bool:
        return all(
            problem in each.mistyped for each in trials if labels.get(problem) in each.checked
        )

    found = dict.fromkeys(problem for trial in trials for problem in trial.problems)
    return [problem for problem in found if is_certain(problem)]


def _choices(model: Model) -> list[dict[str, str]]:
    """Which space to try for each input: all alike, and each in turn unlike the others."""
    free = [name for name, declared in model.inputs.items() if not declared.space]
    fixed = {name: each.space for name, each in model.inputs.items() if each.space in FILE_SPACES}
    choices = [dict.fromkeys(free, space) for space in ("rgb", "gray")]
    for name, (others, own) in itertools.product(free[:4], [("rgb", "gray"), ("gray", "rgb")]):
        choices.append(dict.fromkeys(free, others) | {name: own})
    unique = {tuple(choice.values()): choice | fixed for choice in choices}
    return list(unique.values())


def _sources(
    spaces: dict[str, str], size: tuple[int, int], dtype: str, planes: tuple[int, ...]
) -> dict[str, Source]:
    return {
        name: Source(Image.plain(size, len(FILE_SPACES[space]), dtype, space=space), planes)
        for name, space in spaces.items()
    }
