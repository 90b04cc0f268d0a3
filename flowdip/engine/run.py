"""Running a graph into files, each of which appears only once it is complete, or into memory."""

import statistics
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flowdip.engine.compiling import compiling_first
from flowdip.engine.destinations import Destination, destination_of, publish_all
from flowdip.engine.job import Job, Request, clipped_key, palette_key
from flowdip.engine.options import Settings
from flowdip.engine.ranges import warn_of_ranges
from flowdip.engine.replanning import job_for
from flowdip.engine.runner import JobRunner
from flowdip.engine.scheduling.choice import scheduler_for
from flowdip.engine.scheduling.resources import peak_memory
from flowdip.engine.scheduling.threads import Scheduler
from flowdip.engine.scratch.run_folders import RunFolders
from flowdip.engine.stack_runner import StackRunner
from flowdip.errors import UsageError
from flowdip.graph.model import Model
from flowdip.graph.types import Raster
from flowdip.io.formats.memory import ArrayWriter
from flowdip.io.registry import writer_for
from flowdip.io.storage.locating import downloading_to
from flowdip.io.watch import files_behind


@dataclass(frozen=True)
class Report:
    seconds: float
    peak_bytes: int
    """The most memory that this process has had resident, in this run or before it."""
    projected_bytes: int
    resumed: float
    """The share of the work that an earlier run had done."""


def plan_files(
    model: Model,
    inputs: Mapping[str, Any],
    outputs: Mapping[str, str | Path],
    params: Mapping[str, Any],
    settings: Settings,
    scheduler: Scheduler,
) -> Job:
    settings.require_unset("run", "plane")
    uploaded = [name for name, output in outputs.items() if destination_of(output).is_remote]
    with downloading_to(settings.scratch):
        request = Request(model, inputs, params, list(outputs))
    if not outputs:
        request.require_valid()
        raise UsageError("no output was asked for. Mend: give a path for at least one.")
    formats = {name: writer_for(output) for name, output in outputs.items()}
    in_files = settings.resume or scheduler.is_remote
    return request.job(formats, settings, scheduler, stores_in_files=in_files, uploaded=uploaded)


def run_to_files(
    model: Model,
    inputs: Mapping[str, Any],
    outputs: Mapping[str, str | Path],
    params: Mapping[str, Any],
    options: Mapping[str, Any],
) -> Report:
    started, settings = time.perf_counter(), Settings.of(options)
    with scheduler_for(settings) as scheduler:
        job = plan_files(model, inputs, outputs, params, settings, scheduler)
        resumed = perform(job, outputs, settings, scheduler)
    return Report(time.perf_counter() - started, peak_memory(), job.plan.peak_bytes, resumed)


def run_to_memory(
    model: Model, inputs: Mapping[str, Any], params: Mapping[str, Any], options: Mapping[str, Any]
) -> dict[str, Any]:
    settings, names = Settings.of(options), list(model.outputs)
    settings.require_unset("compute", "scheduler", "resume")

    def plan() -> Job:
        with downloading_to(settings.scratch):
            request = Request(model, inputs, params, names)
        return request.job(dict.fromkeys(names, ArrayWriter), settings, Scheduler())

    job = job_for(model, inputs, params, settings, plan)
    writers = {name: each for name, each in job.writers.items() if isinstance(each, ArrayWriter)}
    for writer in writers.values():
        if settings.plane is not None:
            writer.keep_only(settings.plane)
        if isinstance(writer.content.type, Raster):
            writer.allocate()
    perform(job, {}, settings, Scheduler())
    return {name: writers[name].collected() for name in names}


def perform(
    job: Job, outputs: Mapping[str, str | Path], settings: Settings, scheduler: Scheduler
) -> float:
    """Run a planned job, and return the share of it that was found done."""
    places = {name: destination_of(output, settings.scratch) for name, output in outputs.items()}
    _check_destinations(job, places)
    job.warn(outputs)
    with RunFolders(job, places, settings) as run_folders:
        inputs = files_behind(job.readers.values())
        scheduler.check_access(inputs, [folder.path for folder in run_folders.folders.values()])
        for name in places:
            job.writers[name].start(run_folders.folders[name].path / "output")
        runner = (StackRunner if job.plan.output_planes else JobRunner)(
            job, scheduler, run_folders, settings
        )
        with job.watch.watching(), compiling_first(job.plan, settings, scheduler):
            results = runner.run()
        run_folders.seal()
        for name, writer in job.writers.items():
            key = palette_key(name) if writer.content.palette else name
            writer.finish(results[key])
        publish_all((place, job.writers[name]) for name, place in places.items())
    clipped = {
        given: statistics.fmean(results.get(clipped_key(name), [0]))
        for name, given in outputs.items()
    }
    warn_of_ranges(job.plan, runner.sightings, clipped)
    return round(runner.meter.resumed, 9)


def _check_destinations(job: Job, places: Mapping[str, Destination]) -> None:
    for name, place in places.items():
        if list(places.values()).count(place) > 1:
            raise UsageError(f"two outputs go to {place}. Mend: give {name!r} a path of its own.")
        place.check(job.writers[name])
