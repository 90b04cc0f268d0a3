"""A graph's outputs as dask-backed DataArrays.

The last pass of an output becomes its chunks. Any passes before it are tasks that all chunks wait
for, so a window computes only its own chunks and what they cannot do without.
"""

import math
import uuid
from collections.abc import Mapping
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph

from flowdip.engine.compiling import compile_first
from flowdip.engine.job import Job, Request
from flowdip.engine.options import Settings
from flowdip.engine.ranges import warn_of_ranges
from flowdip.engine.scheduling.threads import Key, Scheduler
from flowdip.engine.tiles.block import BlockRunner, Carry
from flowdip.engine.tiles.context import TaskContext
from flowdip.engine.tiles.recall import recall_for
from flowdip.engine.tiles.stack_block import PlaneValues, StackBlockRunner
from flowdip.engine.tiles.stack_tasks import StackGraph, constants_of
from flowdip.engine.tiles.store import PanelStore, make_stores
from flowdip.engine.tiles.tile import SIGHTINGS, Values
from flowdip.engine.tiles.values import derive
from flowdip.graph.geometry import Region, Size
from flowdip.graph.kinds import Across
from flowdip.graph.model import Model
from flowdip.graph.numbers import Array
from flowdip.graph.types import Raster
from flowdip.io.formats.memory import ChunkWriter, stacked
from flowdip.io.meaning.data_arrays import labeled
from flowdip.io.storage.locating import downloading_to
from flowdip.io.storage.temporary import SharedFolder, require_disk, scratch_in
from flowdip.io.writer import Content
from flowdip.plan.plan import SizedPass

_CHUNK_SIDE = 512
_LARGEST_CHUNK_SIDE = 2048
_MOST_CHUNKS = 4096


def lazy_outputs(
    model: Model,
    inputs: Mapping[str, Any],
    params: Mapping[str, Any],
    options: Mapping[str, Any],
    names: list[str],
) -> dict[str, xr.DataArray]:
    settings, arrays = Settings.of(options), {}
    settings.require_unset("lazy", "scheduler", "resume", "plane")
    with downloading_to(settings.scratch):
        request = Request(model, inputs, params, names, is_lazy=True)
    request.require_valid()
    # A plan for each, so that no output waits for a pass that only another needs.
    for name in names:
        job = request.job({name: ChunkWriter}, settings, Scheduler(), stores_in_files=True)
        job.warn({})
        compile_first(job.plan, settings, Scheduler())
        arrays[name] = labeled(_array(job, name, settings), name, job.writers[name].content)
    return arrays


def _array(job: Job, name: str, settings: Settings) -> Any:
    plan, content = job.plan, job.writers[name].content
    given, is_raster = content.type, isinstance(content.type, Raster)
    context, passes = _context(job, settings), len(plan.passes) - is_raster
    planes = _planes(context, passes, content.planes)
    if is_raster:
        size, shape = _chunk_size(plan.passes[-1], settings), content.shape[planes.ndim :]
        kernel, dtype = partial(_chunk, size), given.dtype
        chunks = da.core.normalize_chunks((*size, -1)[: len(shape)], shape)
    else:
        kernel = partial(_value, name, Content(given, (1,) * planes.ndim))
        dtype = object if given.shape is None else given.dtype
        chunks = tuple((length,) for length in given.shape or ())
    ndim = planes.ndim + len(chunks)
    return da.map_blocks(
        kernel,
        planes,
        chunks=planes.chunks + chunks,
        new_axis=list(range(planes.ndim, ndim)) or None,
        name=f"flowdip-{uuid.uuid4().hex}",
        meta=np.empty((0,) * ndim, dtype),
    )


def _planes(context: TaskContext, passes: int, shape: tuple[int, ...]) -> Any:
    """A dask array with a _Plane for each plane, after so many passes."""
    plan, graph, name = context.plan, StackGraph(context), f"planes-{context.name}"
    start: Key = f"constants-{context.name}"
    graph.tasks[start] = (partial(derive, plan.constants, {}),)
    if plan.output_planes:
        graph.tasks[start] = (partial(constants_of, plan),)
        for number in range(passes):
            start = graph.add_stack_pass(number, start)
    for plane, index in enumerate(np.ndindex(shape)):
        values = start
        if context.recall:
            values = f"recall-{context.name}", plane
            graph.tasks[values] = (partial(_recalled, plane), graph.context_key, start)
        for number in range(0 if plan.output_planes else passes):
            values = graph.add_pass(number, plane, values)
        boxed = partial(_Plane.boxed, plane, len(index))
        graph.tasks[name, *index] = (boxed, graph.context_key, values)
    ones = tuple((1,) * length for length in shape)
    layers = HighLevelGraph.from_collections(name, graph.tasks)
    return da.Array(layers, name, ones, meta=np.empty((0,) * len(ones), object))


def _recalled(plane: int, context: TaskContext, values: Values) -> Values:
    assert context.recall
    if context.scratch:
        context.scratch.hold()
    return context.recall.start(context, plane, values)


def _context(job: Job, settings: Settings) -> TaskContext:
    plan, scratch = job.plan, None
    stores: dict[tuple[int, int], PanelStore] = {}
    folder = scratch_in(settings.scratch)
    if plan.needs_scratch:
        require_disk([(folder, plan.store_bytes)])
        scratch = SharedFolder(folder)
        for pass_ in plan.passes:
            stores |= make_stores(pass_, range(math.prod(plan.planes)), scratch.path)
    cache = None if plan.output_planes else settings.cache
    name, recall = uuid.uuid4().hex, recall_for(job, cache) if cache else None
    shared = name, plan, job.readers, job.writers, stores
    return TaskContext(*shared, scratch, job.watch, recall, scratch.path if scratch else None)


def _chunk_size(pass_: SizedPass, settings: Settings) -> Size:
    extent, layout = pass_.extent, pass_.layout
    if settings.tile or pass_.flow or any(isinstance(s.node, Across) for s in pass_.steps):
        return layout.block
    side = max(_CHUNK_SIDE, min(layout.tile))
    while side < _LARGEST_CHUNK_SIDE and extent.area > _MOST_CHUNKS * side**2:
        side *= 2
    return side, side


class _Plane:
    """One plane, with all passes done but the one that makes the chunks."""

    def __init__(self, number: int, context: TaskContext, values: Any) -> None:
        self.number, self.context, self.values = number, context, values

    @classmethod
    def boxed(cls, number: int, ndim: int, context: TaskContext, values: Any) -> Array:
        return np.full((1,) * ndim, cls(number, context, values), object)

    def value(self, name: str) -> Any:
        plan = self.context.plan
        if not plan.output_planes:
            return self.values[plan.outputs[name]]
        return PlaneValues(plan, self.values, plan.output_planes[name], self.number)[
            plan.outputs[name]
        ]

    def runner(self, pass_: SizedPass) -> BlockRunner:
        if pass_.planes is None:
            carry = Carry(sightings=dict(self.values.get(SIGHTINGS, {})))
            return BlockRunner(self.context, pass_, self.number, self.values, carry)
        runner = StackBlockRunner(self.context, pass_, self.values)
        runner.move_to(self.number, Carry(sightings=dict(self.values.sightings)))
        return runner


def _value(name: str, content: Content, planes: Array) -> Array:
    return stacked([planes.item().value(name)], content)


def _chunk(size: Size, planes: Array, block_id: tuple[int, ...]) -> Array:
    plane: _Plane = planes.item()
    pass_, (row, column, *_) = plane.context.plan.passes[-1], block_id[planes.ndim :]
    region = pass_.extent.overlap(Region(row * size[0], column * size[1], *size))
    runner = plane.runner(pass_)
    with plane.context.turn(pass_):
        (pixels,) = runner.run(region).values()
    is_all = region == pass_.extent and math.prod(plane.context.plan.planes) == 1
    warn_of_ranges(plane.context.plan, runner.carry.sightings, {}, saw_all=is_all)
    return pixels.reshape(planes.shape + pixels.shape[: 2 if pixels.shape[2] == 1 else 3])
