"""Arithmetic on two operands."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from flowdip import JIT, Array, Channelwise, Image, Point, Raster, Site, Value
from flowdip.toolkit import Treatment, float_dtype

from .complex import is_large, scale
from .operands import combined, require_one_of, widened


class _Binary(Point, Channelwise):
    by_sample = True
    operation: ClassVar[np.ufunc]

    b: float | None = Field(None, description="A number to use in place of the port b.")

    def treatment(self) -> Treatment:
        return "own"

    def workspace(self, at: Site, area: int) -> int:
        return 3 * area * len(at.result.channels)  # Divide's masks; the others take nothing.

    def compute(self, at: Site, a: Array, b: Any = None) -> Array:
        result = np.empty(at.shape, at.result.dtype)
        self.operation(a, self._operand(at, b), out=result, dtype=result.dtype, casting="unsafe")
        return result

    def _operand(self, at: Site, b: Any) -> Array:
        if isinstance(at.types.get("b"), Raster):
            return np.asarray(b)
        return np.asarray(self.b if b is None else b, at.result.dtype).reshape(-1, 1, 1)


class _Arithmetic(_Binary):
    keeps_symmetry = True
    is_product: ClassVar[bool] = False

    def infer(self, a: Raster, b: Raster | Value | None = None) -> Raster:
        require_one_of("b", b, self.b)
        result = combined(a, b, is_product=self.is_product)
        if isinstance(result, Image):
            return result.floating()
        return result.but(dtype=float_dtype(result.dtype))


class Add(_Arithmetic):
    """a + b."""

    operation = np.add


class Subtract(_Arithmetic):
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


class Divide(_Arithmetic):
    """a / b, and 0 where b is 0."""

    operation = np.divide
    is_product = True

    def compute(self, at: Site, a: Array, b: Any = None) -> Array:
        quotient, divisor = super().compute(at, a, b), self._operand(at, b)
        if not divisor.all():
            np.copyto(quotient, 0, where=(divisor == 0) & ~np.isnan(a))
        return quotient


class _Selection(_Binary):
    def infer(self, a: Image, b: Image | Value | None = None) -> Image:
        require_one_of("b", b, self.b)
        result = combined(a, b)
        assert isinstance(result, Image)
        return result.floating() if isinstance(b, Value) else widened(result, self.b)


class Minimum(_Selection):
    """The smaller of a and b."""

    operation = np.minimum


class Maximum(_Selection):
    """The larger of a and b."""

    operation = np.maximum
