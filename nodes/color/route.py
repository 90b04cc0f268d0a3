"""The shortest way between two spaces, and the nodes that take an image along it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pydantic import InstanceOf

from flowdip import Array, Image, Mismatch, Point, Port, Site, as_float
from flowdip.toolkit import float_dtype

from . import formulas
from .spaces import SPACES, Choices, lineage
from .steps import Formula, FusedLab, Matrix, SrgbCurve, Step


def require_colors(image: Image, port: str = "image") -> None:
    """Refuse channels that are not those of a color space."""
    if image.space not in SPACES or len(image.colors) != len(SPACES[image.space].channels):
        raise Mismatch(
            port,
            got=f"an image in {image.space}, with the channels " + ", ".join(image.channels),
            needs="one in a color space",
            mend="pick from them with Channel and MergeChannels, or name their space with Assume",
        )


def route(source: Image, target: Image, choices: Choices | None = None) -> list[Step]:
    """Up the table from one type to what it shares with the other, and down again.

    `choices` settles what the types do not record, such as the luma of a gray.
    """
    up, down = _from_rgb(source, choices), _from_rgb(target, choices)
    while up and down and up[0] == down[0]:
        del up[0], down[0]
    return [step.inverse() for step in reversed(up)] + down


def _from_rgb(image: Image, otherwise: Choices | None) -> list[Step]:
    choices = Choices.of(image, otherwise)
    steps = [step for name in lineage(image.space) for step in SPACES[name].link(choices)]
    if image.space in ("cmy", "cmyk") and image.scales is None:
        # Files hold inks in units of white.
        steps.append(Matrix.of([image.white] * len(image.colors)))
    return steps


def shortened(steps: Iterable[Step], *, is_single: bool) -> tuple[Step, ...]:
    """Adjacent matrices as one and, in single precision, sRGB to or from Lab as one kernel."""

    def fuses(matrix: Matrix) -> bool:
        keeps_grays = np.allclose(matrix.weights.sum(axis=1), 1, rtol=0, atol=1e-9)
        return is_single and keeps_grays and not matrix.offset.any()

    result: list[Step] = []
    for step in steps:
        match [*result[-2:], step]:
            case [*_, Matrix() as first, Matrix() as second]:
                result[-1] = first.then(second)
            case [*_, SrgbCurve() as curve, SrgbCurve() as back] if curve.inverse() == back:
                del result[-1]
            case [SrgbCurve(white, True), Matrix() as m, Formula(formulas.to_lab)] if fuses(m):
                result[-2:] = [FusedLab(m, white, to_lab=True)]
            case [Formula(formulas.from_lab), Matrix() as m, SrgbCurve(white, False)] if fuses(m):
                result[-2:] = [FusedLab(m, white, to_lab=False)]
            case _:
                result.append(step)
    return tuple(step for step in result if not (isinstance(step, Matrix) and step.is_identity()))


def follow(image: Port[Any], steps: Iterable[Step], to: Image) -> Port[Image]:
    """The result of `steps`, as floats of the type `to`."""
    is_single = float_dtype(to.dtype) == np.float32
    return image >> _Follow(steps=shortened(steps, is_single=is_single), to=to.floating())


class _Follow(Point):
    steps: tuple[InstanceOf[Step], ...]
    to: InstanceOf[Image]

    def libraries(self, at: Site) -> tuple[str, ...]:
        return tuple(name for step in self.steps for name in step.libraries())

    def infer(self, image: Image) -> Image:
        return self.to

    def workspace(self, at: Site, area: int) -> int:
        planes = 24 if any(isinstance(step, Formula | SrgbCurve) for step in self.steps) else 10
        return planes * area * int(at.result.dtype.itemsize)

    def compute(self, at: Site, image: Array) -> Array:
        count = len(at.types["image"].colors)
        colors = image[:count]
        for step in self.steps:
            colors = step(colors)
        if self.to.has_alpha:
            return np.concatenate([colors, image[count:]], dtype=self.to.dtype)
        return as_float(colors)
