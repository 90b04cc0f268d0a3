"""Fitting a graph's output to what its format can hold."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flowdip.errors import Mismatch
from flowdip.graph.endpoints import Capabilities
from flowdip.graph.geometry import Region
from flowdip.graph.kinds import Reduce
from flowdip.graph.node import Site, Treatment
from flowdip.graph.numbers import Array, white_of
from flowdip.graph.parts import Convert, Excerpt
from flowdip.graph.port import Port
from flowdip.graph.types import Image, Mask, Palette, Raster, Value, bridge
from flowdip.plan.expand import Expander

_ANY_RASTER = "write it to a .tif, .zarr or .npy file"


@dataclass(frozen=True)
class Delivery:
    """The ports that make up one written output."""

    data: Port[Any]
    palette: Port[Palette] | None = None
    """If there is one, `data` are indices into it."""
    clipped: Port[Value] | None = None
    """The share of samples that an implied cast clips."""


class ClippedShare(Reduce):
    low: float
    high: float

    def infer(self, image: Image) -> Value:
        return Value()

    def treatment(self) -> Treatment:
        return "own"

    def summarize(self, at: Site, image: Array) -> int:
        return int(np.count_nonzero(image < self.low) + np.count_nonzero(image > self.high))

    def merge(self, total: int, part: int) -> int:
        return total + part

    def finish(self, at: Site, total: int) -> float:
        return total / (at.region.area * len(at.types["image"].channels))


def deliver(
    port: Port[Any],
    to: Capabilities,
    expander: Expander,
    region: Region | None,
    planes: tuple[int, ...],
) -> Delivery:
    """What to write for `port`. It raises Mismatch if the format cannot hold that."""

    def through(node: Any, image: Port[Any]) -> Port[Any]:
        return next(iter(expander.expand(node, {"image": image}).values()))

    def cropped(image: Port[Any]) -> Port[Any]:
        return through(Excerpt(region=region), image) if region else image

    if not isinstance(port.type, Raster):
        if not to.values:
            raise _refusal(to, port.type.noun, "an image", "write it to a .json file")
        return Delivery(port)
    whole, port = port, cropped(port)
    _check(port.type, to, planes)
    if whole.node.palette_ports:
        indices, palette = (whole.call.inputs[name] for name in whole.node.palette_ports)
        if _holds_palette(to, palette.type):
            return Delivery(cropped(indices), palette)
    image = port.type
    if isinstance(image, Mask) and not to.masks:
        return Delivery(through(Convert(dtype="uint8", white=255, gain=255), port))
    if to.dtypes is None or (
        image.dtype.name in to.dtypes and image.white == white_of(image.dtype)
    ):
        return Delivery(port)
    # As deep as the source was, as far as the format goes.
    depth = image.white if image.white > 1 else white_of(image.origin.dtype)
    dtype = next((each for each in to.dtypes if white_of(each) >= depth), to.dtypes[-1])
    gain = white_of(dtype) / image.white
    cast = through(Convert(dtype=dtype, white=white_of(dtype), gain=gain), port)
    margin = 0.5 / gain
    return Delivery(
        cast, clipped=through(ClippedShare(low=-margin, high=image.white + margin), port)
    )


def _holds_palette(to: Capabilities, palette: Palette) -> bool:
    image = palette.image
    plain = image.space in ("rgb", "gray") and image.dtype == np.uint8 and image.white == 255
    fits = palette.colors <= to.palette_colors and (to.palette_alpha or not image.has_alpha)
    return plain and fits


def _check(raster: Raster, to: Capabilities, planes: tuple[int, ...]) -> None:
    if not to.rasters:
        raise _refusal(to, raster.noun, "a value", _ANY_RASTER)
    if to.spaces is not None:
        if not isinstance(raster, Image):
            raise _refusal(
                to, raster.noun, "an image", f"{bridge(raster, (Image,))}, or {_ANY_RASTER}"
            )
        if raster.space not in to.spaces:
            fix = (
                "Channel or MergeChannels" if raster.space == "bands" else "ColorConvert(to='rgb')"
            )
            mend = f"put {fix} before it, or {_ANY_RASTER}"
            raise _refusal(to, f"an image in {raster.space}", " or ".join(to.spaces), mend)
    if isinstance(raster, Image) and raster.has_alpha and not to.alpha:
        raise _refusal(to, "an image with alpha", "one without", "write it to a .png or .tif file")
    if not to.stacks and any(length > 1 for length in planes):
        raise _refusal(to, f"a stack of {np.prod(planes)} planes", "one plane", _ANY_RASTER)
    if to.longest_side and max(raster.size) > to.longest_side:
        got = f"{raster.height} x {raster.width} pixels"
        raise _refusal(to, got, f"at most {to.longest_side} a side", _ANY_RASTER)


def _refusal(to: Capabilities, got: str, needs: str, mend: str) -> Mismatch:
    return Mismatch("", got=got, needs=f"{needs} for {to.name}", mend=mend)
