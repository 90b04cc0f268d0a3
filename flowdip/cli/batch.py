import sys
import time
from typing import Any

import click

from flowdip.cli.arguments import (
    graph_argument,
    inputs_option,
    params_option,
    run_options,
    with_first,
)
from flowdip.cli.progress import progress_bar, quiet_option
from flowdip.errors import UsageError, megabytes


@click.command(short_help="Run a graph on many files.")
@graph_argument
@click.argument("pattern", metavar="INPUT...", nargs=-1, required=True)
@click.argument("template", metavar="'OUT/{stem}.png'")
@inputs_option
@params_option
@run_options
@click.option(
    "--skip-existing", is_flag=True, help="Leave out files whose output is there already."
)
@quiet_option
def batch(
    graph: str,
    pattern: tuple[str, ...],
    template: str,
    inputs: dict[str, str],
    params: dict[str, Any],
    skip_existing: bool,
    quiet: bool,
    **options: Any,
) -> None:
    """Run GRAPH on each INPUT, and write its first output.

    An INPUT is a path or a pattern, and may end in choices, as in '*.svs#level=2'. The output's
    path or s3 URL may use the input's {stem}, {name}, {suffix} and {parent}. Inputs given with -i
    are the same for every file. A file that fails is reported, and the rest go on.
    """
    from flowdip.engine.batch import Batch
    from flowdip.engine.destinations import destination_of
    from flowdip.engine.job import check
    from flowdip.engine.options import Settings
    from flowdip.engine.pairing import pair_up, require_inputs_spared
    from flowdip.engine.scheduling.choice import scheduler_for
    from flowdip.engine.scheduling.resources import peak_memory
    from flowdip.graph.document import read_model
    from flowdip.io.registry import writer_for

    started, model, settings = time.perf_counter(), read_model(graph, params), Settings.of(options)
    check(model, None, params)
    input_name = next(iter(with_first("input", inputs, pattern[0], model.inputs)))
    pairs = pair_up(pattern, template)
    writer_for(next(iter(pairs.values())))
    wanted = {
        source: to
        for source, to in pairs.items()
        if not (skip_existing and destination_of(to).exists())
    }
    require_inputs_spared(wanted, inputs.values())
    outcomes: list[Exception | None] = []
    with progress_bar(visible=not quiet) as progress, scheduler_for(settings) as scheduler:

        def on_done(source: str, error: Exception | None) -> None:
            outcomes.append(error and error.with_traceback(None))
            if error:
                click.echo(f"error: {source}: {error}", file=sys.stderr)
            if progress:
                progress(f"{len(outcomes)} of {len(wanted)} files", len(outcomes) / len(wanted))

        runner = Batch(model, inputs, params, settings, scheduler)
        runner.run(wanted, input_name, next(iter(model.outputs)), on_done)
    errors = [error for error in outcomes if error]
    if errors or not quiet:
        click.echo(
            f"Wrote {len(wanted) - len(errors)} of {len(pairs)} files "
            f"({len(pairs) - len(wanted)} skipped, {len(errors)} failed) "
            f"in {time.perf_counter() - started:.1f} s; "
            f"peak memory {megabytes(peak_memory())}.",
            err=True,
        )
    if errors:
        sys.exit(2 if all(isinstance(error, UsageError) for error in errors) else 1)
