import click

from flowdip.errors import UsageError


def _names(context: click.Context, argument: click.Parameter, start: str) -> list[str]:
    from flowdip.graph.registry import registry

    return [name for name in registry() if name.lower().startswith(start.lower())]


@click.command(short_help="List or search the nodes, or describe one.")
@click.argument("name", required=False, shell_complete=_names)
def nodes(name: str | None) -> None:
    """List the nodes, show the one called NAME, or search them for that word."""
    from flowdip.graph.reference import by_family, describe
    from flowdip.graph.registry import mend_for, node_named, registry, search

    if name is None:
        for family, members in by_family().items():
            click.echo(family)
            for about in members:
                click.echo(f"  {about.name:<22}{about.summary}")
        return
    node = node_named(name)
    if node is None:
        if not (found := search(name)):
            raise UsageError(f"there is no node {name!r}. Mend: {mend_for(name)}.")
        for match in found:
            click.echo(f"{match:<22}{describe(registry()[match]).summary}")
        return
    about = describe(node)
    click.echo(f"{about.name} ({about.kind})\n\n{about.doc}")
    for title, ports in (("Inputs", about.inputs), ("Outputs", about.outputs)):
        click.echo(f"\n{title}" + "".join(f"\n  {port}: {takes}" for port, takes in ports.items()))
    if about.parameters:
        click.echo("\nParameters")
    for each in about.parameters:
        default = "required" if each.default is None else f"default {each.default}"
        click.echo(f"  {each.name}: {each.values}; {default}\n      {each.description}")
