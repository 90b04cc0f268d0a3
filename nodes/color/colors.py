"""Colors as parameters, and distances from them."""

import re
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, InstanceOf

from flowdip import Array, Derive, Image, Mismatch, Point, Port, Site, Value, as_float
from flowdip.toolkit import Constant, Treatment

from .route import route, shortened
from .spaces import SPACES, in_space
from .steps import Step


def _well_formed(color: Any) -> Any:
    if isinstance(color, str) and not re.fullmatch("#[0-9a-fA-F]{6}", color):
        raise ValueError('a color is "#rrggbb", or a number for each channel')
    return color


Color = Annotated[
    tuple[float, ...] | float | str,
    AfterValidator(_well_formed),
    Field(json_schema_extra={"format": "color"}),
]
"""A value for each channel or one for all, in the image's own units, or "#rrggbb"."""


def as_rgb(color: Color, white: float) -> Array:
    if isinstance(color, str):
        return np.array([level * white / 255 for level in bytes.fromhex(color[1:])])
    return np.broadcast_to(np.array(color, float), 3)


def color_in(image: Image, color: Color, parameter: str) -> Port[Value]:
    """The values that `color` has in the channels of `image`."""
    count = len(image.colors)
    is_text = isinstance(color, str)
    if is_text and image.space in SPACES and image.colors != (image.hue,):
        steps = shortened(route(in_space(image, "rgb"), image), is_single=False)
        return _Converted(rgb=tuple(as_rgb(color, image.white)), steps=steps, count=count)()
    if is_text or (isinstance(color, tuple) and len(color) != count):
        needs = "a number for each of the channels " + ", ".join(image.colors)
        raise Mismatch(parameter, got=repr(color), needs=needs, mend=f"give {count} in a list")
    return Constant(of=Value(shape=(count,)), value=np.full(count, color, float))()


def mid_gray(image: Image) -> Port[Value]:
    if image.scales is None and image.space != "cmyk":
        return color_in(image, image.white / 2, "")
    steps = shortened(route(in_space(image, "rgb"), image), is_single=False)
    return _Converted(rgb=(image.white / 2,) * 3, steps=steps, count=len(image.colors))()


class _Converted(Derive):
    rgb: tuple[float, float, float]
    steps: tuple[InstanceOf[Step], ...]
    count: int

    def libraries(self, at: Site) -> tuple[str, ...]:
        return tuple(name for step in self.steps for name in step.libraries())

    def infer(self) -> Value:
        return Value(shape=(self.count,))

    def compute(self, at: Site) -> Array:
        color = np.reshape(self.rgb, (3, 1, 1))
        for step in self.steps:
            color = step(color)
        return color.ravel()


def second_operand(a: Port[Image], b: Port[Image] | None, color: Color | None) -> Port[Image]:
    """The image wired to `b`, or else one like `a` that is all of this color."""
    if b and color is None:
        return b
    if not b and color is not None:
        return _Flat()(a, color_in(a.type, color, "b"))
    got = "both a wire and a color" if b else "nothing"
    mend = "either wire 'b' or give it a color in 'with'"
    raise Mismatch("b", got=got, needs="one operand", mend=mend)


class _Flat(Point):
    type_only = ("like",)

    def infer(self, like: Image, color: Value) -> Image:
        return like.floating().but(channels=like.colors, holes="none")

    def treatment(self) -> Treatment:
        return "copy"

    def compute(self, at: Site, color: Array) -> Array:
        return np.broadcast_to(color.astype(at.result.dtype)[:, None, None], at.shape)


def full_scales(image: Image) -> tuple[float, ...]:
    return image.scales or (image.white,) * len(image.colors)


def visible_only(result: Array, pixels: Array, image: Image) -> Array:
    """Set `result` to 0, or false, where the pixels are fully transparent."""
    if image.has_alpha:
        np.copyto(result, result.dtype.type(0), where=pixels[-1] == 0)
    return result


def offsets(pixels: Array, color: Array, image: Image) -> Array:
    """Each channel of `pixels` but alpha, less that of `color`. A hue goes the short way round."""
    values = as_float(pixels[: len(color)])
    result: Array = values - color.astype(values.dtype)[:, None, None]
    if image.hue:
        place = image.channels.index(image.hue)
        period = full_scales(image)[place]
        result[place] -= period * np.rint(result[place] / period)
    return result


def squared_length(vectors: Array, weights: Array | None = None) -> Array:
    """Of each vector along the first axis, after the matrix `weights`.

    The terms are added in a fixed order, which a matrix product would not promise.
    """
    components = list(vectors)
    if weights is not None:
        rows = weights.tolist()
        components = [sum(w * v for w, v in zip(row, vectors, strict=True)) for row in rows]
    return np.asarray(sum(each * each for each in components))
