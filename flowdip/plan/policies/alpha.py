"""Colors are multiplied by alpha while they are averaged, so that hidden ones do not bleed."""

import numpy as np

from flowdip.graph.kinds import Point
from flowdip.graph.node import Node, Site, Treatment
from flowdip.graph.numbers import Array
from flowdip.graph.types import ALPHA, Image
from flowdip.plan.policies.base import Add, Bookkeeping, Proceed, Wired, constant_border, images

_WEIGHT = "weight"
"""Alpha goes by this name meanwhile, so that the parts of a composite do not weigh again."""

_INVISIBLE = 1e-6


class _Weighing(Bookkeeping, Point):
    unit: float | None = None
    """The alpha at which colors stay as they are; by default white."""

    def treatment(self) -> Treatment:
        return "own"


class Premultiply(_Weighing):
    """Colors times alpha."""

    def infer(self, image: Image) -> Image:
        return image.floating().but(channels=(*image.colors, _WEIGHT))

    def compute(self, at: Site, image: Array) -> Array:
        result = image.astype(at.result.dtype, order="C")
        result[:-1] *= result[-1] / (self.unit or at.result.white)
        if image.dtype.kind == "f" and np.isnan(result.min()):
            np.copyto(result, 0, where=image[-1] == 0)  # 0 times an infinity is not 0.
        return result


class Unpremultiply(_Weighing):
    """Colors over alpha, and 0 where there is next to none."""

    def infer(self, image: Image) -> Image:
        return image.floating().but(channels=(*image.channels[:-1], ALPHA))

    def compute(self, at: Site, image: Array) -> Array:
        opacity = image[-1] / at.result.white
        weight = image[-1] / self.unit if self.unit else opacity
        result = np.zeros(image.shape, at.result.dtype)
        np.divide(image[:-1], weight, out=result[:-1], where=~(opacity < _INVISIBLE))
        result[-1] = image[-1]
        return result


def weigh_by_alpha(node: Node, inputs: Wired, proceed: Proceed, add: Add) -> Wired:
    translucent = {name: port for name, port in images(inputs).items() if port.type.has_alpha}
    if node.treatment() != "average" or not translucent:
        return proceed(node, inputs)
    # A constant border has its value in alpha too. In that unit, its color needs no weighing.
    unit = constant_border(node) or None
    weighted = {name: add(Premultiply(unit=unit), image=port) for name, port in translucent.items()}
    results = proceed(node, {**inputs, **weighted})
    restored = {
        name: add(Unpremultiply(unit=unit), image=port)
        for name, port in images(results).items()
        if port.type.channels[-1] == _WEIGHT
    }
    return {**results, **restored}
