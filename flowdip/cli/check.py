from typing import Any

import click

from flowdip.cli.arguments import (
    graph_argument,
    input_argument,
    inputs_option,
    params_option,
    with_first,
)


@click.command(short_help="List all that is wrong with a graph.")
@graph_argument
@input_argument
@inputs_option
@params_option
def check(graph: str, source: str | None, inputs: dict[str, str], params: dict[str, Any]) -> None:
    """List all that is wrong with GRAPH, reading no pixel. With INPUT, show the output types."""
    from flowdip.engine import job
    from flowdip.graph.document import read_model

    model = read_model(graph, params)
    if not model.inputs:
        job.check(model, None, params)
    inputs = with_first("input", inputs, source, model.inputs)
    types = job.check(model, inputs if inputs or not model.inputs else None, params)
    click.echo(f"{graph} is valid.")
    for name, output in model.outputs.items() if types else ():
        click.echo(f"  {name}: {types[output]}")
