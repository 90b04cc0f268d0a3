from typing import Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from flowdip import Composite, Image, PerAxis, Port, Region
from flowdip.toolkit import Excerpt


class Crop(Composite):
    """A rectangle of the image: given by its place and size, or by a margin to cut off."""

    top: NonNegativeInt = Field(0, description="The first row to keep.")
    left: NonNegativeInt = Field(0, description="The first column to keep.")
    height: PositiveInt | None = Field(None, description="How many rows; by default the rest.")
    width: PositiveInt | None = Field(None, description="How many columns; by default the rest.")
    margin: PerAxis[NonNegativeInt] | None = Field(None, description="Pixels to cut off each side.")

    @model_validator(mode="after")
    def _is_given_one_way(self) -> Self:
        if self.margin and (self.top or self.left or self.height or self.width):
            raise ValueError("it has both a margin and a rectangle; give only one of them")
        return self

    def build(self, image: Port[Image]) -> Port[Image]:
        top, left = self.margin or (self.top, self.left)
        below, beside = self.margin or (0, 0)
        height = self.height or max(image.type.height - top - below, 0)
        width = self.width or max(image.type.width - left - beside, 0)
        return image >> Excerpt(region=Region(top, left, height, width))
