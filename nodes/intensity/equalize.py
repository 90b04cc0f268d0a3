"""Flattening the histogram of an image, or of each window."""

import math
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field, InstanceOf, PositiveInt

from flowdip import Array, Derive, Image, Mismatch, PerAxis, Pooling, Port, Site, Value
from flowdip.toolkit import NumericLimit, float_dtype, holds

from ..spatial import order
from ..spatial.windows import Bordered, Box
from .distribution import distribution
from .levels import ApplyTable, full_scale
from .lightness import OnLightness


class Equalize(OnLightness, Pooling):
    """Spread the levels evenly: s = round((L - 1) · CDF(r)), over the whole image.

    Integers keep their dtype, and are exact up to a million different levels in all channels.
    Floats become white · CDF(r), where r is taken to 16 bits between the minimum and the maximum,
    so Clip far pixels first. Of RGB it equalizes the HSI intensity, which is a float, and keeps the
    hue; the saturation stays too, unless the color would then leave the RGB cube.
    """

    levels: int | None = Field(
        None,
        ge=2,
        description="L. Integers come out as 0 to L - 1, and floats as L even steps from 0 to "
        "white. By default L is white + 1 for integers, and floats are not rounded.",
        examples=[8],
    )

    def numeric_limits(self) -> tuple[NumericLimit, ...]:
        return ("float outlier",)

    def on_gray(self, image: Port[Image], source: Image) -> Port[Image]:
        counts, scale = distribution(image)
        table = counts >> _Flattening(spread=_Spread.over(image.type, source, self.levels))
        return ApplyTable()(image, table, **scale)


class LocalEqualize(OnLightness, Bordered):
    """Equalize each pixel within the window around it.

    s = white · (the share of the window that is at most r), exactly, for any dtype. Integers are
    rounded and keep their dtype. Color is treated as by Equalize.
    """

    size: PerAxis[PositiveInt] = Field(
        description="Height and width of the window.", examples=[5, (14, 19)]
    )

    def on_gray(self, image: Port[Image], source: Image) -> Port[Image]:
        spread = _Spread.over(image.type, source)
        return image >> _ShareOfWindow(size=self.size, spread=spread, **self.edge())


class _Spread(NamedTuple):
    """How shares from 0 to 1 become values."""

    dtype: np.dtype[Any]
    top: float
    steps: float | None

    @classmethod
    def over(cls, image: Image, source: Image, levels: int | None = None) -> "_Spread":
        dtype = np.dtype(np.uint8) if image.dtype.kind == "b" else image.dtype
        if source.dtype.kind == "f":
            return cls(float_dtype(dtype), full_scale(image), levels and levels - 1)
        top = levels - 1 if levels else math.floor(full_scale(image))
        if levels and not holds(source.dtype, top):
            raise Mismatch(
                "levels",
                got=str(levels),
                needs=f"no more than {source.dtype} can hold",
                mend="give fewer, or Cast the image to a wider dtype",
            )
        # No float equals the top of a 64-bit dtype, and the nearest one would wrap around.
        fits = holds(dtype, top) and top <= 2**53
        return cls(dtype if fits else float_dtype(dtype), top, max(top, 1))

    def values(self, counts: Array, total: Array | int) -> Array:
        if self.steps is None:
            return np.asarray(counts / total * self.top, self.dtype)
        # Dividing last keeps a tie exact.
        rounded = np.rint(counts * float(self.steps) / total)
        return np.asarray(rounded * (self.top / self.steps), self.dtype)


class _Flattening(Derive):
    spread: InstanceOf[_Spread]

    def infer(self, counts: Value) -> Value:
        return counts.but(dtype=self.spread.dtype)

    def workspace(self, at: Site, area: int) -> int:
        return 4 * int(at.types["counts"].nbytes)

    def compute(self, at: Site, counts: Array) -> Array:
        totals = counts.cumsum(axis=1)
        return self.spread.values(totals, np.maximum(totals[:, -1:], 1))


class _ShareOfWindow(Box):
    spread: InstanceOf[_Spread]

    def libraries(self, at: Site) -> tuple[str, ...]:
        return order.counting_libraries(self.size)

    def infer(self, image: Image) -> Image:
        return image.stored_as(self.spread.dtype)

    def workspace(self, at: Site, area: int) -> int:
        return order.BYTES_PER_PIXEL * area + order.HISTOGRAM_BYTES

    def compute(self, at: Site, image: Array) -> Array:
        area = math.prod(self.size)
        table = self.spread.values(np.arange(area + 1), area)
        return np.stack([table.take(order.count_up_to_center(plane, self.size)) for plane in image])
