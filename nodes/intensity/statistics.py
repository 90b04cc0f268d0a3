import operator
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from flowdip import Array, Channelwise, Composite, Derive, Image, Pooling, Port, Site, Value
from flowdip.toolkit import exact_dot, exact_sum, nearest_float, root_of

from .distribution import CountEachLevel
from .levels import is_shallow, levels_of
from .percentiles import Percentiles
from .summaries import Additive, OfVisible

Figures = tuple[Value, Value, Value, Value]
_FIGURES = ("count", "minimum", "maximum", "mean")


class Statistics(Composite, Pooling, Channelwise):
    """Figures of the whole image, without its holes: one for each channel, if there are several.

    The first output holds all the others by name. The variance and the central moments are means
    over the pixels, Σ (r - mean)^k / count. Percentiles are exact at any size, and interpolated
    like numpy.percentile. Integers of up to 16 bits take one pass over the image and float32 takes
    two; 64-bit values, or many percentiles, take more.

    Fully transparent pixels are left out, also from alpha's figures unless it is the only channel
    chosen. The figures are float64, so those of 64-bit integers are rounded beyond 2^53.
    """

    outputs = ("value", *_FIGURES, "variance", "std", "median", "moments", "percentiles")

    percentiles: tuple[Annotated[float, Field(ge=0, le=100)], ...] = Field(
        (50,), min_length=1, max_length=256, description="Which to find.", examples=[(1, 25, 99.5)]
    )
    moments: tuple[Annotated[int, Field(ge=1, le=16)], ...] = Field(
        (3, 4), min_length=1, description="The orders of the central moments to find."
    )

    def build(
        self, image: Port[Image]
    ) -> tuple[
        Port[Value],
        Port[Value],
        Port[Value],
        Port[Value],
        Port[Value],
        Port[Value],
        Port[Value],
        Port[Value],
        Port[Value],
        Port[Value],
    ]:
        counts = image >> CountEachLevel() if is_shallow(image.type) else None
        first = _FiguresOfCounts()(image, counts) if counts else image >> _Figures()

        def central(orders: tuple[int, ...]) -> Port[Value]:
            if counts:
                return _MomentsOfCounts(orders=orders)(image, counts, first["mean"])
            return _Moments(orders=orders)(image, first["mean"])

        variance = central((2,))
        figures = {name: first[name] >> _Plain() for name in _FIGURES} | {
            "variance": variance >> _Plain(),
            "std": variance["roots"] >> _Plain(),
            "median": image >> Percentiles(percents=(50,)) >> _Plain(),
            "moments": central(self.moments) >> _Plain(is_list=True),
            "percentiles": image >> Percentiles(percents=self.percentiles) >> _Plain(is_list=True),
        }
        return _Named()(**figures), *figures.values()  # type: ignore[return-value]


def _figure_types(image: Image) -> Figures:
    each = Value(shape=(len(image.channels), 1))
    return Value(shape=(1, 1), dtype=np.dtype(np.int64)), each, each, each


def _figures(count: int, *columns: Any) -> tuple[Array, ...]:
    # Adding zero turns -0.0, which equals 0.0 and so may or may not be picked, into 0.0.
    arrays = (np.array(column, float)[:, None] + (0 if count else np.nan) for column in columns)
    return np.array([[count]], np.int64), *arrays


class _Figures(OfVisible):
    outputs = _FIGURES

    def infer(self, image: Image) -> Figures:
        return _figure_types(image)

    def workspace(self, at: Site, area: int) -> int:
        return 64 * area

    def summary_bytes(self, at: Site) -> int:
        return 1024 * len(at.types["image"].channels)

    def summarize(self, at: Site, image: Array) -> Any:
        ends = np.array([(p.min(), p.max()) if p.size else (np.inf, -np.inf) for p in image], float)
        return image[0].size, *ends.T, np.array([exact_sum(plane) for plane in image], object)

    def merge(self, total: Any, part: Any) -> Any:
        merges: Any = (operator.add, np.minimum, np.maximum, np.add)
        return [merge(*pair) for merge, *pair in zip(merges, total, part, strict=True)]

    def finish(self, at: Site, total: Any) -> tuple[Array, ...]:
        count, lowest, highest, sums = total
        return _figures(count, lowest, highest, sums / max(count, 1))


class _FiguresOfCounts(Derive):
    outputs = _FIGURES
    type_only = ("image",)

    def infer(self, image: Image, counts: Value) -> Figures:
        return _figure_types(image)

    def compute(self, at: Site, counts: Array) -> tuple[Array, ...]:
        levels, count = np.array(levels_of(at.types["image"])), int(counts[0].sum())
        occurs = counts > 0
        lowest, highest = (
            levels[occurs.argmax(axis=1)],
            levels[::-1][occurs[:, ::-1].argmax(axis=1)],
        )
        return _figures(count, lowest, highest, (counts @ levels) / max(count, 1))


class _Moments(Additive):
    outputs = ("moments", "roots")

    orders: tuple[int, ...]

    def infer(self, image: Image, means: Value) -> tuple[Value, Value]:
        return (Value(shape=(len(image.channels), len(self.orders))),) * 2

    def workspace(self, at: Site, area: int) -> int:
        return 80 * area + 2**23

    def summary_bytes(self, at: Site) -> int:
        return 128 * int(at.result.nbytes)

    def summarize(self, at: Site, image: Array, means: Array) -> Array:
        """For each channel, the sum of each power, and last the number of pixels."""
        sums = np.full((len(image), len(self.orders) + 1), image[0].size, object)
        for plane, mean, row in zip(image, means, sums, strict=True):
            deviations = np.subtract(plane, mean, dtype=float)
            powers = deviations.copy()
            for order in range(1, max(self.orders) + 1):
                if order > 1:
                    powers *= deviations
                if order in self.orders:
                    may_overflow = order == 2 and image.dtype == np.float64
                    total = exact_dot(deviations, deviations) if may_overflow else exact_sum(powers)
                    row[:-1][np.equal(self.orders, order)] = total
        return sums

    def finish(self, at: Site, total: Array) -> tuple[Array, ...]:
        count = total[0, -1]
        means = total[:, :-1] / count if count else np.full(at.result.shape, np.nan)
        return tuple(np.vectorize(each, [float])(means) for each in (nearest_float, root_of))


class _MomentsOfCounts(Derive):
    outputs = ("moments", "roots")
    type_only = ("image",)

    orders: tuple[int, ...]

    def infer(self, image: Image, counts: Value, means: Value) -> tuple[Value, Value]:
        return (Value(shape=(len(image.channels), len(self.orders))),) * 2

    def workspace(self, at: Site, area: int) -> int:
        return 4 * int(at.types["counts"].nbytes)

    def compute(self, at: Site, counts: Array, means: Array) -> tuple[Array, Array]:
        deviations = np.array(levels_of(at.types["image"])) - means
        sums = [(counts * deviations**order).sum(axis=1) for order in self.orders]
        moments = np.transpose(sums) / counts[0].sum()
        return moments, np.sqrt(moments)


class _Plain(Derive):
    """Rows by channel, without the axes that have nothing to tell apart."""

    is_list: bool = False

    def infer(self, rows: Value) -> Value:
        channels, length = rows.shape or ()
        return rows.but(shape=(channels,) * (channels > 1) + (length,) * self.is_list)

    def compute(self, at: Site, rows: Array) -> Any:
        figures = rows.reshape(at.result.shape)
        return figures if figures.ndim else figures.item()


class _Named(Derive):
    def infer(self, **figures: Value) -> Value:
        return Value(shape=None, most_bytes=sum(256 + each.nbytes for each in figures.values()))

    def compute(self, at: Site, **figures: Any) -> dict[str, Any]:
        return figures
