import numpy as np

from flowdip import Array, Image, InputError, Reduce, Site, Value
from flowdip.toolkit import HiddenColors, Treatment

Best = tuple[float, int, int] | None
"""The negated value, y and x, so that the least is the first of the highest."""


class Peak(Reduce):
    """The maximum's place as [y, x], and its value. Of equal ones it is the first, row by row."""

    outputs = ("place", "value")

    def infer(self, image: Image) -> tuple[Value, Value]:
        image.require_one_channel()
        return Value(shape=(2,), dtype=np.dtype(np.int64)), Value()

    def treatment(self) -> Treatment:
        return "own"

    def hidden_colors(self) -> HiddenColors:
        return "holes"

    def summarize(self, at: Site, image: Array) -> Best:
        plane = image[0]
        if np.isnan(highest := plane.max()):
            highest = np.fmax.reduce(plane, axis=None)
        if np.isnan(highest):
            return None
        y, x = divmod(int(np.argmax(plane == highest)), at.region.width)
        return -plane[y, x].item(), at.region.top + y, at.region.left + x

    def merge(self, total: Best, part: Best) -> Best:
        return min(filter(None, (total, part)), default=None)

    def finish(self, at: Site, total: Best) -> tuple[Array, float]:
        if total is None:
            raise InputError(
                "every pixel is NaN, nodata or transparent, so none is the highest. "
                "Mend: give it an image with a valid pixel."
            )
        negated, y, x = total
        return np.array([y, x], np.int64), float(-negated)
