import contextlib
import sys
from collections.abc import Callable, Iterator

import click

quiet_option = click.option("--quiet", is_flag=True, help="Print only warnings and errors.")


@contextlib.contextmanager
def progress_bar(visible: bool) -> Iterator[Callable[[str, float], None] | None]:
    """A bar with the time left, if standard error is a terminal."""
    if not (visible and sys.stderr.isatty()):
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("planning", total=1)
        yield lambda doing, done: bar.update(task, description=doing, completed=done)
