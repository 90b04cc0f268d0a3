from typing import Any

import click

from flowdip.cli.arguments import (
    graph_argument,
    input_argument,
    inputs_option,
    output_argument,
    outputs_option,
    params_option,
    run_options,
    with_first,
)
from flowdip.cli.progress import progress_bar, quiet_option
from flowdip.errors import megabytes


@click.command()
@graph_argument
@input_argument
@output_argument
@inputs_option
@outputs_option
@params_option
@run_options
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
    """Run GRAPH, a file or a shipped graph, on INPUT and write its first output to OUTPUT."""
    from flowdip.engine.job import check
    from flowdip.engine.run import run_to_files
    from flowdip.graph.document import read_model

    model = read_model(graph)
    if not (model.inputs and model.outputs):
        check(model, None, params)  # They may be missing because the file is wrong.
    if target is None and inputs.keys() >= model.inputs.keys():
        source, target = None, source
    inputs = with_first("input", inputs, source, model.inputs)
    outputs = with_first("output", outputs, target, model.outputs)
    with progress_bar(visible=not quiet) as progress:
        report = run_to_files(model, inputs, outputs, params, {**options, "progress": progress})
    if not quiet:
        written, peak = ", ".join(outputs.values()), megabytes(report.peak_bytes)
        resumed = f", resuming at {report.resumed:.0%}" if report.resumed else ""
        here = " in this process" if options["scheduler"] else ""
        click.echo(
            f"Wrote {written} in {report.seconds:.1f} s{resumed}; peak memory {peak}{here}.",
            err=True,
        )
