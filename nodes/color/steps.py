"""What conversions are made of. Each step maps (channel, y, x) to floats, and can be undone."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from flowdip import JIT, Array, as_float
from flowdip.toolkit import float_dtype, planar

from . import kernels, lab_kernels
from .formulas import decode_srgb, encode_srgb

_RESIDUE = 1e-14


@dataclass(frozen=True)
class Step:
    def __call__(self, colors: Array) -> Array:
        raise NotImplementedError

    def inverse(self) -> "Step":
        raise NotImplementedError

    def libraries(self) -> tuple[str, ...]:
        return ()


@dataclass(frozen=True)
class Matrix(Step):
    """An affine map: each row has a weight for each channel, and then an offset."""

    rows: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, weights: ArrayLike, offset: ArrayLike = 0) -> Self:
        """A list of weights, and not of rows, scales each channel."""
        square = np.diag(weights) if np.ndim(weights) == 1 else np.asarray(weights)
        rows = np.column_stack([square, np.broadcast_to(offset, len(square))]).astype(float)
        # What products and inverses leave of a zero would let one channel leak into another.
        rows[:, :-1][np.abs(square) < _RESIDUE * np.abs(square).max(axis=1, keepdims=True)] = 0
        return cls(tuple(map(tuple, rows.tolist())))

    @property
    def weights(self) -> Array:
        return np.array(self.rows)[:, :-1]

    @property
    def offset(self) -> Array:
        return np.array(self.rows)[:, -1]

    def then(self, other: "Matrix") -> "Matrix":
        return Matrix.of(other.weights @ self.weights, other._applied_to(self.offset))

    def inverse(self) -> "Matrix":
        weights = np.linalg.inv(self.weights)
        return Matrix.of(weights, Matrix.of(weights)._applied_to(-self.offset))

    def _applied_to(self, color: Array) -> Array:
        result = self.weights @ color + self.offset
        terms = np.abs(self.weights) @ np.abs(color) + np.abs(self.offset)
        return np.where(np.abs(result) < _RESIDUE * terms, 0, result)

    def is_identity(self) -> bool:
        identity = np.eye(len(self.rows), len(self.rows[0]))
        return len(self.rows[0]) == len(self.rows) + 1 and np.allclose(
            self.rows, identity, rtol=0, atol=1e-12
        )

    def libraries(self) -> tuple[str, ...]:
        return (JIT,) if self._is_compiled() else ()

    def __call__(self, colors: Array) -> Array:
        if self._is_compiled():
            return _run(kernels.affine, colors, self.rows)
        result = np.empty((len(self.rows), *colors.shape[1:]), float_dtype(colors.dtype))
        for plane, (*weights, offset) in zip(result, self.rows, strict=True):
            terms = zip(weights, colors, strict=True)
            plane[...] = sum((np.float64(weight) * c for weight, c in terms if weight), offset)
        return result

    def _is_compiled(self) -> bool:
        # Scaling each channel is too little work to load the compiler for.
        return self.weights.shape == (3, 3) and bool(np.count_nonzero(self.weights) > 3)


@dataclass(frozen=True)
class Luma(Step):
    """A weighted mean of R, G and B. The weights are whole numbers that add up to `total`."""

    total: ClassVar[int] = 10_000
    weights: tuple[int, int, int]

    def inverse(self) -> Matrix:
        return Matrix.of(np.ones((3, 1)))

    def libraries(self) -> tuple[str, ...]:
        return (JIT,)

    def __call__(self, colors: Array) -> Array:
        gray = np.empty((1, *colors.shape[1:]), float_dtype(colors.dtype))
        kernels.luma(colors if colors.dtype == np.uint8 else as_float(colors), gray, self.weights)
        return gray


@dataclass(frozen=True)
class Formula(Step):
    """A NumPy function and its inverse, which both take `arguments` after the colors."""

    forward: Callable[..., Array]
    backward: Callable[..., Array]
    arguments: tuple[Any, ...] = ()

    def inverse(self) -> "Formula":
        return replace(self, forward=self.backward, backward=self.forward)

    def __call__(self, colors: Array) -> Array:
        return self.forward(np.ascontiguousarray(as_float(colors)), *self.arguments)


@dataclass(frozen=True)
class Compiled(Step):
    """A compiled function and its inverse."""

    forward: Callable[..., None]
    backward: Callable[..., None]
    white: float

    def inverse(self) -> "Compiled":
        return replace(self, forward=self.backward, backward=self.forward)

    def libraries(self) -> tuple[str, ...]:
        return (JIT,)

    def __call__(self, colors: Array) -> Array:
        return _run(self.forward, colors, float(self.white))


@dataclass(frozen=True)
class SrgbCurve(Step):
    """From sRGB in units of white to linear light from 0 to 1, or back."""

    white: float
    to_linear: bool

    def inverse(self) -> "SrgbCurve":
        return replace(self, to_linear=not self.to_linear)

    def libraries(self) -> tuple[str, ...]:
        return (JIT,)

    def __call__(self, colors: Array) -> Array:
        values = as_float(colors)
        if values.dtype != np.float32:
            curve = decode_srgb if self.to_linear else encode_srgb
            return curve(np.ascontiguousarray(values), self.white)
        result = np.empty(values.shape, np.float32)
        kernel = lab_kernels.decode if self.to_linear else lab_kernels.encode
        kernel(planar(values, np.float32), result, float(self.white))
        return result


@dataclass(frozen=True)
class FusedLab(Step):
    """The sRGB curve, a matrix and the Lab formula, or the way back, as one kernel."""

    matrix: Matrix
    white: float
    to_lab: bool

    def libraries(self) -> tuple[str, ...]:
        return (JIT,)

    def __call__(self, colors: Array) -> Array:
        result, rows = np.empty(colors.shape, np.float32), self.matrix.rows
        if self.to_lab and colors.dtype == np.uint8:
            lab_kernels.bytes_to_lab(colors, result, _linear_bytes(self.white), rows)
        else:
            kernel = lab_kernels.rgb_to_lab if self.to_lab else lab_kernels.lab_to_rgb
            kernel(planar(colors, np.float32), result, float(self.white), rows)
        return result


@functools.lru_cache(8)
def _linear_bytes(white: float) -> Array:
    return decode_srgb(np.arange(256), white).astype(np.float32)


def _run(kernel: Callable[..., None], colors: Array, argument: Any) -> Array:
    result = np.empty(colors.shape, float_dtype(colors.dtype))
    planes = planar(colors, np.uint8 if colors.dtype == np.uint8 else result.dtype)
    kernel(planes.reshape(3, -1), result.reshape(3, -1), argument)
    return result
