import json

import click


@click.command(short_help="Print the JSON Schema of graph files.")
def schema() -> None:
    """Print the JSON Schema of graph files, with every installed node, for editors."""
    from flowdip.graph.schema import graph_schema

    click.echo(json.dumps(graph_schema(), indent=2))
