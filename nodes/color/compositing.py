"""Two images as one. An image without alpha is opaque, and a result that must be so has none."""

from abc import abstractmethod
from typing import Any, Literal

import numpy as np
from pydantic import Field, InstanceOf

import flowdip
from flowdip import Array, Image, Mismatch, Point, Port, Site
from flowdip.toolkit import ALPHA

from .blend_modes import BLEND_MODES, BlendMode
from .colors import Color, second_operand
from .convert import ColorConvert
from .formulas import ratio
from .icc import profile_of

Operator = Literal[
    "over",
    "in",
    "out",
    "atop",
    "xor",
    "dest_over",
    "dest_in",
    "dest_out",
    "dest_atop",
    "source",
    "dest",
    "clear",
]

_SHOWN: dict[Operator, tuple[bool, bool, str | None]] = {
    "over": (True, True, "a"),
    "in": (False, False, "a"),
    "out": (True, False, None),
    "atop": (False, True, "a"),
    "xor": (True, True, None),
    "dest_over": (True, True, "b"),
    "dest_in": (False, False, "b"),
    "dest_out": (False, True, None),
    "dest_atop": (True, False, "b"),
    "source": (True, False, "a"),
    "dest": (False, True, "b"),
    "clear": (False, False, None),
}
"""Whether a shows where it is alone, whether b does, and which shows where they overlap."""

Opacity = Array | float


class _Layers(flowdip.Composite):
    b: Color | None = Field(None, description="A color to use in place of the port b.")

    @abstractmethod
    def shares(self, of_a: Opacity, of_b: Opacity) -> tuple[Opacity, Opacity]:
        """How much of a pixel each layer covers in the result, given their opacities."""

    def top_colors(self, a: Array, b: Array, of_b: Opacity, white: float) -> Array:
        return a

    def build(self, a: Port[Image], b: Port[Image] | None = None) -> Port[Image]:
        under = second_operand(a, b, self.b)
        if b and a.type.space == b.type.space == "rgb" and profile_of(a.type) != profile_of(b.type):
            a, under = (each >> ColorConvert(to="rgb") for each in (a, b))
        return _Mix(layers=self)(a, under)


class Dissolve(_Layers):
    """(1 - weight) · a + weight · b, with each color weighted by its alpha."""

    weight: float = Field(0.5, ge=0, le=1, description="0 gives a, and 1 gives b.")

    def shares(self, of_a: Opacity, of_b: Opacity) -> tuple[Opacity, Opacity]:
        return (1 - self.weight) * of_a, self.weight * of_b


class Composite(_Layers):
    """A Porter-Duff operator, with a as the source and b as the destination.

    `over` lays a on b. `in` keeps a where b is, and `out` where it is not. `atop` lays a on b but
    only where b is, and `xor` keeps each where the other is not. With `dest_`, a and b change
    places. `source` is a, `dest` is b, and `clear` is nothing. The result has alpha unless the
    inputs' types show it to be opaque.
    """

    operator: Operator = Field("over", description="Which parts of a and b remain.")

    def shares(self, of_a: Opacity, of_b: Opacity) -> tuple[Opacity, Opacity]:
        a_alone, b_alone, overlap = _SHOWN[self.operator]
        return (
            of_a * _share(a_alone, overlap == "a", of_b),
            of_b * _share(b_alone, overlap == "b", of_a),
        )


def _share(alone: bool, in_overlap: bool, of_other: Opacity) -> Opacity:
    return float(alone) if alone == in_overlap else 1 - of_other if alone else of_other


class Blend(_Layers):
    """Lay a on b, with their colors mixed where they overlap, as W3C Compositing defines it.

    The modes see values limited to the range from 0 to white.
    """

    mode: BlendMode = Field("normal", description="How the two colors mix.")

    def build(self, a: Port[Image], b: Port[Image] | None = None) -> Port[Image]:
        for port, layer in (("a", a), ("b", b)):
            if layer and layer.type.scales:
                layer.type.require_space("rgb", port=port)
        return super().build(a, b)

    def depends_on_white(self) -> bool:
        return self.mode != "normal"

    def shares(self, of_a: Opacity, of_b: Opacity) -> tuple[Opacity, Opacity]:
        return of_a, of_b * (1 - of_a)

    def top_colors(self, a: Array, b: Array, of_b: Opacity, white: float) -> Array:
        mixed = white * BLEND_MODES[self.mode]((a / white).clip(0, 1), (b / white).clip(0, 1))
        return mixed if isinstance(of_b, float) else (1 - of_b) * a + of_b * mixed


class _Mix(Point):
    layers: InstanceOf[_Layers]

    def infer(self, a: Image, b: Image) -> Image:
        lead = max(a, b, key=lambda each: len(each.colors))
        for port, image in (("a", a), ("b", b)):
            _require_like(lead, image, port)
        opacities = [(0.0, 1.0) if image.has_alpha else (1.0,) for image in (a, b)]
        is_opaque = all(
            sum(self.layers.shares(of_a, of_b)) == 1
            for of_a in opacities[0]
            for of_b in opacities[1]
        )
        result = lead.stored_as(np.result_type(a.dtype, b.dtype)).floating()
        return result.but(channels=lead.colors + (ALPHA,) * (not is_opaque))

    def workspace(self, at: Site, area: int) -> int:
        return 3 * super().workspace(at, area) + 32 * area

    def compute(self, at: Site, a: Array, b: Array) -> Array:
        (top, of_a), (under, of_b) = _split(at, "a", a), _split(at, "b", b)
        top = self.layers.top_colors(top, under, of_b, at.result.white)
        from_a, from_b = self.layers.shares(of_a, of_b)
        result, count = np.empty(at.shape, at.result.dtype), len(at.result.colors)
        if at.result.has_alpha:
            total = np.asarray(from_a + from_b, result.dtype)
            result[-1] = total * at.result.white
            from_a, from_b = (ratio(np.asarray(s, result.dtype), total) for s in (from_a, from_b))
        np.add(from_a * top, from_b * under, out=result[:count])
        return result


def _split(at: Site, port: str, pixels: Array) -> tuple[Array, Any]:
    image, values = at.types[port], pixels.astype(at.result.dtype, order="C", copy=False)
    return (
        (values[:-1], (values[-1] / image.white).clip(0, 1)) if image.has_alpha else (values, 1.0)
    )


def _require_like(lead: Image, image: Image, port: str) -> None:
    """The layers must mean the same by their numbers. A gray may stand for all of R, G and B."""
    if image.hue:
        image.require_space("rgb", port=port)
    if (image.space, lead.space) != ("gray", "rgb"):
        image.require_space(lead.space, port=port)
        own, other = ((len(i.colors), i.variant, i.scales is None) for i in (image, lead))
        if own != other:
            got, needs = f"another kind of {image.space}", "that of the other image"
            raise Mismatch(port, got=got, needs=needs, mend="give both the same ColorConvert")
    if image.white != lead.white:
        raise Mismatch(
            port,
            got=f"an image whose white is {image.white:g}",
            needs=f"the {lead.white:g} of the other image",
            mend="Cast both to one dtype",
        )
