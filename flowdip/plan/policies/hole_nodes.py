"""The nodes that the policy for holes wires in. Each does next to nothing on a tile without any."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import InstanceOf

from flowdip.graph.geometry import Need, Size
from flowdip.graph.kinds import Local, Point, Reduce, Window
from flowdip.graph.node import Node, Site
from flowdip.graph.numbers import Array, convert
from flowdip.graph.signature import Ports
from flowdip.graph.sums import exact_sum
from flowdip.graph.types import Image, Mask, Raster, Value
from flowdip.plan.policies.base import Bookkeeping

HOLES = "holes beside"
"""A port that is added to a reduce, for a mask of pixels to leave out. No node can declare it."""


def holes_in(array: Array, image: Image) -> Array | None:
    """Which samples are missing, or None if none is."""
    found = None
    if image.holes != "none" and array.dtype.kind == "f" and np.isnan(array.min()):
        found = np.isnan(array)
    if image.holes == "marked" and (marked := array == image.nodata).any():
        found = marked if found is None else found | marked
    return found


def gaps_in(array: Array, image: Image) -> Array | None:
    """Holes, and the colors of fully transparent pixels."""
    found = holes_in(array, image)
    if image.has_alpha and not array[-1].all():
        found = np.zeros(array.shape, bool) if found is None else found
        found[:-1] |= array[-1] == 0
    return found


class MarksToNaN(Bookkeeping, Point):
    by_sample = True

    def infer(self, image: Image) -> Image:
        return image.floating().but(holes="nan")

    def compute(self, at: Site, image: Array) -> Array:
        result = image.astype(at.result.dtype, order="C")
        result[image == at.result.nodata] = np.nan
        return result


class RestoreHoles(Bookkeeping, Point):
    """NaN, or false in a mask, wherever the original had a hole."""

    def infer(self, result: Image, original: Image) -> Image:
        if isinstance(result, Mask):
            return result
        floating = result if result.dtype.kind == "f" else result.floating()
        return floating.but(holes="nan", nodata=original.nodata)

    def compute(self, at: Site, result: Array, original: Array) -> Array:
        result = result.astype(at.result.dtype, copy=False)
        holes = holes_in(original, at.types["original"])
        if holes is None:
            return result
        if at.types["original"].space != at.result.space or len(holes) != len(result):
            holes = np.asarray(holes.any(axis=0))
        return np.where(holes, False if result.dtype == bool else np.nan, result)


class FillHoles(Bookkeeping, Window):
    """Each gap gets the mean of the valid pixels in reach or, without any, the fallback.

    Given a mask of hidden pixels, it fills those, and the holes elsewhere stay.
    """

    reach: tuple[int, int]

    def infer(
        self, image: Image, fallback: Value | None = None, hidden: Mask | None = None
    ) -> Image:
        return image if hidden else image.but(holes="none")

    def halo(self) -> tuple[int, int]:
        return self.reach

    def workspace(self, at: Site, area: int) -> int:
        return area * (48 + 4 * int(at.result.pixel_bytes))

    def compute(
        self, at: Site, image: Array, fallback: Array | None = None, hidden: Array | None = None
    ) -> Array:
        (top, left), (height, width) = self.reach, at.region.size
        inner = np.s_[..., top : top + height, left : left + width]
        gaps = wanted = gaps_in(image, at.types["image"])
        if hidden is not None:
            wanted = np.broadcast_to(hidden, image.shape)
            gaps = wanted if gaps is None else gaps | wanted
        if gaps is None or wanted is None or not wanted[inner].any():
            return image[inner]
        result = image[inner].copy()
        for channel, (gap, filled) in enumerate(zip(gaps, wanted[inner], strict=True)):
            total = self._box_sum(np.where(gap, 0, image[channel]))[inner][filled]
            count = self._box_sum(~gap)[inner][filled]
            means = np.full(total.shape, 0.0 if fallback is None else fallback[channel])
            np.divide(total, count, out=means, where=count > 0)
            result[channel][filled] = convert(means, result.dtype)
        return result

    def _box_sum(self, plane: Array) -> Array:
        from scipy.ndimage import correlate1d

        # Not a running sum, whose rounding would depend on where the tile starts.
        total = plane.astype(np.float64)
        for axis, reach in enumerate(self.reach):
            total = correlate1d(total, np.ones(2 * reach + 1), axis)
        return total


class MeanOfValid(Bookkeeping, Reduce):
    def infer(self, image: Image) -> Value:
        return Value(shape=(len(image.channels),))

    def workspace(self, at: Site, area: int) -> int:
        return area * (64 + len(at.types["image"].channels) * 3)

    def summarize(self, at: Site, image: Array) -> Array:
        gaps = gaps_in(image, at.types["image"])
        valid = [plane if gaps is None else plane[~gaps[i]] for i, plane in enumerate(image)]
        return np.array([(exact_sum(values), values.size) for values in valid], object)

    def merge(self, total: Array, part: Array) -> Array:
        return np.asarray(total + part)

    def finish(self, at: Site, total: Array) -> Array:
        return np.array([float(value / max(count, 1)) for value, count in total])


class Wrapper(Node):
    """A node that stands in for `inner`, with the same ports."""

    inner: InstanceOf[Node]

    def ports(self) -> Ports:  # type: ignore[override]
        return self.inner.ports()

    def infer(self, **inputs: Any) -> Any:
        return self.inner.infer(**inputs)

    def wrapped(self) -> Node:
        return self.inner.wrapped()


class AverageOfValid(Wrapper, Local):
    """Normalized convolution: the weights of the valid pixels are scaled to add up to 1."""

    inner: InstanceOf[Local]

    def needs(self, at: Site) -> Need | Mapping[str, Need]:
        return self.inner.needs(at)

    def cell(self, at: Site) -> Size | None:
        return self.inner.cell(at)

    def workspace(self, at: Site, area: int) -> int:
        return self.inner.workspace(at, area) + super().workspace(at, area)

    def compute(self, at: Site, image: Array, **others: Any) -> Array:
        def average(values: Array) -> Array:
            return np.asarray(self.inner.compute(at, image=values, **others))

        holes = holes_in(image, at.types["image"])
        if holes is None:
            return average(image)
        missing, valid = (average(each.astype(image.dtype)) for each in (holes, ~holes))
        total = average(np.where(holes, 0, image))
        # Dividing only where a hole is in reach keeps the other pixels as in a tile without any.
        result = np.where(missing == 0, total, total / valid)
        if not isinstance(self.inner, Window):
            result[missing > 0.5] = np.nan
        return result


class ReduceOfValid(Wrapper, Reduce):
    """Leaves out each pixel at which any channel of any input has a hole."""

    inner: InstanceOf[Reduce]

    def infer(self, **inputs: Any) -> Any:
        return self.inner.infer(**{port: each for port, each in inputs.items() if port != HOLES})

    def workspace(self, at: Site, area: int) -> int:
        return self.inner.workspace(at, area) + super().workspace(at, area)

    def summarize(self, at: Site, **inputs: Any) -> Any:
        found = [inputs.pop(HOLES)[0]] if HOLES in inputs else []
        rasters = [port for port in inputs if isinstance(at.types[port], Raster)]
        found += [
            holes.any(axis=0)
            for port in rasters
            if isinstance(at.types[port], Image)
            and (holes := holes_in(inputs[port], at.types[port])) is not None
        ]
        if found:
            valid = ~np.logical_or.reduce(found)
            inputs |= {port: inputs[port][:, None, valid] for port in rasters}
        return self.inner.summarize(at, **inputs)

    def merge(self, total: Any, part: Any) -> Any:
        return self.inner.merge(total, part)

    def finish(self, at: Site, total: Any) -> Any:
        return self.inner.finish(at, total)

    def summary_bytes(self, at: Site) -> int:
        return self.inner.summary_bytes(at)
