"""Functions of one image."""

from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from flowdip import Array, Channelwise, Image, Point, Site, as_float
from flowdip.toolkit import FUNCTIONS, NumericLimit, Treatment

from .operands import widened, with_nan

if TYPE_CHECKING:
    FunctionName = str
else:
    FunctionName = Literal[FUNCTIONS]


class _Function(Point, Channelwise):
    by_sample = True

    def infer(self, image: Image) -> Image:
        return image.floating()

    def treatment(self) -> Treatment:
        return "own"


class Linear(_Function):
    """gain · image + offset."""

    gain: float = Field(1, description="What each value is multiplied by.")
    offset: float = Field(0, description="What is added afterwards.")

    def compute(self, at: Site, image: Array) -> Array:
        result: Array = np.multiply(image, self.gain, dtype=at.result.dtype, order="C")
        if self.offset:
            result += self.offset
        return result


class Abs(_Function):
    """|image|."""

    def compute(self, at: Site, image: Array) -> Array:
        return np.asarray(np.abs(as_float(image)))


class Function(_Function):
    """One of NumPy's functions, in floats. Where it has no real result, there is a hole."""

    name: FunctionName = Field(description="Its name in NumPy.", examples=["sqrt"])

    def infer(self, image: Image) -> Image:
        return with_nan(image.floating())

    def numeric_limits(self) -> tuple[NumericLimit, ...]:
        return ("scale",)  # Near 0, some are the identity.

    def compute(self, at: Site, image: Array) -> Array:
        values = image.astype(at.result.dtype, order="C")
        return np.asarray(getattr(np, self.name)(values, out=values))


class Log(_Function):
    """ln(1 + image). At -1 and below, it stays at its lowest finite value."""

    def compute(self, at: Site, image: Array) -> Array:
        values: Array = np.maximum(as_float(image), np.finfo(at.result.dtype).epsneg - 1, order="C")
        np.log1p(values, out=values)
        return values


class Exp(_Function):
    """exp(image) - 1, the inverse of Log. It stops at the largest finite value."""

    def compute(self, at: Site, image: Array) -> Array:
        values = image.astype(at.result.dtype, order="C")
        np.expm1(values, out=values).clip(None, np.finfo(values.dtype).max, out=values)
        return values


class Clip(_Function):
    """Limit values to a range. With neither end given, that is 0 to white."""

    low: float | None = Field(None, description="The lowest value to keep.")
    high: float | None = Field(None, description="The highest value to keep.")

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError(f"low is {self.low:g}, which is above high; swap them")
        return self

    def infer(self, image: Image) -> Image:
        return widened(image, *self._ends(image))

    def compute(self, at: Site, image: Array) -> Array:
        dtype = at.result.dtype
        ends: list[Any] = [end if end is None else dtype.type(end) for end in self._ends(at.result)]
        return np.asarray(np.clip(image.astype(dtype, copy=False), *ends))

    def _ends(self, image: Image) -> tuple[float | None, float | None]:
        return (0, image.white) if self.low is self.high is None else (self.low, self.high)
