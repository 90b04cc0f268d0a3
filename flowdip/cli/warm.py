import time
from typing import Any

import click

from flowdip.cli.arguments import params_option
from flowdip.cli.progress import progress_bar, quiet_option
from flowdip.errors import FlowdipError, UsageError

_DTYPES = ("uint8", "uint16", "float32", "int8", "int16", "int32", "uint32", "int64", "float64")


@click.command(short_help="Compile kernels ahead, so that no run has to.")
@click.argument("graphs", metavar="[GRAPH]...", nargs=-1)
@params_option
@click.option(
    "--dtype",
    "dtypes",
    type=click.Choice(_DTYPES),
    multiple=True,
    default=_DTYPES[:3],
    help="Of the images. It can be repeated.  [default: uint8, uint16, float32]",
)
@click.option(
    "--channels",
    type=click.IntRange(1, 1024),
    metavar="N",
    multiple=True,
    default=(1, 3, 4),
    help="Of the images. It can be repeated.  [default: 1, 3, 4]",
)
@quiet_option
def warm(
    graphs: tuple[str, ...],
    params: dict[str, Any],
    dtypes: tuple[str, ...],
    channels: tuple[int, ...],
    quiet: bool,
) -> None:
    """Compile the kernels that each GRAPH needs for small and large images, and cache them.

    Without a GRAPH it takes the shipped graphs and every installed node, which lasts some minutes.
    The code is for this kind of processor. It goes to FLOWDIP_CACHE_DIR or the user's cache folder.
    """
    from flowdip.engine import warm as warming
    from flowdip.engine.compiling import compiler_requests
    from flowdip.engine.job import check
    from flowdip.graph.document import read_model
    from flowdip.native import cache

    if params and not graphs:
        raise UsageError("a parameter needs a graph. Mend: name the GRAPH that has it.")
    subjects = [warming.Subject(graph, read_model(graph, params), params) for graph in graphs]
    for subject in subjects:
        check(subject.model, None, params)
    if fault := cache.fault_of(folder := cache.chosen_folder()):
        raise UsageError(
            f"kernels cannot be kept in {folder}: {fault}. "
            "Mend: set FLOWDIP_CACHE_DIR to a folder in which only you can write."
        )
    started, requests, calls = time.perf_counter(), compiler_requests(), set()
    subjects = subjects or warming.standard_subjects()
    with progress_bar(visible=not quiet) as progress:
        for index, subject in enumerate(subjects):
            if progress:
                progress(subject.name, index / len(subjects))
            own = warming.warm(subject, dtypes, channels)
            if own is None and graphs:
                raise UsageError(
                    f"{subject.name} takes none of these images. "
                    "Mend: give the --dtype and --channels that it is for, or run it once."
                )
            calls |= own or set()
    if failed := warming.standard_but_plain(calls):
        raise FlowdipError(
            f"these kernels could not be compiled for the cache: {', '.join(failed)}. "
            "Mend: install the versions of numba and llvmlite that this flowdip was released with."
        )
    if not quiet:
        cached = sum(kernel.entry(form) is not None for kernel, form in calls)
        new, seconds = compiler_requests() - requests, time.perf_counter() - started
        click.echo(
            f"{cached} kernels are in {folder}; compiled {new} in {seconds:.0f} s.", err=True
        )
