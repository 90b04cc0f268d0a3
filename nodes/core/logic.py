"""Logic on masks, and choosing by one."""

import numpy as np
from pydantic import Field

from flowdip import Array, Image, Mask, Point, Site
from flowdip.toolkit import Treatment

from .operands import combined, require_one_of, widened


class And(Point):
    """True where both masks are."""

    by_sample = True

    def infer(self, a: Mask, b: Mask) -> Mask:
        return a

    def compute(self, at: Site, a: Array, b: Array) -> Array:
        return a & b


class Or(Point):
    """True where either mask is."""

    by_sample = True

    def infer(self, a: Mask, b: Mask) -> Mask:
        return a

    def compute(self, at: Site, a: Array, b: Array) -> Array:
        return a | b


class Not(Point):
    """True where the mask is not."""

    by_sample = True

    def infer(self, image: Mask) -> Mask:
        return image

    def compute(self, at: Site, image: Array) -> Array:
        return ~image


class Where(Point):
    """a where the mask is true, and b elsewhere."""

    by_sample = True

    a: float | None = Field(None, description="A number to use in place of the port a.")
    b: float | None = Field(None, description="A number to use in place of the port b.")

    def infer(self, mask: Mask, a: Image | None = None, b: Image | None = None) -> Image:
        require_one_of("a", a, self.a)
        require_one_of("b", b, self.b)
        numbers_only = mask.floating().but(white=mask.origin.white)
        result = combined(a, b) if a else b or numbers_only
        assert isinstance(result, Image)
        return widened(result, self.a, self.b)

    def treatment(self) -> Treatment:
        return "own"

    def compute(
        self, at: Site, mask: Array, a: Array | None = None, b: Array | None = None
    ) -> Array:
        chosen, other = self.a if a is None else a, self.b if b is None else b
        return np.where(mask, *(np.asarray(each, at.result.dtype) for each in (chosen, other)))
