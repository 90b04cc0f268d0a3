from collections.abc import Sequence
from typing import Self

from pydantic import Field, model_validator

from flowdip import Across, Array, Image, Mismatch, Site
from flowdip.toolkit import HiddenColors, Treatment


class SelectPlanes(Across):
    """One plane along an axis, or a slice of them, counted as in Python. No other is read."""

    index: int | None = Field(None, description="The one plane. The result lacks the axis.")
    start: int | None = Field(None, description="The first plane of a slice.", examples=[1])
    stop: int | None = Field(None, description="The plane at which it ends, which is left out.")
    step: int = Field(1, description="From each plane to the next. It may be negative.")

    @model_validator(mode="after")
    def _is_index_or_slice(self) -> Self:
        if not self.step:
            raise ValueError("step is 0; give 1 for every plane")
        if self.index is not None and (self.start, self.stop, self.step) != (None, None, 1):
            raise ValueError("it has an index as well as a slice; leave one out")
        return self

    def infer(self, image: Image) -> Image:
        axis = image.planes.axis(self.along)
        if not (chosen := self._chosen(axis.indices)):
            raise Mismatch(
                "image",
                got=f"{len(axis.indices)} planes along {axis.name}",
                needs="those that are asked for",
                mend=f"choose among 0 to {len(axis.indices) - 1}",
            )
        if self.index is not None:
            return image.but(planes=image.planes.without([axis.name]))
        return image.but(planes=image.planes.but(axis._replace(indices=chosen)))

    def treatment(self) -> Treatment:
        return "copy"

    def hidden_colors(self) -> HiddenColors:
        return "kept"

    def planes_for(self, position: int, length: int) -> list[int]:
        return [self._chosen(range(length))[position]]

    def workspace(self, at: Site, area: int) -> int:
        return 0

    def compute(self, at: Site, image: Sequence[Array]) -> Array:
        return image[0]

    def _chosen(self, indices: range) -> range:
        if self.index is None:
            return indices[self.start : self.stop : self.step]
        return indices[self.index : self.index + 1 or None]
