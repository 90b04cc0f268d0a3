"""Fitting a graph's output to what its format can hold."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flowdip.errors import Mismatch
from flowdip.graph.endpoints import Capabilities
from flowdip.graph.geometry import Region
from flowdip.graph.kinds import Point, Reduce
from flowdip.graph.node import Node, Site, Treatment
from flowdip.graph.numbers import Array, white_of
from flowdip.graph.parts import Convert, Excerpt
from flowdip.graph.port import Port
from flowdip.graph.types import Image, Labels, Mask, Palette, Raster, Table, Value, bridge
from flowdip.plan.expand import Expander
from flowdip.plan.policies.base import Bookkeeping
from flowdip.plan.policies.hole_masks import Punch, is_as_read, taken_apart

_ANY_RASTER = "write it to a .tif, .zarr or .npy file"
_OVERSHOOT = 0.05
"""A filter's ringing reaches so far past black and white, and is not worth a warning."""
_HOLE_IN_MASK = 127
"""The nodata value of a mask of 0 and 255, in a format that has no other way to keep holes."""


@dataclass(frozen=True)
class Delivery:
    """The ports that make up one written output."""

    data: Port[Any]
    palette: Port[Palette] | None = None
    """If there is one, `data` are indices into it."""
    clipped: Port[Value] | None = None
    """The share of samples that an implied cast clips by more than a little."""
    holes: Port[Mask] | None = None
    """If there is one, a mask of the holes goes beside the pixels."""
    left_out: tuple[str, ...] = ()
    """What the pixels had, and the format has no way to hold."""


class ClippedShare(Bookkeeping, Reduce):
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


class ImpliedCast(Convert):
    """To the dtype of a picture format, whose viewers show white as white."""

    def depends_on_white(self) -> bool:
        return True


class MarkHoles(Point):
    """A mask as 0 and 255, with a third value at its holes."""

    def infer(self, mask: Mask, holes: Mask) -> Image:
        return mask.stored_as(np.uint8).but(white=255, holes="marked", nodata=_HOLE_IN_MASK)

    def compute(self, at: Site, mask: Array, holes: Array) -> Array:
        return np.where(holes, np.uint8(_HOLE_IN_MASK), mask * np.uint8(255))


def deliver(
    port: Port[Any],
    to: Capabilities,
    expander: Expander,
    region: Region | None,
    planes: tuple[int, ...],
) -> Delivery:
    """What to write for `port`. It raises Mismatch if the format cannot hold that."""
    if not isinstance(port.type, Raster):
        is_table = isinstance(port.type, Table)
        if not (to.values or (to.tables and is_table)):
            mend = f"write it to a {'.csv, .parquet or ' * is_table}.json file"
            raise _refusal(to, port.type.noun, "a table" if to.tables else "an image", mend)
        return Delivery(port)
    if region:
        port = _through(expander, Excerpt(region=region), port)
    _check(port.type, to, planes)
    pixels, holes = taken_apart(port)
    if pixels.node.palette_ports:
        indices, palette = (pixels.call.inputs[name] for name in pixels.node.palette_ports)
        if _holds_palette(to, palette.type):
            holes = None if indices.type.holes == "marked" else holes
            return _with_holes(Delivery(indices, palette), holes, to, planes)
    delivery = _in_a_dtype_of(to, port, expander)
    if pixels.node.palette_ports and pixels.type.values == "classes" and not to.values:
        numbers = "the class numbers (end the input's name in #palette=indices to write those)"
        delivery = replace(delivery, left_out=(numbers,))
    as_read = is_as_read(delivery.data) and to.dtypes is None
    data, holes = taken_apart(delivery.data)
    if holes and not _holds_hole_mask(to, planes):
        if isinstance(data.type, Mask) and to.nodata:
            data, holes = expander.add(MarkHoles(), mask=data, holes=holes), None
        elif as_read and not isinstance(data.type, Mask):
            data, holes = expander.add(Punch(to_floats=True), image=data, holes=holes), None
    return _with_holes(replace(delivery, data=data), holes, to, planes)


def _through(expander: Expander, node: Node, image: Port[Any]) -> Port[Any]:
    return next(iter(expander.expand(node, {"image": image}).values()))


def _in_a_dtype_of(to: Capabilities, port: Port[Any], expander: Expander) -> Delivery:
    image = port.type
    if isinstance(image, Mask):
        to_bytes = Convert(dtype="uint8", white=255, gain=255)
        return Delivery(port if to.masks else _through(expander, to_bytes, port))
    if to.dtypes is None or (
        image.dtype.name in to.dtypes and image.white == white_of(image.dtype)
    ):
        return Delivery(port)
    if isinstance(image, Labels):
        mend = f"{_ANY_RASTER}, give Label that dtype, or draw them with Overlay"
        raise _refusal(to, f"labels of {image.dtype}", " or ".join(to.dtypes), mend)
    # As deep as the source was, as far as the format goes.
    depth = image.white if image.white > 1 else white_of(image.origin.dtype)
    dtype = next((each for each in to.dtypes if white_of(each) >= depth), to.dtypes[-1])
    gain = white_of(dtype) / image.white
    cast = _through(expander, ImpliedCast(dtype=dtype, white=white_of(dtype), gain=gain), port)
    margin = _OVERSHOOT * image.white
    outside = ClippedShare(low=-margin, high=image.white + margin)
    is_narrowed = to.tells_of_depth and image.origin.dtype.itemsize > np.dtype(dtype).itemsize
    finer = (f"all but {8 * np.dtype(dtype).itemsize} bits of each sample",) if is_narrowed else ()
    return Delivery(cast, clipped=_through(expander, outside, port), left_out=finer)


def _with_holes(
    delivery: Delivery, holes: Port[Mask] | None, to: Capabilities, planes: tuple[int, ...]
) -> Delivery:
    if holes is None or _holds_hole_mask(to, planes):
        return replace(delivery, holes=holes)
    return replace(delivery, left_out=(*delivery.left_out, "the holes"))


def _holds_hole_mask(to: Capabilities, planes: tuple[int, ...]) -> bool:
    return to.hole_masks == "stacks" or (to.hole_masks == "one plane" and math.prod(planes) == 1)


def _holds_palette(to: Capabilities, palette: Palette) -> bool:
    image = palette.image
    plain = image.space in ("rgb", "gray") and image.dtype == np.uint8 and image.white == 255
    fits = palette.colors <= to.palette_colors and (to.palette_alpha or not image.has_alpha)
    return plain and fits


def _check(raster: Raster, to: Capabilities, planes: tuple[int, ...]) -> None:
    if not to.rasters:
        raise _refusal(to, raster.noun, "a table" if to.tables else "a value", _ANY_RASTER)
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
