"""What makes the textbook's steps fast, in whatever graph they appear.

A DFT becomes a half transform followed by Unfold. Unfold then moves down the graph as far as
symmetry allows, and vanishes if it reaches an IDFT. What cannot take a half gets the whole.
"""

import math
from typing import Any

from flowdip import Image, Point, Port, Raster, Region, Spectrum
from flowdip.toolkit import Call, Excerpt, Norm, Retype, Spectral, rewrite

from ..core.arithmetic import Add, Multiply, Subtract
from .center import Center
from .dft import DFT, IDFT, FourierLines, along, forward, half_done, image_type, spectrum_type
from .pad import PadAxis
from .transfer import FilterH
from .unfold import Unfold


@rewrite(DFT)
def center_as_indices(call: Call) -> Port[Any] | None:
    """Center before a DFT is only a change of indices, and half the spectrum will do."""
    if isinstance(call.node, DFT) and (original := _before_center(call.inputs["image"])):
        return _by_half(original, call.node.norm, centered=True)
    return None


@rewrite(DFT)
def half_spectrum(call: Call) -> Port[Any] | None:
    """A real image needs only half of its spectrum."""
    if isinstance(call.node, DFT) and _is_uncentered(image := call.inputs["image"]):
        return _by_half(image, call.node.norm, centered=False)
    return None


@rewrite(Unfold)
def stay_in_half(call: Call) -> Port[Any] | None:
    """It keeps conjugate symmetry, so it works on half of the spectrum."""
    node = call.node
    rasters = {name: port for name, port in call.inputs.items() if isinstance(port.type, Raster)}
    unfolds = [port.node for port in rasters.values()]
    if not (node.keeps_symmetry and isinstance(node, Point) and isinstance(unfolds[0], Unfold)):
        return None
    if any(each != unfolds[0] for each in unfolds):
        return None
    if not isinstance(node.infer(**{name: p.type for name, p in call.inputs.items()}), Spectral):
        return None
    half = node(**{**call.inputs, **{name: p.call.inputs["half"] for name, p in rasters.items()}})
    return unfolds[0](half, half)


@rewrite(IDFT)
def inverse_of_half(call: Call) -> Port[Any] | None:
    """The inverse of half a spectrum is real, and skips the columns that are all zero."""
    if not isinstance(call.node, IDFT) or not isinstance(
        whole := call.inputs["spectrum"].node, Unfold
    ):
        return None
    half: Port[Spectrum] = call.inputs["spectrum"].call.inputs["half"]
    given = half.type
    kept = Region(0, 0, given.height, int(min(_columns_in_use(half), given.width)))
    lines = half >> along("y", given, half_done(given), inverse=True)
    if kept != given.bounds:
        lines >>= Excerpt(region=kept)
    image = lines >> along("x", given, image_type(given), inverse=True)
    return image >> Center() if whole.centered else image


@rewrite(Center)
def centers_cancel(call: Call) -> Port[Any] | None:
    """A pair of Center nodes cancels."""
    if isinstance(call.node, Center) and (original := _before_center(call.inputs["image"])):
        floating = original.type.floating()
        return original if floating == original.type else original >> Retype(to=floating)
    return None


@rewrite(PadAxis)
def pad_beside_its_transform(call: Call) -> Port[Any] | None:
    """Rows are padded on after the transform of rows, so the padded image never exists."""
    lines, padded = call.node, call.inputs.get("image")
    if not (isinstance(lines, FourierLines) and padded and isinstance(pad := padded.node, PadAxis)):
        return None
    if (lines.axis, pad.axis) != ("x", "y") or (pad.border == "constant" and pad.value != 0):
        return None
    image = padded.call.inputs["image"]
    return image >> lines.but(to=lines.to.but(height=image.type.height)) >> pad


@rewrite(PadAxis)
def zeros_need_no_padding(call: Call) -> Port[Any] | None:
    """A transform continues its lines with zeros by itself."""
    lines, padded = call.node, call.inputs.get("image")
    if not (isinstance(lines, FourierLines) and padded and isinstance(pad := padded.node, PadAxis)):
        return None
    is_zeros = (pad.axis, pad.border, pad.value) == (lines.axis, "constant", 0)
    return padded.call.inputs["image"] >> lines if is_zeros else None


def _is_uncentered(port: Port[Any]) -> bool:
    return isinstance(port.type, Image) and not port.type.centered


def _before_center(port: Port[Any]) -> Port[Image] | None:
    """The image that `port` is the centered form of, if it is one."""
    is_centering = isinstance(port.node, Center) and _is_uncentered(port.call.inputs["image"])
    return port.call.inputs["image"] if is_centering else None


def _by_half(image: Port[Image], norm: Norm, centered: bool) -> Port[Spectrum]:
    half = forward(image, spectrum_type(image.type, norm).but(width=image.type.width // 2 + 1))
    return Unfold(centered=centered)(half, half)


def _columns_in_use(half: Port[Any], depth: int = 8) -> float:
    """How many leading columns may hold anything but zero, as far as the nearest nodes tell."""
    node, inputs = half.node, list(half.call.inputs.values())
    if isinstance(node, FilterH):
        return node.columns(half.type)
    if depth and isinstance(node, Multiply):
        return min(_columns_in_use(each, depth - 1) for each in inputs)
    if depth and isinstance(node, Add | Subtract) and len(inputs) == 2:
        return max(_columns_in_use(each, depth - 1) for each in inputs)
    return math.inf
