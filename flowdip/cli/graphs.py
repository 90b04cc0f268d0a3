import json
import textwrap

import click


@click.command(short_help="List the shipped graphs.")
def graphs() -> None:
    """List the shipped graphs, which run by name, with their parameters."""
    from flowdip.graph.document import read_model, shipped_graphs
    from flowdip.graph.settings import REQUIRED

    for name, path in shipped_graphs().items():
        model = read_model(path)
        click.echo(f"{name}: {', '.join(model.inputs)} -> {', '.join(model.outputs)}")
        click.echo(
            textwrap.fill(model.description, 100, initial_indent="  ", subsequent_indent="  ")
        )
        for param in model.params.values():
            setting = (
                f"{param.name}={'...' if param.default is REQUIRED else _typed(param.default)}"
            )
            click.echo(f"    -p {setting:<24} {param.description}")
        click.echo()


def _typed(value: object) -> str:
    """As it is given on the command line."""
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
