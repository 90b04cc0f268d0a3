import json
from collections.abc import Iterator
from typing import Any

import click

_LABELS = {"icc": "ICC profile", "crs": "CRS", "rpcs": "RPCs"}
_UNITS = dict.fromkeys(("pixel_size", "position", "z_step", "z_position"), " µm")
_UNITS |= {"t_step": " s", "frame_duration": " ms"}


@click.command(short_help="Show what an image file holds.")
@click.argument("file")
@click.option("--json", "as_json", is_flag=True, help="Print it for programs.")
def info(file: str, as_json: bool) -> None:
    """Show what the image FILE holds and what its pixels mean, reading only its header."""
    from flowdip.io.formats.values import plain
    from flowdip.io.sources import name_of
    from flowdip.io.summary import summarize

    facts = plain(summarize(file))
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    del facts["path"]
    choices = facts.pop("choices", {})
    if not facts:
        click.echo(f"{name_of(file)} holds several images. End its name in one of these:")
    else:
        form, height, width = (facts.pop(key) for key in ("format", "height", "width"))
        click.echo(f"{name_of(file)}: {form}, {height} x {width} pixels")
    for key, value in facts.items():
        if key != "shape" and value != {}:
            label = _LABELS.get(key, key.replace("_", " "))
            shown = "yes" if key == "rpcs" else _shown(key, value)
            click.echo(f"  {label:<14} {shown}{_UNITS.get(key, '')}")
    for number, line in enumerate(_choice_lines(choices)):
        click.echo(f"  {'' if number else 'choices':<14} {line}")


def _choice_lines(choices: dict[str, dict[str, str]]) -> Iterator[str]:
    for key, options in choices.items():
        if all(value == text for value, text in options.items()):
            yield _shown(key, f"#{key}={'|'.join(options)}")
        else:
            yield from (_shown(key, f"#{key}={value}  {text}") for value, text in options.items())


def _shown(key: str, value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(
            f"{name.replace('_', ' ')} {_shown(name, each)}" for name, each in value.items()
        )
    if isinstance(value, list):
        separator = " x " if key in ("pixel_size", "dpi", "tile", "strip", "chunks") else ", "
        return separator.join(_shown(key, each) for each in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return text if text.isprintable() else repr(text)
