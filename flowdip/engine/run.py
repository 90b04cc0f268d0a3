"""Running a graph into files, each of which appears only once it is complete, or into memory."""

import contextlib
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flowdip.engine.execute import execute, scratch_folder
from flowdip.engine.job import Job, Request, clipped_key, palette_key
from flowdip.engine.options import Options, Settings
from flowdip.engine.resources import peak_memory
from flowdip.engine.workspace import Workspace, require_disk
from flowdip.errors import UsageError
from flowdip.graph.model import Model
from flowdip.graph.types import Raster
from flowdip.io.arrays import ArrayWriter
from flowdip.io.formats import writer_for

_NOTABLE_CLIPPING = 0.01


@dataclass(frozen=True)
class Report:
    seconds: float
    peak_bytes: int
    """The most memory that the process has had resident, in this run or before it."""
    projected_bytes: int


def plan_files(
    model: Model,
    inputs: Mapping[str, Any],
    outputs: Mapping[str, Path],
    params: Mapping[str, Any],
    settings: Settings,
) -> Job:
    if not outputs:
        raise UsageError("no output was asked for. Mend: give a path for at least one.")
    formats = {name: writer_for(path) for name, path in outputs.items()}
    return Request(model, inputs, params, list(outputs)).job(formats, settings)


def run_to_files(
    model: Model,
    inputs: Mapping[str, Any],
    outputs: Mapping[str, str | Path],
    params: Mapping[str, Any],
    options: Options,
) -> Report:
    started, settings = time.perf_counter(), Settings.of(options)
    job = plan_files(model, inputs, {n: Path(p) for n, p in outputs.items()}, params, settings)
    # Resolved, so that a link keeps pointing at the new file.
    paths = {name: Path(path).resolve() for name, path in outputs.items()}
    _check_destinations(job, paths, settings)
    with contextlib.ExitStack() as stack:
        for name, writer in job.writers.items():
            folder = stack.enter_context(Workspace(paths[name].parent)).path
            writer.start(folder / "output")
        values = execute(job, settings)
        _finish(job, values)
        for name, writer in job.writers.items():
            writer.publish(paths[name])
    for name in outputs:
        _warn_of_clipping(name, values)
    return Report(time.perf_counter() - started, peak_memory(), job.plan.peak_bytes)


def run_to_memory(
    model: Model, inputs: Mapping[str, Any], params: Mapping[str, Any], options: Options
) -> dict[str, Any]:
    settings, names = Settings.of(options), list(model.outputs)
    job = Request(model, inputs, params, names).job(dict.fromkeys(names, ArrayWriter), settings)
    _check_destinations(job, {}, settings)
    writers = {name: each for name, each in job.writers.items() if isinstance(each, ArrayWriter)}
    for writer in writers.values():
        if isinstance(writer.content.type, Raster):
            writer.allocate()
    _finish(job, execute(job, settings))
    return {name: writer.result for name, writer in writers.items()}


def _check_destinations(job: Job, paths: Mapping[str, Path], settings: Settings) -> None:
    for name, path in paths.items():
        if list(paths.values()).count(path) > 1:
            raise UsageError(f"two outputs go to {path}. Mend: give {name!r} a path of its own.")
        if not path.parent.is_dir():
            raise UsageError(f"the folder of {path} does not exist. Mend: create it first.")
        job.writers[name].check_destination(path)
    needs = [(path.parent, job.writers[name].sink().disk_bytes) for name, path in paths.items()]
    if job.plan.store_bytes and not job.plan.in_memory:
        needs.append((scratch_folder(settings), job.plan.store_bytes))
    require_disk(needs)


def _finish(job: Job, planes: list[dict[str, Any]]) -> None:
    for name, writer in job.writers.items():
        key = palette_key(name) if writer.content.palette else name
        writer.finish([values[key] for values in planes if key in values])


def _warn_of_clipping(name: str, planes: list[dict[str, Any]]) -> None:
    share = sum(values.get(clipped_key(name), 0) for values in planes) / len(planes)
    if share > _NOTABLE_CLIPPING:
        warnings.warn(
            f"{share:.0%} of the values of output {name!r} lie outside its format's range and were "
            "clipped. Rescale them with Linear, or write a .tif file to keep them.",
            stacklevel=4,
        )
