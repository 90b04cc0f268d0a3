"""The `flowdip` command. Each command imports what it needs when it runs, to start fast."""

import atexit
import gc
import os
import signal
import sys
import warnings
from typing import Any

import click

from flowdip.cli.added import added_command, added_commands
from flowdip.cli.batch import batch
from flowdip.cli.check import check
from flowdip.cli.draw import draw
from flowdip.cli.explain import explain
from flowdip.cli.failures import reporting
from flowdip.cli.graphs import graphs
from flowdip.cli.info import info
from flowdip.cli.nodes import nodes
from flowdip.cli.run import run
from flowdip.cli.schema import schema
from flowdip.cli.terminal import escaping
from flowdip.cli.warm import warm
from flowdip.errors import UsageError


class _Commands(click.Group):
    """Gives every command the same handling of its output, warnings and failures."""

    def main(self, *args: Any, **options: Any) -> Any:
        with escaping(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: click.echo(f"warning: {message}", err=True)
            return super().main(*args, **options)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["arguments"] = list(args)
        with reporting(ctx.meta["arguments"]):
            if any("\0" in each for each in args):
                raise UsageError("an argument has a NUL character in it. Mend: remove that.")
            return super().parse_args(ctx, args)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*self.commands, *added_commands()})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return self.commands.get(cmd_name) or added_command(cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        with reporting(ctx.meta["arguments"]):
            return super().invoke(ctx)


@click.group(
    cls=_Commands,
    commands=[run, batch, check, explain, draw, nodes, graphs, info, schema, warm],
    context_settings={"color": True},  # Or click would cut from a name what looks like a color.
)
@click.version_option(package_name="flowdip", prog_name="flowdip")
def commands() -> None:
    """Run typed image-processing graphs on images of any size, within a memory budget."""


def main() -> None:
    # Before NumPy loads, or else OpenBLAS starts a thread for each core that no task will use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # The search for them is slow.
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Clean up, as after Ctrl-C.
    # Imports make many lasting objects, which the collector would go through again and again, and
    # once more at exit. Pixels are freed by their reference counts, and do not wait for it.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        commands(prog_name="flowdip")
    finally:
        _drop_unwritable_output()


def _drop_unwritable_output() -> None:
    """Python would try a closed pipe or a full disk once more as it exits, and complain."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
