import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

import click

from flowdip.cli.arguments import (
    inputs_option,
    outputs_option,
    params_option,
    run_options,
    with_first,
)
from flowdip.errors import megabytes


@click.command()
@click.argument("graph")
@click.argument("source", metavar="[INPUT]", required=False)
@click.argument("target", metavar="[OUTPUT]", required=False)
@inputs_option
@outputs_option
@params_option
@run_options
@click.option("--quiet", is_flag=True, help="Print only warnings and errors.")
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
        report = run_to_files(model, inputs, outputs, params, {**options, "progress": progress})  # type: ignore[typeddict-item]
    if not quiet:
        written, peak = ", ".join(outputs.values()), megabytes(report.peak_bytes)
        click.echo(f"Wrote {written} in {report.seconds:.1f} s; peak memory {peak}.", err=True)


@contextlib.contextmanager
def progress_bar(visible: bool) -> Iterator[Callable[[str, float], None] | None]:
    if not (visible and sys.stderr.isatty()):
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("planning", total=1)
        yield lambda doing, done: bar.update(task, description=doing, completed=done)
