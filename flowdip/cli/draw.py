from pathlib import Path
from typing import Any

import click

from flowdip.cli.arguments import (
    budget_options,
    graph_argument,
    input_argument,
    inputs_option,
    params_option,
    with_first,
)
from flowdip.errors import UsageError


@click.command(short_help="Draw a graph as SVG.")
@graph_argument
@click.argument("target", metavar="OUT.svg", type=click.Path())
@input_argument
@inputs_option
@params_option
@budget_options
def draw(
    graph: str,
    target: str,
    source: str | None,
    inputs: dict[str, str],
    params: dict[str, Any],
    **options: Any,
) -> None:
    """Draw GRAPH. With INPUT, it is run, and each node shows its type and a thumbnail."""
    from flowdip.draw.svg import draw as to_svg
    from flowdip.graph.document import read_model
    from flowdip.graph.serialize import replace_file
    from flowdip.io.storage.locating import downloading_to, is_url

    if is_url(target):
        raise UsageError(f"{target} is a URL. Mend: give the drawing's path before the input.")
    if Path(target).suffix.lower() != ".svg":
        raise UsageError(
            f"{target} is not an .svg name. Mend: give the drawing's name before the input."
        )
    model = read_model(graph, params)
    inputs = with_first("input", inputs, source, model.inputs)
    with downloading_to(options["scratch"] and Path(options["scratch"])):
        svg = to_svg(model, inputs if inputs or not model.inputs else None, params, options)
    replace_file(Path(target), svg)
