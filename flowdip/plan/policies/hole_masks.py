"""Holes in pixels that have no value to spare for them: in masks, and in integers without nodata.

Such holes travel beside the pixels, as a mask that is true at them. It is computed only if
something reads it.
"""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pydantic import InstanceOf

from flowdip.graph.geometry import Need, Patch, Size
from flowdip.graph.kinds import Across, Composite, Point, Reduce, Remap
from flowdip.graph.node import Channelwise, Node, Site
from flowdip.graph.numbers import Array
from flowdip.graph.parts import Plumbing
from flowdip.graph.port import Port
from flowdip.graph.types import Image, Labels, Mask
from flowdip.plan.policies.base import Add, Bookkeeping, Proceed, Wired, images
from flowdip.plan.policies.hole_nodes import HOLES, Wrapper, holes_in


class WithHoles(Plumbing):
    """Ties a mask of holes to an image. The policy takes the two apart before any node runs."""

    type_only = ("holes",)

    as_read: bool = False
    """Whether the dtype is only that of the source, and nothing that the graph has asked for."""

    def infer(self, image: Image, holes: Mask) -> Image:
        return image.but(declares_holes=True)

    def compute(self, at: Site, image: Array) -> Array:
        return image


class FindHoles(Bookkeeping, Point):
    """True where any channel has NaN or nodata."""

    def infer(self, image: Image) -> Mask:
        return image.mask()

    def compute(self, at: Site, image: Array) -> Array:
        holes = holes_in(image, at.types["image"])
        return np.zeros(at.shape, bool) if holes is None else np.asarray(holes.any(axis=0))[None]


class Punch(Bookkeeping, Point):
    """NaN at the holes or, unless the image is or becomes one of floats, zero."""

    to_floats: bool

    def infer(self, image: Image, holes: Mask) -> Image:
        return image.floating().but(holes="nan", declares_holes=True) if self.to_floats else image

    def compute(self, at: Site, image: Array, holes: Array) -> Array:
        if (given := at.types["image"]).holes == "marked":
            holes = holes | (image == given.nodata)
        blank = at.result.dtype.type(np.nan if self.to_floats else 0)
        return np.where(holes, blank, image.astype(at.result.dtype, copy=False))


class _Either(Point):
    def infer(self, a: Mask, b: Mask) -> Mask:
        return a

    def compute(self, at: Site, a: Array, b: Array) -> Array:
        return a | b


class _MovedHoles(Wrapper, Remap):
    """Moves a mask of holes as `inner` moves pixels. Those that it makes up are no holes."""

    inner: InstanceOf[Remap]
    to: InstanceOf[Mask]

    def infer(self, **inputs: Any) -> Mask:
        return self.to

    def needs(self, at: Site) -> Need | Mapping[str, Need]:
        needs = self.inner.needs(at)
        by_port = dict.fromkeys(at.types, needs) if isinstance(needs, tuple) else needs
        return {p: n._replace(fill=0) if isinstance(n, Patch) else n for p, n in by_port.items()}

    def cell(self, at: Site) -> Size | None:
        return self.inner.cell(at)

    def compute(self, at: Site, **inputs: Any) -> Array:
        return np.asarray(self.inner.compute(at, **inputs), bool)


def taken_apart(port: Port[Any]) -> tuple[Port[Any], Port[Mask] | None]:
    """The pixels, and the mask of their holes if they have one."""
    if isinstance(port.node, WithHoles):
        return port.call.inputs["image"], port.call.inputs["holes"]
    return port, None


def carry_hole_masks(node: Node, inputs: Wired, proceed: Proceed, add: Add) -> Wired:
    """Give the node plain images, and put the holes of its inputs into or beside its results."""
    treatment = node.treatment()
    narrows = isinstance(node, Channelwise) and node.channels
    if isinstance(node, Composite) and treatment == "copy" and not narrows:
        return proceed(node, inputs)  # Its parts come here in turn.
    given, beside = dict(inputs), {}
    for name, port in inputs.items():
        given[name], holes = taken_apart(port)
        if holes and name not in node.type_only:
            if _must_see_holes(node, port.type):
                given[name] = add(Punch(to_floats=True), image=given[name], holes=holes)
                continue
            beside[name] = holes
            if isinstance(port.type, Mask | Labels) and is_as_read(port) and treatment != "copy":
                # A file may have anything under its holes, and that must join no objects.
                given[name] = add(Punch(to_floats=False), image=given[name], holes=holes)
    if isinstance(node, Reduce):
        left_out = {HOLES: union(beside.values(), add)} if beside and treatment == "pixel" else {}
        return proceed(node, {**given, **left_out})
    results = proceed(node, given)
    as_read = treatment == "copy" and all(is_as_read(inputs[name]) for name in beside)
    return {
        name: _with_holes(port, node, given, beside, add, as_read=as_read)
        if isinstance(port.type, Image) and not isinstance(port.node, WithHoles)
        else port
        for name, port in results.items()
    }


def _must_see_holes(node: Node, image: Image) -> bool:
    """Whether the holes must be NaN in the node's input, since they would spoil other pixels."""
    treatment = node.treatment()
    if isinstance(image, Mask | Labels):
        return treatment == "average"  # Any other node may need it to be of its type.
    if isinstance(node, Remap):
        return not node.picks_pixels()
    return not (isinstance(node, Point | Reduce | Across) and treatment in ("copy", "pixel"))


def is_as_read(port: Port[Any]) -> bool:
    return isinstance(port.node, WithHoles) and port.node.as_read


def _with_holes(
    result: Port[Image], node: Node, given: Wired, beside: Wired, add: Add, *, as_read: bool
) -> Port[Image]:
    image, copies = result.type, node.treatment() == "copy"
    if isinstance(node, Remap) and beside and len(given) == 1:
        masks = [add(_MovedHoles(inner=node, to=image.mask()), **beside)]
    elif isinstance(node, Across) and image.planes != given["image"].type.planes:
        masks = [add(node, **beside)] if beside and copies else []
    else:
        masks = [holes for holes in beside.values() if holes.type.size == image.size]
    can_show = image.dtype.kind == "f" or (image.holes == "marked" and not copies)
    if masks and (can_show or not copies):
        result = add(Punch(to_floats=can_show), image=result, holes=union(masks, add))
    if can_show:
        return result
    for port in images(given, without=node.type_only).values() if not copies else ():
        own = port.type
        if own.holes != "none" and own.declares_holes and own.size == image.size:
            masks.append(add(FindHoles(), image=port))
    if not masks:
        return result
    return add(WithHoles(as_read=as_read), image=result, holes=union(masks, add))


def union(masks: Iterable[Port[Mask]], add: Add) -> Port[Mask]:
    return functools.reduce(lambda a, b: add(_Either(), a=a, b=b), dict.fromkeys(masks))
