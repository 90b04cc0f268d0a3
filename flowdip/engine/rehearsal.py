"""Going through a plan on a few made-up pixels, so that it calls the kernels that its run will.

Nothing is read or written. The samples are parts of the real tiles, with the real types, so the
kernels meet the same dtypes, channels and layouts, in a small part of the memory.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from flowdip.engine.tiles.store import MemoryStore
from flowdip.engine.tiles.tile import TilePuller, Values
from flowdip.engine.tiles.values import derive, merge, record
from flowdip.graph.geometry import Region
from flowdip.graph.kinds import Reduce
from flowdip.graph.numbers import Array, convert
from flowdip.graph.types import Raster
from flowdip.native.copies import FEW_SAMPLES, copy
from flowdip.native.forms import NotCompiled
from flowdip.plan.plan import Plan, SizedPass
from flowdip.plan.steps import Step, Store

_SIDE = 256
_COLORS = 1021
"""More than a palette holds, so that one has to be searched for."""


def rehearse(plan: Plan) -> None:
    values: Values = {}
    with np.errstate(all="ignore"):
        with _overlooking_errors():
            values = derive(plan.constants, values)
        for pass_ in plan.passes:
            with _overlooking_errors():
                values = derive(pass_.derives, _rehearse_pass(pass_, values))


def outline(plan: Plan) -> str:
    """What mostly decides which kernels a plan calls. It is the same for images of like size."""

    def of_step(step: Step) -> Any:
        node = step.node.wrapped()
        choices = [value for _, value in node if isinstance(value, str | bool)]
        rasters = (each for each in step.types if isinstance(each, Raster))
        kinds = [(each.dtype.str, len(each.channels)) for each in rasters]
        return type(step.node).__name__, type(node).__qualname__, choices, step.inputs, kinds

    def of_pass(pass_: SizedPass) -> Any:
        samples = _samples(pass_)
        return pass_.flow, len(samples), samples[0].area >= FEW_SAMPLES, [*pass_.outputs.values()]

    return repr((plan.libraries, [*map(of_step, plan.steps)], [*map(of_pass, plan.passes)]))


@contextlib.contextmanager
def _overlooking_errors() -> Iterator[None]:
    """A node may refuse made-up pixels. If the real ones are at fault, the run will tell."""
    try:
        yield
    except NotCompiled:
        raise
    except Exception:
        return


def _rehearse_pass(pass_: SizedPass, values: Values) -> Values:
    summaries: dict[int, Any] = {}
    for region in _samples(pass_):
        arrays = TilePuller(pass_, 0, values, _made_up, {}, {}).pull(region, pass_.trace(region))
        for wire in pass_.outputs.values():
            buffer = np.empty((*region.size, len(arrays[wire])), arrays[wire].dtype)
            copy(arrays[wire], buffer.transpose(2, 0, 1))
        for step in pass_.reduces:
            assert isinstance(step.node, Reduce)
            inputs = {port: arrays[wire] for port, wire in step.rasters.items()}
            inputs |= {port: values[wire] for port, wire in step.values.items()}
            merge(step, summaries, step.node.summarize(step.site(region), **inputs))
    known = dict(values)
    for step in pass_.reduces:
        assert isinstance(step.node, Reduce)
        record(known, step, step.node.finish, summaries.pop(step.id))
    return known


def _samples(pass_: SizedPass) -> list[Region]:
    """Parts of the first, the middle and the last tile. At an edge, borders change the layout."""
    extent, size = pass_.extent, pass_.layout.tile
    rows, columns = extent.grid(size)
    middle = rows // 2 * columns + columns // 2
    indices = [0] if pass_.is_ordered else sorted({0, middle, rows * columns - 1})
    return [_part(extent.piece(size, index), pass_) for index in indices]


def _part(tile: Region, pass_: SizedPass) -> Region:
    """Just enough of a tile for the engine's own kernels to be used, at the edges that it has."""
    if pass_.flow == "x":
        height, width = -(-FEW_SAMPLES // tile.width), tile.width
    else:
        height = tile.height if pass_.flow else max(_SIDE, -(-FEW_SAMPLES // tile.width))
        width = -(-FEW_SAMPLES // min(height, tile.height))
    extent = pass_.extent
    is_lowest = tile.bottom == extent.bottom and tile.top > extent.top
    is_rightmost = tile.right == extent.right and tile.left > extent.left
    top = tile.bottom - height if is_lowest else tile.top
    left = tile.right - width if is_rightmost else tile.left
    return tile.overlap(Region(top, left, height, width))


def _made_up(step: Step, region: Region) -> Array:
    """Pixels of (channel, y, x), laid out as a reader or a store gives them."""
    raster = step.types[0]
    if isinstance(step.node, Store):
        store = MemoryStore(step, region)
        store.data[...] = raster.dtype.kind in "fc"  # Integers may be indices, and 0 is a safe one.
        with store.holding(region) as load:
            return load(region)
    channels = len(raster.channels)
    # Multiples of the golden ratio scatter evenly, and numpy.random need not be imported.
    shares = np.arange(_COLORS * channels) ** 2 * 0.6180339887 % 1
    colors = convert(shares * getattr(raster, "white", 1), raster.dtype)
    return np.resize(colors, (*region.size, channels)).transpose(2, 0, 1)
