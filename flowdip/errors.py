"""What flowdip raises, and the pieces its messages are made of."""

import difflib
from collections.abc import Collection, Iterable
from typing import NamedTuple


class FlowdipError(Exception):
    """A failure that its message explains in full."""


class UsageError(FlowdipError, ValueError):
    """A bad graph, argument or input."""


class InputError(UsageError):
    """An input that cannot be read, or whose pixels a node cannot work on."""


class UrlError(InputError):
    """An input that its server does not deliver. The message names the URL, without secrets."""


class BudgetError(UsageError):
    """Work that cannot fit in the memory budget or on the disk."""


class UploadError(FlowdipError):
    """A finished output that did not reach its bucket. The message says where it is kept."""


class Problem(NamedTuple):
    """One fault in a graph."""

    where: str
    what: str
    mend: str

    def __str__(self) -> str:
        return f"{self.where}: {self.what}. Mend: {self.mend}."


class GraphError(UsageError):
    """A wrong graph, with every problem found in it."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        lines = (f"  - {problem}" for problem in self.problems)
        return "\n".join([f"the graph has {len(self.problems)} problems:", *lines])


class Mismatch(Exception):
    """Raised by a node whose port or parameter `subject` does not suit its inputs."""

    def __init__(self, subject: str, *, got: object, needs: str, mend: str) -> None:
        super().__init__(f"got {got}, needs {needs}")
        self.subject = subject
        self.mend = mend


def suggest(name: str, valid: Collection[str], otherwise: str = "remove it") -> str:
    """The mend for an unknown name: the nearest valid one, or else the choice."""
    if len(valid) > 500 or len(name) > 100:  # A graph full of such faults would take minutes.
        return otherwise
    spellings = {choice.lower(): choice for choice in valid}
    if nearest := difflib.get_close_matches(name.lower(), spellings, n=1):
        return f"write {spellings[nearest[0]]!r}"
    if 0 < len(spellings) <= 12:
        return "use one of " + ", ".join(map(repr, spellings.values()))
    return otherwise


def megabytes(size: float) -> str:
    """A size in bytes as it is shown to users, rounded up."""
    return f"{-int(-size // 2**20):,} MB"
