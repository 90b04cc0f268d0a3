"""A hue is an angle: it is averaged as a unit vector, so that two reds never give cyan."""

import numpy as np
from pydantic import InstanceOf

from flowdip.errors import Mismatch
from flowdip.graph.kinds import Point
from flowdip.graph.node import Channelwise, Node, Site
from flowdip.graph.numbers import Array
from flowdip.graph.port import Port
from flowdip.graph.types import Image
from flowdip.plan.policies.base import Add, Proceed, Wired, constant_border, images
from flowdip.plan.policies.hole_nodes import MarksToNaN

_SINE = "sine of hue"
"""The channel that follows the hue's own meanwhile, which then holds the cosine."""


def _period(image: Image) -> float:
    return image.scales[_place(image)] if image.scales else image.white


def _place(image: Image) -> int:
    return image.channels.index(str(image.hue))


class HueToVector(Point):
    def infer(self, image: Image) -> Image:
        after, scales = _place(image) + 1, image.scales
        return image.floating().but(
            channels=(*image.channels[:after], _SINE, *image.channels[after:]),
            scales=scales and (*scales[:after], *scales[after - 1 :]),
            hue=None,
        )

    def compute(self, at: Site, image: Array) -> Array:
        given, dtype = at.types["image"], at.result.dtype
        place = _place(given)
        angle = np.multiply(image[place], 2 * np.pi / _period(given), dtype=dtype, order="C")
        planes = [*image[:place], np.cos(angle), np.sin(angle), *image[place + 1 :]]
        return np.stack(planes, dtype=dtype)


class VectorToHue(Point):
    like: InstanceOf[Image]

    def infer(self, image: Image) -> Image:
        like = self.like
        return image.floating().but(channels=like.channels, scales=like.scales, hue=like.hue)

    def compute(self, at: Site, image: Array) -> Array:
        place, period, dtype = _place(self.like), _period(self.like), at.result.dtype
        cosine, sine = np.ascontiguousarray(image[place : place + 2], dtype)
        hue = np.arctan2(sine, cosine) * (period / (2 * np.pi))
        hue[hue < 0] += period
        hue[hue >= period] = 0
        return np.stack([*image[:place], hue, *image[place + 2 :]], dtype=dtype)


def wrap_hue(node: Node, inputs: Wired, proceed: Proceed, add: Add) -> Wired:
    chosen = node.channels if isinstance(node, Channelwise) else None
    circular = {
        name: port
        for name, port in images(inputs, without=node.type_only).items()
        if port.type.hue in (chosen or port.type.channels)
    }
    if not circular or node.treatment() not in ("average", "neighborhood"):
        return proceed(node, inputs)
    name, like = next((name, port.type) for name, port in circular.items())
    _require_mean(node, name, like)
    vectors = {name: _as_vector(port, add) for name, port in circular.items()}
    results = proceed(
        node.but(channels=(*chosen, _SINE)) if chosen else node, {**inputs, **vectors}
    )
    restored = {
        name: add(VectorToHue(like=like), image=port)
        for name, port in images(results).items()
        if _SINE in port.type.channels
    }
    return {**results, **restored}


def _as_vector(port: Port[Image], add: Add) -> Port[Image]:
    unmarked = add(MarksToNaN(), image=port) if port.type.holes == "marked" else port
    return add(HueToVector(), image=unmarked)


def _require_mean(node: Node, port: str, image: Image) -> None:
    got = f"an image whose channel {image.hue!r} is a hue, which wraps around"
    others = [name for name in image.colors if name != image.hue]
    if node.treatment() == "neighborhood":
        mend = "apply it before the ColorConvert that makes the hue"
        if others and isinstance(node, Channelwise):
            mend = f"give channels={others}, or {mend}"
        raise Mismatch(port, got=got, needs="channels whose values have an order", mend=mend)
    if constant_border(node):
        needs = "0 past the edge, which counts as no hue"
        raise Mismatch("value", got=got, needs=needs, mend="leave value out, or use another border")
