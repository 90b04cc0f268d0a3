from typing import Literal

import numpy as np
from pydantic import Field

from flowdip import Composite, Image, Mask, Mismatch, Port
from flowdip.toolkit import Convert, NumericLimit, white_of

DTypeName = Literal[
    "source", "uint8", "uint16", "uint32", "int8", "int16", "int32", "float16", "float32", "float64"
]


class Cast(Composite):
    """Change the dtype: to the nearest value, with ties to even, and saturating."""

    dtype: DTypeName = Field(
        "source", description="source is the dtype and white that the data was read with."
    )
    scale: bool = Field(True, description="Whether white becomes the new dtype's white.")

    def numeric_limits(self) -> tuple[NumericLimit, ...]:
        return () if self.dtype in ("source", "float64") else ("scale",)

    def build(self, image: Port[Image]) -> Port[Image]:
        given = image.type
        dtype, white = given.origin.dtype, given.origin.white
        if self.dtype != "source" or dtype.kind == "b":
            dtype = np.dtype(np.uint8 if self.dtype == "source" else self.dtype)
            white = white_of(dtype)
        if not self.scale:
            white = given.white
        if given.scales and self.scale and dtype.kind != "f":
            raise Mismatch(
                "image",
                got=f"an image in {given.space}, which has units of its own",
                needs=f"values that scale with white to become {dtype}",
                mend="put ColorConvert(to='rgb') before it, or set scale to false",
            )
        if dtype == given.dtype and white == given.white and not isinstance(given, Mask):
            return image
        gain = 1 if given.scales else white / given.white
        return image >> Convert(dtype=dtype.name, white=white, gain=gain)
