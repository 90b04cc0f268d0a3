from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from flowdip import Array, Channelwise, Composite, Image, Mask, Port, Site, Window
from flowdip.toolkit import holds, planar

from ..spatial.windows import Bordered, Halo, halo_of
from ..volumes.order import ExtremeAcross
from .extremes import fold_footprint
from .footprints import Shaped


class _Extreme(Window, Shaped, Channelwise):
    extreme: ClassVar[np.ufunc]

    def infer(self, image: Image) -> Image:
        fits = self.border != "constant" or holds(image.dtype, self.value)
        return image if fits else image.floating()

    def as_parts(self, image: Port[Image]) -> Port[Image] | None:
        if not self.radius_z:
            return None
        return image >> ExtremeAcross(**dict(self), is_highest=self.extreme is np.maximum)

    def keeps_units(self) -> bool:
        return True

    def workspace(self, at: Site, area: int) -> int:
        return area * (2 + 5 * int(at.result.pixel_bytes))

    def compute(self, at: Site, image: Array) -> Array:
        result = fold_footprint(self.extreme, planar(image, at.result.dtype), self.pixels())
        # Whether 0.0 or its equal -0.0 is picked would depend on the tile.
        return result + 0 if result.dtype.kind == "f" else result


class Erode(_Extreme):
    """The least value under the footprint, as scipy.ndimage.grey_erosion gives it.

    Objects in a mask shrink. The dtype stays, and the cost of a square grows slowly with its size.
    """

    extreme = np.minimum

    def halo(self) -> Halo:
        return halo_of(self.extent())


class Dilate(_Extreme):
    """The greatest value under the mirrored footprint, as scipy.ndimage.grey_dilation gives it.

    Objects in a mask grow. The dtype stays, and the cost of a square grows slowly with its size.
    """

    extreme = np.maximum

    def halo(self) -> Halo:
        (up, down), (left, right) = halo_of(self.extent())
        return (down, up), (right, left)

    def pixels(self) -> Array:
        return super().pixels()[::-1, ::-1]


class _OfBoth(Composite, Shaped, Bordered, Channelwise):
    def _steps(self) -> tuple[Erode, Dilate]:
        settings: dict[str, Any] = {name: getattr(self, name) for name in Shaped.model_fields}
        return Erode(**settings, **self.edge()), Dilate(**settings, **self.edge())


class Open(_OfBoth):
    """Erode and then dilate, which removes what is bright and too small to hold the footprint."""

    def build(self, image: Port[Image]) -> Port[Image]:
        erode, dilate = self._steps()
        return image >> erode >> dilate


class Close(_OfBoth):
    """Dilate and then erode, which fills what is dark and too small to hold the footprint."""

    def build(self, image: Port[Image]) -> Port[Image]:
        erode, dilate = self._steps()
        return image >> dilate >> erode


class TopHat(_OfBoth):
    """The details that are too small to hold the footprint, without their background."""

    details: Literal["bright", "dark"] = Field(
        "bright",
        description="bright is the image minus its opening, and dark its closing minus the image.",
    )

    def build(self, image: Port[Image]) -> Port[Image]:
        erode, dilate = self._steps()
        if self.details == "bright":
            return _less(image, image >> erode >> dilate, image.type)
        return _less(image >> dilate >> erode, image, image.type)


class MorphologicalGradient(_OfBoth):
    """The dilation minus the erosion: the contrast around each pixel, or the rim of a mask."""

    def build(self, image: Port[Image]) -> Port[Image]:
        erode, dilate = self._steps()
        return _less(image >> dilate, image >> erode, image.type)


def _less(a: Port[Image], b: Port[Image], given: Image) -> Port[Image]:
    return a & ~b if isinstance(given, Mask) else a - b
