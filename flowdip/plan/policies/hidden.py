"""The colors of fully transparent pixels reach no visible pixel and no statistic.

Blurs and filters that get alpha are seen to by `weigh_by_alpha` and `keep_holes`. This is for all
other nodes, and for the parts of a composite that get the colors without their alpha.
"""

import weakref

import numpy as np

from flowdip.graph.kinds import Composite, Point, Reduce
from flowdip.graph.node import Node, Site, Treatment
from flowdip.graph.numbers import Array
from flowdip.graph.parts import PickChannels
from flowdip.graph.port import Call, Port
from flowdip.graph.types import ALPHA, Image, Mask, Raster
from flowdip.plan.policies.base import Add, Bookkeeping, Proceed, Wired, images
from flowdip.plan.policies.hole_masks import union
from flowdip.plan.policies.hole_nodes import HOLES, FillHoles
from flowdip.plan.policies.holes import filling_for

_WITHOUT_ALPHA = weakref.WeakSet[Call]()
"""Where a search has found none, so that a long chain is not searched again for each node."""


class FindHidden(Bookkeeping, Point):
    """True at the fully transparent pixels."""

    def infer(self, image: Image) -> Mask:
        return image.mask()

    def workspace(self, at: Site, area: int) -> int:
        return 0

    def compute(self, at: Site, image: Array) -> Array:
        return np.asarray(image[-1:] == 0)


class Blacken(Bookkeeping, Point):
    """0 in place of the colors of the fully transparent pixels, or of those under a mask."""

    def infer(self, image: Image, hidden: Mask | None = None) -> Image:
        return image

    def treatment(self) -> Treatment:
        return "copy"

    def workspace(self, at: Site, area: int) -> int:
        return area

    def compute(self, at: Site, image: Array, hidden: Array | None = None) -> Array:
        hidden = image[-1:] == 0 if hidden is None else hidden
        return np.where(hidden, image.dtype.type(0), image) if hidden.any() else image


class _AsHoles(Bookkeeping, Point):
    def infer(self, image: Image, hidden: Mask) -> Image:
        return image.floating().but(holes="nan")

    def compute(self, at: Site, image: Array, hidden: Array) -> Array:
        result = image.astype(at.result.dtype, order="C")
        np.copyto(result[: len(at.result.colors)], np.nan, where=hidden)
        return result


def keep_colors_hidden(node: Node, inputs: Wired, proceed: Proceed, add: Add) -> Wired:
    treatment, wanted = node.treatment(), node.hidden_colors()
    mixes_pixels = treatment in ("average", "neighborhood")
    if wanted == "kept" or (isinstance(node, Composite) and not mixes_pixels):
        return proceed(node, inputs)
    # These nodes take the alpha that they are given along with the colors.
    heeds_alpha = treatment in ("copy", "average") or isinstance(node, Point)
    masks = {
        name: add(FindHidden(), image=source)
        for name, port in images(inputs, without=node.type_only).items()
        if (source := _alpha_source(port)) and not (heeds_alpha and source is port)
    }
    if not masks:
        return proceed(node, inputs)
    if isinstance(node, Point):
        results = proceed(node, inputs)
        selections = {name: port for name, port in results.items() if isinstance(port.type, Mask)}
        return {**results, **_blackened(selections, masks, add)}
    if isinstance(node, Reduce) and treatment == "pixel" and _leaves_out(node, inputs):
        left_out = [*masks.values(), *([inputs[HOLES]] if HOLES in inputs else [])]
        return proceed(node, {**inputs, HOLES: union(left_out, add)})
    stand_in = filling_for(node) if mixes_pixels else _AsHoles() if wanted == "holes" else Blacken()
    given = {name: add(stand_in, image=inputs[name], hidden=mask) for name, mask in masks.items()}
    results = proceed(node, {**inputs, **given})
    if isinstance(stand_in, _AsHoles):  # They were holes only to the node.
        return {**results, **_blackened(images(results), masks, add)}
    return results


def hides_colors(port: Port[Image]) -> bool:
    """Whether it has alpha, and may still have the source's colors where that is 0."""
    image = port.type
    is_opacity = image.has_alpha and not (image.of_coefficients or image.of_frequencies)
    return is_opacity and not isinstance(port.node, Blacken | FillHoles)


def _alpha_source(port: Port[Image]) -> Port[Image] | None:
    """The image whose alpha tells which of these pixels are hidden.

    That is the image itself, or the one from which its colors were picked, if each pixel has since
    been computed from nothing but itself.
    """
    if port.type.has_alpha:
        return port if hides_colors(port) else None
    if (source := _alpha_set_aside(port)) is None:
        _WITHOUT_ALPHA.add(port.call)
    return source


def _alpha_set_aside(port: Port[Image]) -> Port[Image] | None:
    while not (isinstance(port.type, Mask) or port.type.channels == (ALPHA,)):
        if port.call in _WITHOUT_ALPHA and len(port.call.types) == 1:
            break
        node, rasters = port.node, _rasters_into(port)
        is_of_one = len(rasters) == 1 or isinstance(node, Bookkeeping)
        keeps_pixels = isinstance(node, Point) and not isinstance(node, Blacken)
        fills_holes = isinstance(node, FillHoles) and "hidden" not in port.call.inputs
        if not ((keeps_pixels or fills_holes) and is_of_one):
            break
        port = rasters[0]
        if not isinstance(port.type, Image):
            break
        if port.type.has_alpha:
            sets_alpha_aside = isinstance(node, PickChannels) and node.hidden_colors() != "kept"
            return port if sets_alpha_aside and hides_colors(port) else None
    return None


def _rasters_into(port: Port[Image]) -> list[Port[Image]]:
    inputs = (each for name, each in port.call.inputs.items() if name not in port.node.type_only)
    return list(dict.fromkeys(each for each in inputs if isinstance(each.type, Raster)))


def _leaves_out(node: Reduce, inputs: Wired) -> bool:
    """A reduce that gets alpha may be there to count the transparent pixels, so it has to ask."""
    gets_alpha = any(port.type.has_alpha for port in images(inputs).values())
    return node.hidden_colors() == "holes" or not gets_alpha


def _blackened(results: Wired, masks: Wired, add: Add) -> Wired:
    hidden = union(masks.values(), add) if results else None
    return {
        name: add(Blacken(), image=port, hidden=hidden)
        for name, port in results.items()
        if hidden and port.type.size == hidden.type.size
    }
