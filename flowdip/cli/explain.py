from typing import Any

import click

from flowdip.cli.arguments import resolved, run_arguments


@click.command(short_help="Show a run's passes, memory and scratch.")
@run_arguments
def explain(
    graph: str,
    source: str | None,
    target: str | None,
    inputs: dict[str, str],
    outputs: dict[str, str],
    params: dict[str, Any],
    **options: Any,
) -> None:
    """Show how `run` would go: its passes, rewrites, memory and scratch. Nothing is written.

    Without an output, it plans the first one as a TIFF or, if that is a value, as JSON.
    """
    from flowdip.engine.job import Request
    from flowdip.engine.options import Settings
    from flowdip.engine.run import plan_files
    from flowdip.engine.scheduling.choice import scheduler_for
    from flowdip.graph.types import Raster
    from flowdip.io.storage.locating import downloading_to
    from flowdip.plan.explain import explain as in_words

    model, inputs, outputs = resolved(graph, source, target, inputs, outputs, params)
    settings = Settings.of(options)
    if not outputs:
        first = next(iter(model.outputs))
        with downloading_to(settings.scratch):
            request = Request(model, inputs, params, [first])
        request.require_valid()
        is_raster = isinstance(request.typed.ports[model.outputs[first]].type, Raster)
        outputs = {first: "output.tif" if is_raster else "output.json"}
    with scheduler_for(settings) as scheduler:
        job = plan_files(model, inputs, outputs, params, settings, scheduler)
    click.echo(in_words(job.plan, job.rewrites, job.spill_bytes))
