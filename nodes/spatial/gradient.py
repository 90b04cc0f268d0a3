"""First derivatives."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from flowdip import JIT, Array, Channelwise, Composite, Image, Point, Port, Site, Window, jit
from flowdip.toolkit import Axis, PickChannels, Treatment, planar

from .weighted_sums import correlate_directly, correlate_separable
from .windows import Bordered

Operator = Literal["sobel", "roberts", "prewitt", "scharr"]
Norm = Literal["l2", "l1"]

_ACROSS = {"sobel": (1, 2, 1), "prewitt": (1, 1, 1), "scharr": (3, 10, 3)}
_ROBERTS = {"x": ((0, 0, 0), (0, -1, 0), (0, 0, 1)), "y": ((0, 0, 0), (0, 0, -1), (0, 1, 0))}


class Gradient(Composite, Bordered, Channelwise):
    """The first derivatives of each channel, with their magnitude and direction.

    The masks are not normalized: with Sobel's, a ramp that rises by 1 a pixel gives 8. dx is
    positive where values rise to the right, and dy where they rise downwards. The direction is
    atan2(dy, dx), in radians. Roberts' axes are turned by 45°: dx = f(y+1, x+1) - f(y, x) and
    dy = f(y+1, x) - f(y, x+1).
    """

    outputs = ("magnitude", "direction", "dy", "dx")

    operator: Operator = Field(
        "sobel",
        description="The weights across the difference are 1 2 1 for sobel, 1 1 1 for prewitt "
        "and 3 10 3 for scharr; roberts takes the diagonals of 2 x 2 pixels.",
    )
    norm: Norm = Field("l2", description="l2 is √(dx² + dy²), and l1 is |dx| + |dy|.")

    def build(
        self, image: Port[Image]
    ) -> tuple[Port[Image], Port[Image], Port[Image], Port[Image]]:
        shared: dict[str, Any] = {"operator": self.operator, **self.edge()}
        dy, dx = (image >> _Derivative(axis=axis, **shared) for axis in ("y", "x"))
        return image >> _Magnitude(norm=self.norm, **shared), _Direction()(dy, dx), dy, dx


class ColorGradient(Composite, Bordered):
    """Di Zenzo's gradient: the fastest change of the color as a vector, and its direction.

    With Sobel derivatives summed over the channels as gxx = Σ dx², gyy = Σ dy² and gxy = Σ dx·dy,
    the magnitude is the root of that tensor's larger eigenvalue. The direction is
    ½·atan2(2·gxy, gxx - gyy), in radians from x towards y.
    """

    outputs = ("magnitude", "direction")

    def build(self, image: Port[Image]) -> tuple[Port[Image], Port[Image]]:
        gradient = image >> Gradient(**self.edge())
        dy, dx = (gradient[name] >> PickChannels(names=image.type.colors) for name in ("dy", "dx"))
        trace = _StructureTensor()(dy, dx)
        difference, cross = trace["difference"], trace["cross"]
        magnitude = _LargerRoot()(trace, difference, cross, trace["unit"])
        return magnitude, _Direction(share=0.5)(cross, difference)


class _Operator(Window, Channelwise):
    operator: Operator

    def infer(self, image: Image) -> Image:
        return image.floating()

    def halo(self) -> tuple[int, int]:
        return 1, 1

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)


class _Derivative(_Operator):
    axis: Axis

    def compute(self, at: Site, image: Array) -> Array:
        if self.operator == "roberts":
            return correlate_directly(image, np.array(_ROBERTS[self.axis]))
        along, across = np.array([(-1, 0, 1), _ACROSS[self.operator]])
        column, row = (across, along) if self.axis == "x" else (along, across)
        return correlate_separable(image, column, row)


class _OfDerivatives(Point):
    def treatment(self) -> Treatment:
        return "own"


class _Magnitude(_Operator):
    """In one pass, without the derivatives ever being stored."""

    norm: Norm

    def compute(self, at: Site, image: Array) -> Array:
        result, values = np.empty(at.shape, at.result.dtype), planar(image, at.result.dtype)
        side, middle, _ = _ACROSS.get(self.operator, (0, 0, 0))
        for plane, target in zip(values, result, strict=True):
            _lengths(plane, side, middle, self.norm == "l2", _squarable(result.dtype), target)
        return result


def _squarable(dtype: np.dtype[Any]) -> float:
    """A power of two. Values between it and its reciprocal can be squared and added up."""
    return float(2.0 ** (np.finfo(dtype).maxexp * 3 // 8))


@jit
def _lengths(
    plane: Array, side: int, middle: int, is_euclidean: bool, squarable: float, result: Array
) -> None:
    """Without weights across, the differences are Roberts'."""
    number = result.dtype.type
    outer, inner, limits = number(side), number(middle), (number(1 / squarable), number(squarable))
    for y in range(len(result)):
        above, row, below, lengths = plane[y], plane[y + 1], plane[y + 2], result[y]
        if not middle:
            for x in range(len(lengths)):
                dy, dx = below[x + 1] - row[x + 2], below[x + 2] - row[x + 1]
                lengths[x] = _length(dy, dx, is_euclidean, limits)
            continue
        for x in range(len(lengths)):
            dy = outer * ((below[x] - above[x]) + (below[x + 2] - above[x + 2]))
            dx = outer * ((above[x + 2] - above[x]) + (below[x + 2] - below[x]))
            dy += inner * (below[x + 1] - above[x + 1])
            dx += inner * (row[x + 2] - row[x])
            lengths[x] = _length(dy, dx, is_euclidean, limits)


@jit
def _length(a: Any, b: Any, is_euclidean: bool, limits: Any) -> Any:
    (low, high), total = limits, abs(a) + abs(b)
    up, down, one = high * high, low * low, low * high
    there = down if total > high else up if total < low else one
    back = up if total > high else down if total < low else one
    a, b = a * there, b * there
    return np.sqrt(a * a + b * b) * back if is_euclidean else total


class _Direction(_OfDerivatives, Channelwise):
    share: float = 1

    def infer(self, dy: Image, dx: Image) -> Image:
        return dy

    def compute(self, at: Site, dy: Array, dx: Array) -> Array:
        # Adding zero turns -0.0 into 0.0, so that a flat area has the direction 0 and not ±π.
        angle: Array = np.arctan2(np.add(dy, 0, order="C"), np.add(dx, 0, order="C"))
        angle *= self.share
        return angle


class _StructureTensor(_OfDerivatives):
    """gxx + gyy, gxx - gyy and 2·gxy, of the derivatives over a unit that lets them be squared."""

    outputs = ("trace", "difference", "cross", "unit")

    def infer(self, dy: Image, dx: Image) -> tuple[Image, Image, Image, Image]:
        gray = dy.in_space("gray", ("Y",)).but(white=max(dy.scales or [dy.white]))
        return gray, gray, gray, gray

    def workspace(self, at: Site, area: int) -> int:
        return 2 * super().workspace(at, area)

    def compute(self, at: Site, dy: Array, dx: Array) -> tuple[Array, Array, Array, Array]:
        gxx, gyy, gxy = self._products(at, dy, dx)
        unit, limit = np.ones(at.shape, dy.dtype), _squarable(dy.dtype) ** 2
        rows, columns = np.nonzero(~((gxx + gyy)[0] < limit) | ((gxx + gyy)[0] < 1 / limit))
        down, across = dy[:, rows, columns], dx[:, rows, columns]
        if down.any() or across.any():
            largest = np.maximum(abs(down), abs(across)).max(axis=0)
            unit[0, rows, columns] = np.ldexp(dy.dtype.type(0.5), np.frexp(largest)[1])
            gxx, gyy, gxy = self._products(at, dy / unit, dx / unit)
        return gxx + gyy, gxx - gyy, 2 * gxy, unit

    def _products(self, at: Site, dy: Array, dx: Array) -> tuple[Array, Array, Array]:
        gxx, gyy, gxy = (np.zeros(at.shape, dy.dtype) for _ in range(3))
        for down, across in zip(dy, dx, strict=True):
            gxx += across * across
            gyy += down * down
            gxy += across * down
        return gxx, gyy, gxy


class _LargerRoot(_OfDerivatives):
    def infer(self, trace: Image, difference: Image, cross: Image, unit: Image) -> Image:
        return trace

    def compute(
        self, at: Site, trace: Array, difference: Array, cross: Array, unit: Array
    ) -> Array:
        # As shares of the trace, since fourth powers of the values could leave the dtype's range.
        divisor = np.maximum(trace, np.finfo(trace.dtype).tiny)
        coherence = np.sqrt(np.square(difference / divisor) + np.square(cross / divisor))
        return np.asarray(np.sqrt(trace * (0.5 + 0.5 * coherence)) * unit)
