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
from dask.typing import Key

from flowdip.engine.block import BlockRunner, Carry, Context, derive
from flowdip.engine.execute import make_stores
from flowdip.engine.job import Job, Request
from flowdip.engine.labels import labeled
from flowdip.engine.options import Settings
from flowdip.engine.schedulers import Scheduler
from flowdip.engine.staging import scratch_folder
from flowdip.engine.store import PanelStore
from flowdip.engine.tasks import TaskGraph
from flowdip.engine.tile import Values
from flowdip.engine.workspace import Workspace, require_disk
from flowdip.graph.geometry import Region, Size
from flowdip.graph.model import Input, Model
from flowdip.graph.numbers import Array
from flowdip.graph.types import Raster
from flowdip.io.arrays import ArrayWriter, stacked
from flowdip.io.base import Content
from flowdip.plan.plan import Stage
from flowdip.plan.steps import Wire

_CHUNK_SIDE = 512
_LARGEST_CHUNK_SIDE = 2048
_MOST_CHUNKS = 4096


def open(source: Any) -> xr.DataArray:
    """An image file as a lazy DataArray of (..., y, x[, channel]). Only its header is read."""
    model = Model(inputs={"image": Input()}, outputs={"image": "image"})
    return lazy_outputs(model, {"image": source}, {}, {}, ["image"])["image"]


def lazy_outputs(
    model: Model,
    inputs: Mapping[str, Any],
    params: Mapping[str, Any],
    options: Mapping[str, Any],
    names: list[str],
) -> dict[str, xr.DataArray]:
    settings, arrays = Settings.of(options), {}
    settings.require_unset("lazy", "scheduler", "resume")
    request = Request(model, inputs, params, names)
    request.require_valid()
    # A plan for each, so that no output waits for a pass that only another needs.
    for name in names:
        job = request.job({name: ArrayWriter}, settings, Scheduler(), stores_in_files=True)
        content = job.writers[name].content
        sources = [request.sources[each] for each in request.needed]
        arrays[name] = labeled(_array(job, name, settings), name, content, sources)
    return arrays


def _array(job: Job, name: str, settings: Settings) -> Any:
    plan, content = job.plan, job.writers[name].content
    is_raster = isinstance(content.type, Raster)
    graph = TaskGraph(_context(job, settings))
    start: Key = f"constants-{graph.name}"
    graph.tasks[start] = (partial(derive, plan.constants, {}),)
    values_name = f"values-{graph.name}"
    for plane, index in enumerate(np.ndindex(plan.planes)):
        key = start
        for number in range(len(plan.stages) - is_raster):
            key = graph.add_pass(number, plane, key)
        graph.tasks[values_name, *index] = (
            partial(_Plane.boxed, plane, len(index)),
            graph.context_key,
            key,
        )
    ones = tuple((1,) * length for length in plan.planes)
    layers = HighLevelGraph.from_collections(values_name, graph.tasks)
    planes = da.Array(layers, values_name, ones, meta=np.empty((0,) * len(ones), object))
    if not is_raster:
        shape, dtype = (
            content.type.shape,
            object if content.type.shape is None else content.type.dtype,
        )
        kernel = partial(_value, plan.outputs[name], Content(content.type, (1,) * len(ones)))
        return _blockwise(kernel, graph.name, planes, [], [(n,) for n in shape or ()], dtype)
    sides = da.core.normalize_chunks(_chunk_size(plan.stages[-1], settings), content.type.size)
    spans = [
        da.from_array(
            np.array([np.cumsum([0, *side[:-1]]), side]).T, (1, 2), name=f"{axis}-{graph.name}"
        )
        for axis, side in zip("yx", sides, strict=True)
    ]
    channels = [(n,) for n in content.shape[len(ones) + 2 :]]
    return _blockwise(
        _chunk,
        graph.name,
        planes,
        list(zip(spans, sides, strict=True)),
        channels,
        content.type.dtype,
    )


def _blockwise(
    kernel: Any, name: str, planes: Any, spans: list[Any], whole: list[tuple[int]], dtype: Any
) -> Any:
    """An array with a chunk for each plane and each pair of spans, and then axes in one piece."""
    leading = tuple(f"plane{axis}" for axis in range(planes.ndim))
    cut = dict(zip("yx", spans, strict=False))
    new = {f"axis{number}": chunks for number, chunks in enumerate(whole)}
    index = (*leading, *cut, *new)
    return da.blockwise(
        kernel,
        index,
        planes,
        leading,
        *(item for axis, (array, _) in cut.items() for item in (array, (axis, "pair"))),
        new_axes=new,
        adjust_chunks={axis: sides for axis, (_, sides) in cut.items()},
        name=f"flowdip-{name}",
        meta=np.empty((0,) * len(index), dtype),
        align_arrays=False,
    )


def _context(job: Job, settings: Settings) -> Context:
    plan, scratch = job.plan, None
    stores: dict[tuple[int, int], PanelStore] = {}
    folder = scratch_folder(settings)
    if plan.store_bytes:
        require_disk([(folder, plan.store_bytes)])
        # The workspace lasts as long as any array that may still be computed from it.
        scratch = Workspace(folder)
        for stage in plan.stages:
            stores |= make_stores(stage, range(math.prod(plan.planes)), scratch)
    return Context(uuid.uuid4().hex, plan, job.readers, job.writers, stores, keep_alive=scratch)


def _chunk_size(stage: Stage, settings: Settings) -> Size:
    extent, layout = stage.sweep.extent, stage.layout
    if settings.tile or stage.sweep.flow:
        return layout.block
    side = max(_CHUNK_SIDE, min(layout.tile))
    while side < _LARGEST_CHUNK_SIDE and extent.area > _MOST_CHUNKS * side**2:
        side *= 2
    return side, side


class _Plane:
    """One plane, with all passes done but the one that makes the chunks."""

    def __init__(self, number: int, context: Context, values: Values) -> None:
        self.number, self.context, self.values = number, context, values

    @classmethod
    def boxed(cls, number: int, ndim: int, context: Context, values: Values) -> Array:
        return np.full((1,) * ndim, cls(number, context, values), object)


def _value(wire: Wire, content: Content, planes: Array) -> Array:
    return stacked([planes.item().values[wire]], content)


def _chunk(planes: Array, rows: list[Array], columns: list[Array]) -> Array:
    plane: _Plane = planes.item()
    (top, height), (left, width) = rows[0][0].tolist(), columns[0][0].tolist()
    stage = plane.context.plan.stages[-1]
    runner = BlockRunner(plane.context, stage, plane.number, plane.values, Carry())
    with plane.context.turn(stage):
        (pixels,) = runner.run(Region(top, left, height, width)).values()
    return pixels.reshape(planes.shape + pixels.shape[: 2 if pixels.shape[2] == 1 else 3])
