"""NumPy arrays, dask arrays and DataArrays as sources."""

from typing import Any

import numpy as np

from flowdip.errors import InputError
from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.io.choices import Choices
from flowdip.io.meaning import own
from flowdip.io.meaning.axes import split_shape
from flowdip.io.meaning.rasters import interpret
from flowdip.io.meaning.record import Meaning
from flowdip.io.reader import Reader

CHANNEL_DIMS = ("channel", "band", "c", "rgb")


class ArrayReader(Reader):
    def __init__(self, array: Any, choices: Choices) -> None:
        if not (hasattr(array, "shape") and hasattr(array, "dtype")):
            raise InputError(f"it is a {type(array).__name__}, not a path, an array or a DataArray")
        meaning, has_channels = Meaning(), None
        if hasattr(array, "dims"):
            array, has_channels = _in_standard_order(array)
            meaning = _meaning(array, has_channels)
            array = array.data if array.chunks else array.variable
        planes, size, channels = split_shape(array.shape, has_channels)
        raster = interpret(size, channels, np.dtype(array.dtype), meaning)
        chunk, decode_bytes = None, 0
        if self._is_dask(array):
            chunk = array.chunksize[len(planes)], array.chunksize[len(planes) + 1]
            decode_bytes = 2 * int(np.prod(array.chunksize)) * array.dtype.itemsize
        self.array = array
        super().__init__("the array", Source(raster, planes, None, chunk, decode_bytes))

    def load(self, plane: int, region: Region) -> Array:
        part = self.array[(*np.unravel_index(plane, self.source.planes), *region.slices)]
        if self._is_dask(part):
            # In the task that needs it, so that the source is never held beyond that task.
            part = part.compute(scheduler="synchronous")
        return np.asarray(part, self.source.type.dtype).reshape(*region.size, -1)

    @staticmethod
    def _is_dask(array: Any) -> bool:
        return hasattr(array, "chunksize")


def _in_standard_order(array: Any) -> tuple[Any, bool | None]:
    """The DataArray as (..., y, x[, channel]), and whether its dims say that it has channels."""
    if not {"y", "x"} <= set(array.dims):
        return array, True if array.dims and array.dims[-1] in CHANNEL_DIMS else None
    after = [dim for dim in array.dims[array.dims.index("x") + 1 :] if dim != "y"]
    channel = [*(dim for dim in array.dims if dim in CHANNEL_DIMS), *after][:1]
    return array.transpose(..., "y", "x", *channel), bool(channel)


def _meaning(array: Any, has_channels: bool | None) -> Meaning:
    meaning = own.from_attributes(array.attrs)
    others = {key: value for key, value in array.attrs.items() if key not in meaning.stated()}
    if has_channels and array.dims[-1] in array.coords:
        meaning = meaning.but(channels=array.coords[array.dims[-1]].values.tolist())
    if has_channels and array.dims[-1] == "band":
        meaning = meaning.but(space=meaning.space or "bands")
    if meaning.transform:
        meaning = meaning.but(transform=_transform(array, list(meaning.transform)))
    count = len(split_shape(array.shape, has_channels)[0])
    return meaning.but(
        plane_dims=array.dims[:count],
        dims=array.dims[count:],
        coords={name: coordinate.variable for name, coordinate in array.coords.items()},
        attrs=others,
    )


def _transform(array: Any, stated: list[float]) -> list[float]:
    """Selecting a part of a DataArray changes its coordinates and not its attributes."""
    a, b, c, d, e, f = stated
    if not (b or d) and "x" in array.coords and "y" in array.coords:
        (a, c), (e, f) = (
            _step_and_start(array.x.values, a, c),
            _step_and_start(array.y.values, e, f),
        )
    return [a, b, c, d, e, f]


def _step_and_start(centers: Array, step: float, start: float) -> tuple[float, float]:
    if np.array_equal(centers, start + step * (np.arange(len(centers)) + 0.5)):
        return step, start
    if len(centers) > 1:
        step = float(centers[-1] - centers[0]) / (len(centers) - 1)
    return step, float(centers[0]) - step / 2
