from typing import Any

import numpy as np
from pydantic import Field, field_validator

from flowdip import Composite, Derive, Mismatch, Port, Raster, Site, Value
from flowdip.toolkit import FUNCTIONS, RELATIONS, on_raster

from .constant import constant
from .operands import IN_PLACE_OF_B, Constant, require_one_of

_UNARY = (*FUNCTIONS, "absolute")
_BINARY = (
    *("add", "subtract", "multiply", "divide", "power", "remainder", "floor_divide"),
    *("minimum", "maximum", "arctan2", "hypot", *RELATIONS),
)


class Calculate(Composite):
    """One of NumPy's functions on values, such as a level or a mean, in double precision.

    Given an image, it is the node for that function.
    """

    function: str = Field(
        description="Its name in NumPy, such as multiply, greater or sqrt.", examples=["hypot"]
    )
    b: Constant | None = Field(None, description=IN_PLACE_OF_B)
    swap: bool = Field(False, description="Whether b is the first operand, and a the second.")

    @field_validator("function")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name not in (*_UNARY, *_BINARY):
            raise ValueError("it should be one of " + ", ".join((*_BINARY, *_UNARY)))
        return name

    def build(
        self, a: Port[Value | Raster], b: Port[Value | Raster] | None = None
    ) -> Port[Value | Raster]:
        if self.function in _BINARY:
            require_one_of("b", b, self.b)
        elif b or self.b is not None:
            raise Mismatch("b", got="a second operand", needs="none", mend="leave it out")
        if isinstance(a.type, Raster):
            return on_raster(self.function, a, b or self.b, is_swapped=self.swap)
        if b and isinstance(b.type, Raster):
            return on_raster(self.function, b, a, is_swapped=not self.swap)
        operands = [a] if self.function in _UNARY else [a, b or constant(np.array(self.b))]
        return _OfValues(function=self.function)(*operands[:: -1 if self.swap else 1])


class _OfValues(Derive):
    function: str

    def infer(self, a: Value, b: Value | None = None) -> Value:
        shapes = {each.shape for each in (a, b) if each} - {()}
        if None in shapes or len(shapes) > 1:
            mend = "wire a single figure, such as the output mean"
            raise Mismatch("a", got="values of other shapes", needs="like numbers", mend=mend)
        return Value(shape=next(iter(shapes), ()))

    def compute(self, at: Site, **operands: Any) -> Any:
        numbers = (np.asarray(each, float) for each in operands.values())
        result = np.asarray(getattr(np, self.function)(*numbers), float)
        return result if result.ndim else result.item()
