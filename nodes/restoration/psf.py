"""Point-spread functions, and their transfer functions."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from flowdip import (
    Array,
    Image,
    InputError,
    Mismatch,
    Node,
    Point,
    Port,
    Reduce,
    Remap,
    Site,
    Value,
)
from flowdip.toolkit import Patch, Run, Size, Treatment, exact_sum, runs

from ..core.one_channel import only_channel
from ..frequency.dft import DFT


class Spreading(Node):
    """The parameters that tell how an image was blurred, unless the port psf does."""

    model: Literal["gaussian", "motion"] = Field(
        "gaussian", description="The blur, if nothing is wired to psf."
    )
    sigma: PositiveFloat = Field(2, le=1000, description="Of the Gaussian, in pixels.")
    length: PositiveFloat = Field(9, le=8000, description="Of the straight motion, in pixels.")
    angle: float = Field(0, description="Of the motion, in degrees counterclockwise from x.")

    only_with: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "sigma": ("model", "gaussian"),
        "length": ("model", "motion"),
        "angle": ("model", "motion"),
    }

    def spot_size(self) -> Size:
        reach = int(4 * self.sigma + 0.5) if self.model == "gaussian" else int(self.length / 2 + 2)
        return 2 * reach + 1, 2 * reach + 1

    def spread(self, psf: Port[Image] | None) -> Port[Image]:
        if psf is not None:
            return only_channel(psf, "psf")
        return _Model(**{name: getattr(self, name) for name in Spreading.model_fields})()


def transfer_of(psf: Port[Image], size: Size, like: Image) -> Port[Any]:
    """On a grid of this size. The function is scaled to add up to 1, and centered at n // 2."""
    unit = _Scaled(dtype=like.floating().dtype.name)(psf, psf >> _Total())
    return unit >> _AroundOrigin(size=size) >> DFT()


class _Model(Point, Spreading):
    def infer(self) -> Image:
        return Image.plain(self.spot_size(), 1, float)

    def workspace(self, at: Site, area: int) -> int:
        return 64 * area

    def compute(self, at: Site) -> Array:
        y, x = at.y - at.result.height // 2, at.x - at.result.width // 2
        if self.model == "gaussian":
            down, across = (np.vectorize(math.exp)(-0.5 * (n / self.sigma) ** 2) for n in (y, x))
            return np.asarray(down * across)[None]
        cos, sin = math.cos(math.radians(self.angle)), math.sin(math.radians(self.angle))
        along, beside = abs(x * cos - y * sin), abs(x * sin + y * cos)
        return np.asarray((self.length / 2 + 0.5 - along).clip(0, 1) * (1 - beside).clip(0))[None]


class _Total(Reduce):
    def infer(self, psf: Image) -> Value:
        return Value()

    def workspace(self, at: Site, area: int) -> int:
        return 56 * area

    def summarize(self, at: Site, psf: Array) -> Any:
        return exact_sum(psf)

    def merge(self, total: Any, part: Any) -> Any:
        return total + part

    def finish(self, at: Site, total: Any) -> float:
        if not 0 < total < math.inf:
            raise InputError(
                f"the point-spread function adds up to {float(total):g}. "
                "Mend: give a bright spot on black."
            )
        return float(total)


class _Scaled(Point):
    dtype: str

    def infer(self, psf: Image, total: Value) -> Image:
        return Image.plain(psf.size, 1, self.dtype).but(holes="none")

    def treatment(self) -> Treatment:
        return "own"

    def compute(self, at: Site, psf: Array, total: float) -> Array:
        return np.nan_to_num(np.divide(psf, total, dtype=float)).astype(self.dtype)


class _AroundOrigin(Remap):
    size: Size

    def infer(self, psf: Image) -> Image:
        if psf.height > self.size[0] or psf.width > self.size[1]:
            got, needs = (f"{height} x {width} pixels" for height, width in (psf.size, self.size))
            mend = "Crop it to its spot, or pad the image more"
            raise Mismatch("psf", got=got, needs=f"at most the padded image's {needs}", mend=mend)
        return psf.resized(self.size)

    def needs(self, at: Site) -> Patch:
        region, (height, width) = at.region, at.types["psf"].size
        rows = _wrapped(region.top, region.bottom, height, self.size[0])
        return Patch(rows, _wrapped(region.left, region.right, width, self.size[1]))


def _wrapped(start: int, stop: int, length: int, period: int) -> tuple[Run, ...]:
    middle = length // 2
    start, stop = start + middle, stop + middle
    return runs(start, min(stop, period), length) + runs(
        max(start, period) - period, stop - period, length
    )
