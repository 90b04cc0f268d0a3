"""First derivatives."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from flowdip import (
    Array,
    Axis,
    Channelwise,
    Composite,
    Image,
    PickChannels,
    Point,
    Port,
    Site,
    Treatment,
    Window,
)

from .separable import interior, padded_planes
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
        return _LargerRoot()(trace, difference, cross), _Direction(share=0.5)(cross, difference)


class _Differences(Window, Channelwise):
    libraries = ("cv2",)

    operator: Operator

    def infer(self, image: Image) -> Image:
        return image.floating()

    def halo(self) -> tuple[int, int]:
        return 1, 1

    def differentiate(self, plane: Array, axis: Axis, target: Array) -> None:
        import cv2

        if self.operator == "roberts":
            cv2.filter2D(plane, -1, np.array(_ROBERTS[axis], plane.dtype), dst=target)
            return
        along, across = np.array([(-1, 0, 1), _ACROSS[self.operator]], plane.dtype)
        row, column = (along, across) if axis == "x" else (across, along)
        cv2.sepFilter2D(plane, -1, row, column, dst=target)


class _Derivative(_Differences):
    axis: Axis

    def compute(self, at: Site, image: Array) -> Array:
        result, planes = padded_planes(image)
        for plane, target in planes:
            self.differentiate(plane, self.axis, target)
        return interior(result, image, (3, 3))


class _Magnitude(_Differences):
    """It takes its own derivatives, so that it can work on them in place."""

    norm: Norm

    def compute(self, at: Site, image: Array) -> Array:
        result, planes = padded_planes(image)
        dy = np.empty_like(result[0])
        measure = np.square if self.norm == "l2" else np.abs
        for plane, dx in planes:
            self.differentiate(plane, "y", dy)
            self.differentiate(plane, "x", dx)
            np.add(measure(dx, out=dx), measure(dy, out=dy), out=dx)
            if self.norm == "l2":
                np.sqrt(dx, out=dx)
        return interior(result, image, (3, 3))


class _OfDerivatives(Point):
    def treatment(self) -> Treatment:
        return "own"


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
    """gxx + gyy, gxx - gyy and 2·gxy."""

    outputs = ("trace", "difference", "cross")

    def infer(self, dy: Image, dx: Image) -> tuple[Image, Image, Image]:
        gray = dy.in_space("gray", ("Y",)).but(white=max(dy.scales or [dy.white]))
        return gray, gray, gray

    def compute(self, at: Site, dy: Array, dx: Array) -> tuple[Array, Array, Array]:
        gxx, gyy, gxy = (np.zeros(at.shape, dy.dtype) for _ in range(3))
        for down, across in zip(dy, dx, strict=True):
            gxx += across * across
            gyy += down * down
            gxy += across * down
        return gxx + gyy, gxx - gyy, 2 * gxy


class _LargerRoot(_OfDerivatives):
    def infer(self, trace: Image, difference: Image, cross: Image) -> Image:
        return trace

    def compute(self, at: Site, trace: Array, difference: Array, cross: Array) -> Array:
        # As shares of the trace, since fourth powers of the values could leave the dtype's range.
        divisor = np.maximum(trace, np.finfo(trace.dtype).tiny)
        coherence = np.sqrt(np.square(difference / divisor) + np.square(cross / divisor))
        return np.asarray(np.sqrt(trace * (0.5 + 0.5 * coherence)))
