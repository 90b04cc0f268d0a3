"""Arrays as sources: those of NumPy, dask and xarray, and any that a file lets be sliced."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from flowdip.errors import InputError
from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array, float_dtype, white_of
from flowdip.graph.types import Image
from flowdip.io.choices import Choices
from flowdip.io.meaning.axes import Axes, axes_of
from flowdip.io.meaning.crs import Crs
from flowdip.io.meaning.from_labels import meaning_from
from flowdip.io.meaning.labels import Labels
from flowdip.io.meaning.rasters import interpret
from flowdip.io.meaning.record import Meaning
from flowdip.io.reader import Reader
from flowdip.io.storage.spool import ChunkSpool

IN_THIS_THREAD: dict[str, Any] = {"scheduler": "synchronous", "callbacks": ()}
"""For dask's `compute`. Given no callbacks, it borrows the program's, which threads can lose."""
_SAMPLES_AT_ONCE = 2**22
_MOST_SPOOLED = 2**32
"""If the chunks that one plane is in take more than this, they are decoded for each plane."""


class LabeledReader(Reader):
    """Reads anything that takes a slice for each axis, as its labels say."""

    def __init__(
        self,
        array: Any,
        labels: Labels,
        choices: Choices,
        chunks: tuple[int, ...] | None = None,
        beneath: Meaning | None = None,
    ) -> None:
        self.array, self.axes = array, axes_of(labels)
        axes, shape = self.axes, labels.shape
        meaning, self.decoding = meaning_from(labels, axes, beneath or Meaning(), choices.left_out)
        size, planes = (shape[axes.y], shape[axes.x]), tuple(shape[axis] for axis in axes.planes)
        count = 1 if axes.channel is None else shape[axes.channel]
        raster = interpret(size, count, self.decoding.dtype, meaning)
        is_silent = meaning.nodata is None and meaning.integer_nodata is None
        if isinstance(raster, Image) and is_silent and not Crs.of(meaning):
            raster = raster.but(declares_holes=False)  # Coordinates alone do not make it a map.
        source = Source(raster, planes)
        if chunks:
            # A chunk may span planes, and each channel may have its own. All are held encoded too.
            across = 1 if axes.channel is None else -(-count // chunks[axes.channel])
            copies = 2 + labels.is_stored + self.decoding.copies
            source = replace(
                source,
                chunk=(chunks[axes.y], chunks[axes.x]),
                decode_bytes=copies * across * math.prod(chunks) * labels.dtype.itemsize,
                remedy=f"{'store it in' if labels.is_stored else 'make it with'} smaller chunks",
            )
        self.depths = tuple(min(chunks[n], shape[n]) for n in axes.planes) if chunks else ()
        self.spool = None
        if labels.is_stored and (cell := source.chunk) and (depth := math.prod(self.depths)) > 2:
            chunk_bytes = depth * math.prod(map(min, cell, size)) * raster.pixel_bytes
            layer_bytes = chunk_bytes * math.prod(raster.bounds.grid(cell))
            if layer_bytes <= _MOST_SPOOLED:
                layers = min(-(-math.prod(planes) // depth), 2)
                source = replace(source, spill_bytes=layers * layer_bytes)
                self.spool = ChunkSpool(raster, cell, chunk_bytes, source.spill_bytes)
        super().__init__("the array", source)

    def load(self, plane: int, region: Region) -> Array:
        return self.decoding(self.part(plane, region))

    def _assemble(self, plane: int, region: Region) -> Array:
        if not self.spool:
            return super()._assemble(plane, region)
        planes, within = self.source.planes, 0
        layer: list[slice] = []
        indices = map(int, np.unravel_index(plane, planes))
        for index, depth, length in zip(indices, self.depths, planes, strict=True):
            first = index - index % depth
            layer.append(slice(first, min(first + depth, length)))
            within = within * (layer[-1].stop - first) + index - first

        def decode(chunk: Region) -> Array:
            pixels = self.decoding(self._sliced(layer, chunk))
            return pixels.reshape(-1, *pixels.shape[-3:])

        firsts = tuple(each.start for each in layer)
        return self.spool.read((firsts, within), region, decode, self.scratch)

    def part(self, plane: int, region: Region) -> Any:
        """The stored values of a region, as (y, x, channel)."""
        indices = list(map(int, np.unravel_index(plane, self.source.planes)))
        return self._sliced([slice(n, n + 1) for n in indices], region)[(0,) * len(indices)]

    def _sliced(self, planes: list[slice], region: Region) -> Any:
        axes, wanted = self.axes, (*planes, *region.slices, slice(None))
        by_axis = dict(zip(axes.order, wanted, strict=False))
        part = self.array[tuple(by_axis[axis] for axis in range(len(by_axis)))]
        if _is_dask(part):
            # In the task that needs it, so that the source is never held beyond that task.
            part = part.compute(**IN_THIS_THREAD)
        pixels = np.asanyarray(part).transpose(axes.order)
        return pixels if axes.channel is not None else pixels[..., np.newaxis]


class ArrayReader(LabeledReader):
    """An array in memory. The mask of a masked one goes beside its pixels, or becomes NaN."""

    def __init__(self, array: Any, choices: Choices) -> None:
        if not (hasattr(array, "shape") and hasattr(array, "dtype")):
            raise InputError(f"it is a {type(array).__name__}, not a path, an array or a DataArray")
        labels = Labels(tuple(array.shape), np.dtype(array.dtype))
        if hasattr(array, "dims"):
            from flowdip.io.meaning.data_arrays import described

            labels, array = described(array), array.data if array.chunks else array.variable
        elif _looks_like_bands(labels.shape):
            *_, count, height, width = labels.shape
            choices.left_out.append(
                f"it is taken as {count} planes of {height} x {width} pixels, since only a last "
                "axis of 3 or 4 is one of channels (for bands, give xarray.DataArray(array, "
                "dims=('y', 'x', 'band')); for one, array[..., 0])"
            )
        chunks, is_masked = array.chunksize if _is_dask(array) else None, _is_masked(array)
        is_beside = is_masked and labels.dtype.kind in "biu"
        is_beside = is_beside and _has_one_mask(array, axes_of(labels))
        self.fills, beneath = is_masked and not is_beside, Meaning()
        if self.fills:
            beneath = Meaning(nodata=math.nan, white=white_of(labels.dtype))
            labels = replace(labels, dtype=float_dtype(labels.dtype))
        super().__init__(array, labels, choices, chunks, beneath)
        self.holes = _Mask(self) if is_beside else None

    def load(self, plane: int, region: Region) -> Array:
        part = self.part(plane, region)
        if self.fills:
            part = np.ma.filled(part.astype(self.decoding.dtype), np.nan)
        return self.decoding(part)


class _Mask(Reader):
    """The mask that all channels of a masked array share."""

    def __init__(self, pixels: ArrayReader) -> None:
        self.pixels, given = pixels, pixels.source
        super().__init__(pixels.name, replace(given, type=Image.plain(given.type.size, 1, bool)))

    def load(self, plane: int, region: Region) -> Array:
        return np.ma.getmaskarray(self.pixels.part(plane, region))[..., :1]


def _looks_like_bands(shape: tuple[int, ...]) -> bool:
    return len(shape) > 2 and shape[-1] not in (3, 4) and 4 * shape[-1] < min(*shape[-3:-1], 4 * 33)


def _is_dask(array: Any) -> bool:
    return hasattr(array, "chunksize")


def _is_masked(array: Any) -> bool:
    if _is_dask(array):
        return isinstance(array._meta, np.ma.MaskedArray)
    return isinstance(array, np.ma.MaskedArray) and bool(np.ma.is_masked(array))


def _has_one_mask(array: Any, axes: Axes) -> bool:
    """Whether all channels have their holes in the same places. Of a lazy array that is unknown."""
    if axes.channel is None or array.shape[axes.channel] == 1:
        return True
    if _is_dask(array):
        return False
    mask = np.ma.getmaskarray(array).transpose(axes.order)
    rows = max(_SAMPLES_AT_ONCE // math.prod(mask.shape[-2:]), 1)
    strips = (
        mask[plane][top : top + rows]
        for plane in np.ndindex(mask.shape[:-3])
        for top in range(0, mask.shape[-3], rows)
    )
    return all((strip == strip[..., :1]).all() for strip in strips)
