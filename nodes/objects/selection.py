"""Keeping, dropping and filling whole objects."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from flowdip import Array, Composite, Image, Labels, Mask, Port, Region, Site
from flowdip.toolkit import Note, Notes

from .components import Components, Connected, on_border
from .runs import Runs


class FilterObjects(Components):
    """Remove objects by their area, or because they touch the edge of the image.

    Labels keep their numbers, and each connected piece of one is judged by itself.
    """

    outputs = ("image",)

    min_area: PositiveInt = Field(1, description="The fewest pixels that stay.", examples=[4])
    max_area: PositiveInt | None = Field(None, description="The most pixels that stay.")
    on_border: Literal["keep", "remove"] = Field(
        "keep", description="What becomes of objects that touch the edge."
    )

    @model_validator(mode="after")
    def _areas_rise(self) -> Self:
        if self.min_area > (self.max_area or math.inf):
            raise ValueError("min_area is above max_area, so nothing would stay; swap them")
        return self

    def infer(self, image: Mask | Labels) -> Mask | Labels:
        return image

    def survey(self, at: Site, image: Array) -> Note:
        runs = Runs.of(image[0])
        marked = on_border(runs, at) if self.on_border == "remove" else None
        return self.note_on(runs, at.region.width, marked)

    def stitch(self, at: Site, notes: Notes) -> None:
        least, most = self.min_area, self.max_area or math.inf
        self.judge_objects(
            notes, lambda areas, marks: (least <= areas) & (areas <= most) & (marks == 0)
        )

    def compute(self, at: Site, note: Note, band: Region) -> Array:
        runs = self.verdicts_on(note)
        return runs._replace(values=runs.values * note["values"]).painted(at.region, band)


class FillHoles(Components):
    """Fill the background that objects enclose, as scipy.ndimage.binary_fill_holes does.

    Pixels without data count as background, and stay without data.
    """

    connectivity: Literal[4, 8] = Field(
        4, description="Of the background. With 8, it escapes between corners."
    )
    max_area: PositiveInt | None = Field(
        None, description="The most pixels of a hole that is filled.", examples=[2]
    )

    def infer(self, mask: Mask) -> Mask:
        return mask

    def survey(self, at: Site, mask: Array) -> Note:
        runs = Runs.of(~mask[0])
        return self.note_on(runs, at.region.width, on_border(runs, at))

    def stitch(self, at: Site, notes: Notes) -> None:
        most = self.max_area or math.inf
        self.judge_objects(notes, lambda areas, marks: (marks > 0) | (areas > most))

    def compute(self, at: Site, note: Note, band: Region) -> Array:
        return ~super().compute(at, note, band)


class Hysteresis(Composite, Connected):
    """True where the image is above `low`, and connected through such pixels to one above `high`.

    It equals scikit-image's apply_hysteresis_threshold.
    """

    low: float = Field(description="The lower level.", examples=[0.4, 100])
    high: float = Field(description="The upper level.", examples=[200, 0.9])
    connectivity: Literal[4, 8] = Field(
        4, description=Connected.model_fields["connectivity"].description
    )

    @model_validator(mode="after")
    def _levels_rise(self) -> Self:
        if self.low > self.high:
            raise ValueError("low is above high; swap them")
        return self

    def build(self, image: Port[Image]) -> Port[Mask]:
        image.type.require_one_channel()
        return Marked(connectivity=self.connectivity)(image > self.low, image > self.high)


class Marked(Components):
    """The objects that have a mark. Each mark must lie in an object."""

    def infer(self, mask: Mask, marks: Mask) -> Mask:
        return mask

    def survey(self, at: Site, mask: Array, marks: Array) -> Note:
        runs = Runs.of(mask[0])
        marked = np.searchsorted(runs.starts, Runs.of(marks[0]).starts, "right") - 1
        return self.note_on(runs, at.region.width, marked[marked >= 0])

    def stitch(self, at: Site, notes: Notes) -> None:
        self.judge_objects(notes, lambda areas, marks: marks > 0)
