"""Functions of a pixel's level, given point by point."""

import itertools
import math
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from flowdip import Array, Channelwise, Composite, Image, Mismatch, Point, Port, Site, Value
from flowdip.toolkit import Treatment, float_dtype, holds

from ..core.constant import constant
from .levels import full_scale, look_up
from .percentiles import Percentiles
from .tone import ToneCurve

Points = tuple[tuple[float, float], ...]
Table = tuple[float, ...]

_FEW_POINTS = 8
"""Up to this many, adding a ramp for each line is faster than searching for a value's line."""


class Curve(ToneCurve):
    """Straight lines through the given points, and flat beyond the first and the last."""

    points: Points | tuple[Points, ...] = Field(
        description="Pairs of a level and what it becomes, with rising levels; or a list of such "
        "pairs for each channel.",
        examples=[((0, 0), (0.4, 0.2), (200, 240))],
    )

    @model_validator(mode="after")
    def _levels_rise(self) -> Self:
        for points in self._curves():
            if len(points) < 2:
                raise ValueError("a curve has fewer than two points; give at least its two ends")
            for (level, _), (following, _) in itertools.pairwise(points):
                if level >= following:
                    raise ValueError(
                        f"the levels do not rise: {following:g} follows {level:g}; "
                        "order the points by their first number, and give each level once"
                    )
        return self

    def result_dtype(self, image: Image) -> np.dtype[np.generic]:
        _require_one_or_each("points", len(self._curves()), image)
        return float_dtype(image.dtype)

    def curve(self, values: Array, image: Image, channel: int) -> Array:
        curves = self._curves()
        points = curves[channel % len(curves)]
        if values.dtype != np.float32 or len(points) > _FEW_POINTS:
            return np.asarray(np.interp(values, *np.transpose(points)))
        result = np.full_like(values, points[0][1])
        for (start, low), (stop, high) in itertools.pairwise(points):
            ramp = values.clip(start, stop)
            ramp -= start
            ramp *= (high - low) / (stop - start)
            result += ramp
        return result

    def _curves(self) -> Any:
        is_nested = self.points and not (self.points[0] and np.isscalar(self.points[0][0]))
        return self.points if is_nested else [self.points]


class Lookup(Composite, Channelwise):
    """Each level r becomes table[r]. The dtype stays if it holds all the entries.

    For floats, the entries are spread evenly from 0 to white, with straight lines between them.
    Levels beyond either end of the table get that end's entry.
    """

    table: Table | tuple[Table, ...] = Field(
        description="An entry for each level from 0 to white, or such a table for each channel.",
        examples=[tuple(255 - level for level in range(256))],
    )

    @model_validator(mode="after")
    def _has_entries(self) -> Self:
        lengths = set(map(len, self._tables()))
        if min(lengths) < 2:
            raise ValueError("a table has fewer than two entries; give one for each level")
        if len(lengths) > 1:
            raise ValueError("the tables differ in length; give each one an entry for each level")
        return self

    def treatment(self) -> Treatment:
        return "pixel"

    def build(self, image: Port[Image]) -> Port[Image]:
        given, tables = image.type, np.array(self._tables())
        _require_one_or_each("table", len(tables), given)
        white, entries = full_scale(given), tables.shape[1]
        if given.dtype.kind == "f":
            return _Interpolate(per_level=(entries - 1) / white)(image, constant(tables))
        if entries <= white:
            raise Mismatch(
                "table",
                got=f"{entries} entries",
                needs=f"{math.floor(white) + 1}, one for each level from 0 to white",
                mend=f"lengthen it, use Curve, or put Assume(white={entries - 1}) before it",
            )
        fits = all(holds(given.dtype, entry) for entry in np.unique(tables).tolist())
        dtype = given.dtype if fits else float_dtype(given.dtype)
        return _Index()(image, constant(tables.astype(dtype)))

    def depends_on_white(self) -> bool:
        return True

    def _tables(self) -> Any:
        return self.table if self.table and isinstance(self.table[0], tuple) else [self.table]


def _require_one_or_each(parameter: str, count: int, image: Image) -> None:
    if count not in (1, len(image.channels)):
        raise Mismatch(
            parameter,
            got=f"lists for {count} channels",
            needs="one list, or one for each of " + ", ".join(image.channels),
            mend="give that many, or choose other channels",
        )


class _Index(Point):
    by_sample = True

    def infer(self, image: Image, tables: Value) -> Image:
        return image.stored_as(tables.dtype)

    def libraries(self, at: Site) -> tuple[str, ...]:
        return ("cv2",)

    def compute(self, at: Site, image: Array, tables: Array) -> Array:
        result = np.empty(at.shape, tables.dtype)
        for plane, table, target in zip(image, itertools.cycle(tables), result):
            look_up(plane, table, target)
        return result


class _Interpolate(Point):
    by_sample = True

    per_level: float

    def infer(self, image: Image, tables: Value) -> Image:
        return image.floating()

    def workspace(self, at: Site, area: int) -> int:
        return 56 * area + int(at.types["tables"].nbytes)

    def compute(self, at: Site, image: Array, tables: Array) -> Array:
        result = np.empty(at.shape, at.result.dtype)
        for plane, table, target in zip(image, itertools.cycle(tables), result):
            places = np.multiply(plane, self.per_level, dtype=float).clip(0, len(table) - 1)
            indices = places.astype(np.intp)
            places -= indices
            places *= np.diff(table).take(indices, mode="clip")
            np.add(places, table.take(indices, mode="clip"), out=target)
        return result


class ContrastStretch(Composite, Channelwise):
    """Stretch the levels between two exact percentiles from 0 to white, and clip the rest.

    Where the two percentiles are one level, there is nothing to stretch, and the values stay.
    """

    low: float = Field(2, ge=0, le=100, description="The percentile that becomes 0.")
    high: float = Field(98, ge=0, le=100, description="The percentile that becomes white.")
    per_channel: bool = Field(
        False,
        description="Whether each channel has percentiles of its own, which removes a color cast.",
        examples=[True],
    )

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low is {self.low:g}, which is not below high; give a lower one")
        return self

    def treatment(self) -> Treatment:
        return "pixel"

    def build(self, image: Port[Image]) -> Port[Image]:
        ends = image >> Percentiles(percents=(self.low, self.high), pooled=not self.per_channel)
        return _Stretch(white=full_scale(image.type))(image, ends)


class _Stretch(Point):
    by_sample = True

    white: float

    def infer(self, image: Image, ends: Value) -> Image:
        return image.floating()

    def compute(self, at: Site, image: Array, ends: Array) -> Array:
        result = image.astype(at.result.dtype, order="C")
        for plane, (low, high) in zip(result, ends.tolist(), strict=True):
            if 0 < high - low < math.inf:
                plane -= low
                plane /= (high - low) / self.white
                plane.clip(0, self.white, out=plane)
        return result
