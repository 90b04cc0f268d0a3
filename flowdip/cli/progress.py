import contextlib
import sys
from collections.abc import Callable, Iterator

import click

from flowdip.cli.terminal import escaping, unescaped_stderr
from flowdip.errors import printable

quiet_option = click.option("--quiet", is_flag=True, help="Print only warnings and errors.")


@contextlib.contextmanager
def progress_bar(visible: bool) -> Iterator[Callable[[str, float], None] | None]:
    """A bar with the time left, if standard error is a terminal."""
    if not (visible and sys.stderr.isatty()):
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    words = TextColumn("{task.description}", markup=False)
    columns = words, *Progress.get_default_columns()[1:]
    bar = Progress(*columns, console=Console(file=unescaped_stderr()), transient=True)
    with bar, escaping():  # The bar puts streams of its own in place of the standard ones.
        task = bar.add_task("planning", total=1)
        yield lambda doing, done: bar.update(task, description=printable(doing), completed=done)
