"""The commands that other packages add, through the entry point group `flowdip.commands`."""

import warnings
from typing import Any

import click

from flowdip.errors import UsageError


def added_commands() -> dict[str, Any]:
    from flowdip.plugins import entry_points

    return {"edit": None} | {point.name: point for point in entry_points("flowdip.commands")}


def added_command(name: str) -> click.Command | None:
    if point := added_commands().get(name):
        try:
            command: click.Command = point.load()
        except Exception as error:
            warnings.warn(f"the command {name!r} cannot be loaded: {error}", stacklevel=1)
        else:
            return command
    return _without_editor if name == "edit" else None


@click.command("edit", context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def _without_editor(arguments: tuple[str, ...]) -> None:
    """Edit a graph in the browser, once the editor is installed."""
    raise UsageError(
        "the editor is a package of its own. Mend: in flowdip's folder, run `pip install ./editor`."
    )
