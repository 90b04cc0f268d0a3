"""The `flowdip` command. Each command imports what it needs when it runs, to start fast."""

import atexit
import gc
import os
import signal
import sys
import warnings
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
from flowdip.errors import FlowdipError, UsageError


class _Commands(click.Group):
    """Turns failures into a message and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: click.echo(f"warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except (FlowdipError, OSError, MemoryError) as error:
                click.echo(f"error: {str(error) or 'out of memory'}", err=True)
                sys.exit(2 if isinstance(error, UsageError) else 1)


@click.group(
    cls=_Commands, commands=[run, batch, check, explain, draw, nodes, graphs, info, schema]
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
