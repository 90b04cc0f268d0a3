"""`flowdip edit`. It imports little, since `flowdip --help` loads it too."""

from pathlib import Path

import click

_USUAL_PORT = 8723


@click.command()
@click.argument("graph", required=False)
@click.argument("source", metavar="[INPUT]", required=False)
@click.option("--memory", default="2GB", show_default=True, help="The budget of the server.")
@click.option("--port", type=click.IntRange(0, 65535), help="By default 8723, or a free one.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def edit(
    graph: str | None, source: str | None, memory: str, port: int | None, no_browser: bool
) -> None:
    """Edit a graph in the browser, with a preview.

    GRAPH is a file, which need not exist yet, or the name of a shipped graph to start from. The
    editor reads and writes only under the working folder, and the paths given here.
    """
    from flowdip_editor.server import serve
    from flowdip_editor.workspace import Workspace

    if graph and not source and Path(graph).suffix.lower() not in ("", ".json"):
        graph, source = None, graph
    ports = [_USUAL_PORT, 0] if port is None else [port]
    serve(Workspace(Path.cwd(), graph, source), memory, ports, opens_browser=not no_browser)
