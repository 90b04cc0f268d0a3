"""Turning a failure into a message and an exit status."""

import contextlib
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from flowdip.errors import FlowdipError, UsageError, explained, printable

_URL_AT_END = re.compile(r"[a-z][a-z0-9+]+://.*", re.IGNORECASE | re.DOTALL)


@contextlib.contextmanager
def reporting(arguments: Sequence[str]) -> Iterator[None]:
    """Only a fault in the program itself leaves this as a traceback."""
    try:
        yield
    except click.ClickException as error:
        message = _without_secrets(error.format_message(), arguments)
        if message == error.format_message():
            raise
        raise click.UsageError(message, getattr(error, "ctx", None)) from None
    except BrokenPipeError:
        raise  # click ends in silence, as other commands do before `| head`.
    except Exception as error:
        if not isinstance(failure := explained(error), FlowdipError):
            raise
        with contextlib.suppress(OSError):
            click.echo(f"error: {_without_secrets(str(failure), arguments)}", err=True)
        sys.exit(2 if isinstance(failure, UsageError) else 1)


def _without_secrets(message: str, arguments: Sequence[str]) -> str:
    """An argument in the wrong place is quoted as it was given, by code that expects no URL."""
    for url in (found[0] for each in arguments if (found := _URL_AT_END.search(each))):
        from flowdip.io.storage.locating import without_secrets

        for spelling in (url, repr(url)[1:-1], str(Path(url))):
            message = printable(message).replace(printable(spelling), without_secrets(url))
    return message
