"""What flowdip raises, and the pieces its messages are made of."""

import difflib
import errno
import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

# Control characters but tab and newline, those that reorder text, and undecodable bytes.
_UNPRINTABLE = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_MENDS_OF_PATHS = {
    errno.ELOOP: "remove the link that leads back to itself, or give another path",
    errno.ENAMETOOLONG: "give a shorter name",
    errno.ENOTDIR: "give a path that leads through folders only",
    errno.EISDIR: "give the name of a file",
}
_MENDS_OF_PLACES = {
    errno.EACCES: "change its permissions, or give another path",
    errno.EROFS: "write somewhere else",
    errno.ENOSPC: "make room, or write somewhere else",
}


class FlowdipError(Exception):
    """A failure that its message explains in full."""

    def __str__(self) -> str:
        return printable(super().__str__())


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
        return printable(f"{self.where}: {self.what}. Mend: {self.mend}.")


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


def explained(error: Exception) -> Exception:
    """The operating system's refusal as a FlowdipError in plain words. Others stay as they are."""
    if isinstance(error, MemoryError):
        return FlowdipError(str(error) or "out of memory")
    cause = error.__context__
    if type(error) is RuntimeError and isinstance(cause, OSError) and cause.errno == errno.ELOOP:
        error = cause  # Before Python 3.13, that is how Path.resolve tells of it.
    if isinstance(error, FlowdipError) or not isinstance(error, OSError):
        return error
    if error.errno == errno.ENOENT and not _has_working_folder():
        return UsageError("the working folder is gone. Mend: change to one that exists.")
    if not (error.errno and error.strerror):
        return FlowdipError(str(error))
    path = error.filename2 or error.filename  # Of a renaming, the first is a temporary name.
    message = f"{path}: {error.strerror}." if path else f"{error.strerror}."
    if mend := (_MENDS_OF_PATHS | _MENDS_OF_PLACES).get(error.errno):
        message += f" Mend: {mend}."
    return UsageError(message) if error.errno in _MENDS_OF_PATHS else FlowdipError(message)


def _has_working_folder() -> bool:
    try:
        return bool(Path.cwd())
    except FileNotFoundError:
        return False


def printable(text: str) -> str:
    """With whatever a terminal would act on spelled as in Python, such as \\x1b."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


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
