import json
from typing import Any

import click

_LABELS = {"icc": "ICC profile", "crs": "CRS"}
_UNITS = {"pixel_size": " µm", "z_step": " µm", "t_step": " s", "frame_duration": " ms"}


@click.command(short_help="Show what an image file holds.")
@click.argument("file")
@click.option("--json", "as_json", is_flag=True, help="Print it for programs.")
def info(file: str, as_json: bool) -> None:
    """Show what the image FILE holds and what its pixels mean, reading only its header."""
    from flowdip.io.formats.values import plain
    from flowdip.io.summary import summarize

    facts = plain(summarize(file))
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    click.echo(
        f"{file}: {facts.pop('format')}, {facts.pop('height')} x {facts.pop('width')} pixels"
    )
    for key, value in facts.items():
        if key not in ("path", "shape") and value != {}:
            label = _LABELS.get(key, key.replace("_", " "))
            click.echo(f"  {label:<14} {_shown(key, value)}{_UNITS.get(key, '')}")


def _shown(key: str, value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(
            f"{name.replace('_', ' ')} {_shown(name, each)}" for name, each in value.items()
        )
    if isinstance(value, list):
        separator = " x " if key in ("pixel_size", "tile", "strip", "chunks") else ", "
        return separator.join(_shown(key, each) for each in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return text if text.isprintable() else repr(text)
