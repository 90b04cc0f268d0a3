from typing import Any

import click

from flowdip.cli.arguments import resolved, run_arguments
from flowdip.cli.progress import progress_bar, quiet_option
from flowdip.errors import megabytes


@click.command(short_help="Run a graph on an image.")
@run_arguments
@quiet_option
def run(
    graph: str,
    source: str | None,
    target: str | None,
    inputs: dict[str, str],
    outputs: dict[str, str],
    params: dict[str, Any],
    quiet: bool,
    **options: Any,
) -> None:
    """Run GRAPH, a file, a shipped graph or one node, on INPUT and write its first output.

    INPUT may be an http(s) or s3 URL, and OUTPUT an s3 URL.
    """
    from flowdip.engine.run import run_to_files

    model, inputs, outputs = resolved(graph, source, target, inputs, outputs, params)
    with progress_bar(visible=not quiet) as progress:
        report = run_to_files(model, inputs, outputs, params, {**options, "progress": progress})
    if not quiet:
        written = ", ".join(f"{path} (the output {name!r})" for name, path in outputs.items())
        peak = megabytes(report.peak_bytes)
        resumed = f", resuming at {report.resumed:.0%}" if report.resumed else ""
        here = " in this process" if options["scheduler"] else ""
        click.echo(
            f"Wrote {written} in {report.seconds:.1f} s{resumed}; peak memory {peak}{here}.",
            err=True,
        )
