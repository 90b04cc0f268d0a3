"""Which pixels of a window count."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from flowdip import Array
from flowdip.toolkit import Size

from ..volumes.sliding import Deep

Shape = Literal["disk", "square", "diamond"]

_MOST_RADIUS = 4096


def _as_lists(given: Any) -> Any:
    return given.tolist() if isinstance(given, np.ndarray) else given


def _checked(rows: tuple[tuple[int, ...], ...]) -> tuple[tuple[int, ...], ...]:
    if len({len(row) for row in rows}) != 1:
        raise ValueError("its rows differ in length, or it has none; give a rectangle of 0 and 1")
    if not any(map(any, rows)):
        raise ValueError("it has no pixel; put a 1 in it")
    return rows


Footprint = Annotated[
    tuple[tuple[Annotated[int, Field(ge=0, le=1)], ...], ...],
    BeforeValidator(_as_lists),
    AfterValidator(_checked),
]
FOOTPRINT_HELP = "Rows of 0 and 1 that tell which pixels count. The center of n is at n // 2."


class Shaped(Deep):
    """Mixed into a node that takes a footprint by its name or by its pixels."""

    radius: int = Field(
        1, ge=0, le=_MOST_RADIUS, description="How far the shape reaches.", examples=[3]
    )
    shape: Shape = Field("disk", description="A disk has the pixels within the radius.")
    footprint: Footprint | None = Field(
        None, description=FOOTPRINT_HELP + " It takes the place of radius and shape."
    )
    radius_z: int = Field(
        0,
        ge=0,
        le=_MOST_RADIUS,
        description="How far it reaches across planes. A disk becomes an ellipsoid, a diamond an "
        "octahedron, and any other footprint is the same in each plane.",
        examples=[1],
    )

    @model_validator(mode="after")
    def _is_given_one_way(self) -> Self:
        if self.footprint and (self.radius, self.shape) != (1, "disk"):
            raise ValueError("it has a footprint as well as a radius or shape; leave one out")
        return self

    def extent(self) -> Size:
        if self.footprint:
            return len(self.footprint), len(self.footprint[0])
        return 2 * self.radius + 1, 2 * self.radius + 1

    def pixels(self) -> Array:
        if self.footprint:
            return np.array(self.footprint, bool)
        return named_footprint(self.shape, self.radius)

    def section(self, offset: int) -> Array:
        """The pixels in the plane that is so far from the middle one."""
        if self.footprint or self.shape == "square":
            return self.pixels()
        x = abs(np.arange(-self.radius, self.radius + 1))
        power = 2 if self.shape == "disk" else 1
        room = self.radius**power * (self.radius_z**power - abs(offset) ** power)
        return np.asarray((x[:, None] ** power + x**power) * self.radius_z**power <= room)


def named_footprint(shape: Shape, radius: int) -> Array:
    offsets = abs(np.arange(-radius, radius + 1))
    if shape == "square":
        return np.broadcast_to(True, (len(offsets),) * 2)
    reaches = np.sqrt(radius**2 - offsets**2) if shape == "disk" else radius - offsets
    return np.asarray(offsets <= reaches[:, None])
