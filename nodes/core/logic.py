"""Logic on masks, and choosing by one."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from flowdip import Array, Image, Mask, Point, Site, Value
from flowdip.toolkit import RELATIONS, Treatment

from .operands import combined, operand, require_one_of, widened

_RELATIONS = {sign: getattr(np, name) for name, sign in RELATIONS.items()}


class Comparison(Point):
    """True where a stands in a relation to b, as in NumPy."""

    by_sample = True

    relation: Literal[">", ">=", "<", "<=", "==", "!="] = Field(">", description="Of a to b.")
    b: float | None = Field(None, description="A number to use in place of the port b.")

    def infer(self, a: Image, b: Image | Value | None = None) -> Mask:
        for port, each in (("a", a), ("b", b)):
            if isinstance(each, Image):
                each.require_one_channel(port)
        if isinstance(other := operand(b, self.b), Value):
            combined(a.but(channels=a.colors), other)
        return a.mask()

    def compute(self, at: Site, a: Array, b: Any = None) -> Array:
        if isinstance(at.types.get("b"), Image):
            return np.asarray(_RELATIONS[self.relation](a[:1], b[:1]))
        number = np.asarray(self.b if b is None else b).item()
        is_whole = a.dtype.kind in "iu" and float(number).is_integer()
        return np.asarray(_RELATIONS[self.relation](a[:1], int(number) if is_whole else number))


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


class Xor(Point):
    """True where just one of the masks is."""

    by_sample = True

    def infer(self, a: Mask, b: Mask) -> Mask:
        return a

    def compute(self, at: Site, a: Array, b: Array) -> Array:
        return a ^ b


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
