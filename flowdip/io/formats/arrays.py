"""NumPy arrays, dask arrays and DataArrays as sources, and NumPy arrays as results."""

from typing import Any

import numpy as np

from flowdip.errors import InputError
from flowdip.graph.endpoints import Capabilities, Sink, Source
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.io.base import Content, Encoding, Reader, Writer
from flowdip.io.meaning.attributes import interpret, split_shape

CHANNEL_DIMS = ("channel", "band", "c", "rgb")


class ArrayReader(Reader):
    def __init__(self, array: Any) -> None:
        if not (hasattr(array, "shape") and hasattr(array, "dtype")):
            raise InputError(f"it is a {type(array).__name__}, not a path, an array or a DataArray")
        labels: dict[str, Any] = {}
        attributes: dict[str, Any] = {}
        has_channels = None
        if hasattr(array, "dims"):
            array, has_channels = _in_standard_order(array)
            attributes, labels = _attributes_and_labels(array, has_channels)
            array = array.data if array.chunks else array.variable
        planes, size, channels = split_shape(array.shape, has_channels)
        raster = interpret(size, channels, np.dtype(array.dtype), attributes, **labels)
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


def _attributes_and_labels(array: Any, has_channels: bool | None) -> tuple[Any, Any]:
    from flowdip.io.meaning.recognition import recognized

    attributes = recognized(array.attrs)
    others = {key: value for key, value in array.attrs.items() if key not in attributes}
    if has_channels and array.dims[-1] in array.coords:
        attributes["channels"] = array.coords[array.dims[-1]].values.tolist()
    if has_channels and array.dims[-1] == "band":
        attributes.setdefault("space", "bands")
    if "transform" in attributes:
        attributes["transform"] = _transform(array, attributes["transform"])
    return attributes, _labels(array, has_channels, others)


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


def _labels(array: Any, has_channels: bool | None, attrs: dict[Any, Any]) -> dict[str, Any]:
    count = len(split_shape(array.shape, has_channels)[0])
    metadata = {
        "dims": array.dims[count:],
        "coords": {name: coordinate.variable for name, coordinate in array.coords.items()},
        "attrs": attrs,
    }
    return {"plane_dims": array.dims[:count], "metadata": metadata}


class ArrayWriter(Writer):
    """Collects a result in this process's memory."""

    capabilities = Capabilities("an array", values=True, masks=True)

    def __init__(self, content: Content, encoding: Encoding) -> None:
        super().__init__(content, encoding)
        self.result: Any = None

    def sink(self) -> Sink:
        return Sink()

    def allocate(self) -> None:
        self.result = np.empty(self.content.shape, self.content.type.dtype)

    def buffer(self, plane: int, region: Region) -> Array:
        if self.result is None:
            return super().buffer(plane, region)
        planes: Array = self.result.reshape(self.content.plane_count, *self.content.type.size, -1)
        return planes[(plane, *region.slices)]

    def write(self, plane: int, region: Region, pixels: Array) -> None:
        """They are in their place already."""

    def finish(self, values: list[Any]) -> None:
        if values:
            self.result = stacked(values, self.content) if self.content.planes else values[0]


def stacked(values: list[Any], content: Content) -> Array:
    """Each plane's value, in an array whose leading axes are the planes."""
    if content.type.shape is not None:
        return np.array(values, content.type.dtype).reshape(content.planes + content.type.shape)
    objects = np.empty(len(values), object)
    for index, value in enumerate(values):
        objects[index] = value
    return objects.reshape(content.planes)
