"""Keeping what the commands print as text, whatever the names in it hold."""

import contextlib
import io
import sys
from collections.abc import Iterator
from typing import BinaryIO, TextIO

from flowdip.errors import printable


class _Escaping(io.TextIOBase):
    """A stream that spells out control characters, and those that its encoding lacks."""

    encoding = "utf-8"  # Told of ASCII, click would go around this stream.

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        encoding = self.stream.encoding or self.encoding
        self.stream.write(printable(text).encode(encoding, "backslashreplace").decode(encoding))
        return len(text)

    def flush(self) -> None:
        self.stream.flush()

    def close(self) -> None:
        """The stream is only borrowed."""

    def isatty(self) -> bool:
        return self.stream.isatty()

    def fileno(self) -> int:
        return self.stream.fileno()

    @property
    def buffer(self) -> BinaryIO:
        """Shell completion is written as bytes."""
        return self.stream.buffer


@contextlib.contextmanager
def escaping() -> Iterator[None]:
    """Inside this, nothing that is printed can move the cursor or command the terminal."""
    with (
        contextlib.redirect_stdout(_Escaping(sys.stdout or io.StringIO())),
        contextlib.redirect_stderr(_Escaping(sys.stderr or io.StringIO())),
    ):
        yield


def unescaped_stderr() -> TextIO:
    """For what has to move the cursor."""
    return getattr(sys.stderr, "stream", sys.stderr)
