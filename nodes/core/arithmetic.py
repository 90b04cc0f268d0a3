"""Arithmetic on two operands."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from flowdip import JIT, Array, Channelwise, Image, Point, Raster, Site, Value
from flowdip.toolkit import Treatment, float_dtype

from .complex import is_large, scale
from .operands import IN_PLACE_OF_B, Constant, combined, operand, widened, with_nan


class _Binary(Point, Channelwise):
    by_sample = True
    operation: ClassVar[np.ufunc]

    b: Constant | None = Field(None, description=IN_PLACE_OF_B)

    def treatment(self) -> Treatment:
        return "own"

    def workspace(self, at: Site, area: int) -> int:
        return 3 * area * len(at.result.channels)  # Divide's masks; the others take nothing.

    def compute(self, at: Site, a: Array, b: Any = None) -> Array:
        result = np.empty(at.shape, at.result.dtype)
        self.operation(*self._operands(at, a, b), out=result, dtype=result.dtype, casting="unsafe")
        return result

    def _operands(self, at: Site, a: Array, b: Any) -> tuple[Array, Array]:
        if not isinstance(at.types.get("b"), Raster):
            b = np.asarray(self.b if b is None else b, at.result.dtype).reshape(-1, 1, 1)
        return a, b


class _Arithmetic(_Binary):
    keeps_symmetry = True
    is_product: ClassVar[bool] = False

    def infer(self, a: Raster, b: Raster | Value | None = None) -> Raster:
        result = combined(a, operand(b, self.b), is_product=self.is_product)
        if isinstance(result, Image):
            return result.floating()
        return result.but(dtype=float_dtype(result.dtype))


class _Ordered(_Arithmetic):
    swap: bool = Field(False, description="Whether b is the first operand, and a the second.")

    def _operands(self, at: Site, a: Array, b: Any) -> tuple[Array, Array]:
        a, b = super()._operands(at, a, b)
        return (b, a) if self.swap else (a, b)


class Add(_Arithmetic):
    """a + b."""

    operation = np.add


class Subtract(_Ordered):
    """a - b."""

    operation = np.subtract


class Multiply(_Arithmetic):
    """a · b. A spectrum times a transfer function is the filtered spectrum."""

    operation = np.multiply
    is_product = True

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,) if _weighs_spectrum(at) else ()

    def compute(self, at: Site, a: Array, b: Any = None) -> Array:
        if not _weighs_spectrum(at):
            return super().compute(at, a, b)
        result = np.empty(at.shape, at.result.dtype)
        values, factors = (a, b) if a.dtype.kind == "c" else (b, a)
        scale(values, factors, result)
        return result


def _weighs_spectrum(at: Site) -> bool:
    """Whether a large spectrum meets one channel of real factors, both in single precision."""
    operands = {each.dtype.char: each for each in at.types.values() if isinstance(each, Raster)}
    return {*operands} == {"F", "f"} and len(operands["f"].channels) == 1 and is_large(at.result)


class Divide(_Ordered):
    """a / b, and 0 where b is 0."""

    operation = np.divide
    is_product = True

    def compute(self, at: Site, a: Array, b: Any = None) -> Array:
        quotient, (dividend, divisor) = super().compute(at, a, b), self._operands(at, a, b)
        if not divisor.all():
            np.copyto(quotient, 0, where=(divisor == 0) & ~np.isnan(dividend))
        return quotient


class _OfImages(_Ordered):
    """NumPy rounds these alike only on like layouts, so it gets whole contiguous arrays."""

    keeps_symmetry = False

    def infer(self, a: Image, b: Image | Value | None = None) -> Image:  # type: ignore[override]
        result = combined(a, operand(b, self.b))
        assert isinstance(result, Image)
        return with_nan(result.floating())

    def workspace(self, at: Site, area: int) -> int:
        return 3 * area * int(at.result.pixel_bytes)

    def compute(self, at: Site, a: Array, b: Any = None) -> Array:
        spread = (np.broadcast_to(each, at.shape) for each in self._operands(at, a, b))
        first, second = (np.array(each, at.result.dtype, order="C") for each in spread)
        return np.asarray(self.operation(first, second))


class Pow(_OfImages):
    """a to the power of b. Where that is no real number, the result is a hole."""

    operation = np.power

    def compute(self, at: Site, a: Array, b: Any = None) -> Array:
        result, (base, exponent) = super().compute(at, a, b), self._operands(at, a, b)
        np.copyto(result, np.nan, where=np.isnan(base) | np.isnan(exponent))  # Also NaN ** 0.
        return result


class _Division(_OfImages):
    def compute(self, at: Site, a: Array, b: Any = None) -> Array:
        result, (dividend, divisor) = super().compute(at, a, b), self._operands(at, a, b)
        np.copyto(result, 0, where=(divisor == 0) & ~np.isnan(dividend))
        return result


class FloorDivide(_Division):
    """a / b rounded down, and 0 where b is 0."""

    operation = np.floor_divide


class Remainder(_Division):
    """What a / b leaves, with the sign of b, and 0 where b is 0."""

    operation = np.remainder


class Arctan2(_OfImages):
    """The angle of the point whose y is a and whose x is b, in radians."""

    operation = np.arctan2


class Hypot(_OfImages):
    """√(a² + b²)."""

    operation = np.hypot


class _Selection(_Binary):
    def infer(self, a: Image, b: Image | Value | None = None) -> Image:
        result = combined(a, operand(b, self.b))
        assert isinstance(result, Image)
        return (
            result.floating()
            if isinstance(b, Value)
            else widened(result, *np.ravel(self.b or 0).tolist())
        )


class Minimum(_Selection):
    """The smaller of a and b."""

    operation = np.minimum


class Maximum(_Selection):
    """The larger of a and b."""

    operation = np.maximum
