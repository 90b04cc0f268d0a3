import json

import click


@click.command()
def schema() -> None:
    """Print the JSON Schema of graph files, with every installed node, for editors."""
    from flowdip.graph.schema import graph_schema

    click.echo(json.dumps(graph_schema(), indent=2))
