"""The `flowdip` command. Each command imports what it needs when it runs, to start fast."""

import atexit
import gc
import os
import re
import signal
import sys
import warnings
from pathlib import Path
from typing import Any

import click

from flowdip.cli.batch import batch
from flowdip.cli.check import check
from flowdip.cli.draw import draw
from flowdip.cli.explain import explain
from flowdip.cli.graphs import graphs
from flowdip.cli.info import info
from flowdip.cli.nodes import nodes
from flowdip.cli.run import run
from flowdip.cli.schema import schema
from flowdip.cli.warm import warm
from flowdip.errors import FlowdipError, UsageError

_URL_AT_END = re.compile(r"[a-z][a-z0-9+]+://.*", re.IGNORECASE | re.DOTALL)


class _Commands(click.Group):
    """Turns failures into a message and an exit status."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["urls"] = [found[0] for each in args if (found := _URL_AT_END.search(each))]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: click.echo(f"warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except click.ClickException as error:
                message = _without_secrets(error.format_message(), ctx.meta["urls"])
                if message == error.format_message():
                    raise
                raise click.UsageError(message, getattr(error, "ctx", None)) from None
            except BrokenPipeError:
                raise
            except (FlowdipError, OSError, MemoryError) as error:
                message = _without_secrets(str(error), ctx.meta["urls"])
                click.echo(f"error: {message or 'out of memory'}", err=True)
                sys.exit(2 if isinstance(error, UsageError) else 1)


def _without_secrets(message: str, urls: list[str]) -> str:
    """An argument in the wrong place is quoted as it was given, by code that expects no URL."""
    for url in urls:
        from flowdip.io.storage.locating import without_secrets

        for spelling in (url, repr(url)[1:-1], str(Path(url))):
            message = message.replace(spelling, without_secrets(url))
    return message


@click.group(
    cls=_Commands, commands=[run, batch, check, explain, draw, nodes, graphs, info, schema, warm]
)
@click.version_option(package_name="flowdip", prog_name="flowdip")
def commands() -> None:
    """Run typed image-processing graphs on images of any size, within a memory budget."""


def main() -> None:
    # Before NumPy loads, or else OpenBLAS starts a thread for each core that no task will use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Clean up, as after Ctrl-C.
    # Imports make many lasting objects, which the collector would go through again and again, and
    # once more at exit. Pixels are freed by their reference counts, and do not wait for it.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    commands(prog_name="flowdip")
