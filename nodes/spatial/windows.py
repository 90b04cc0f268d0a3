"""What the nodes on rectangular neighborhoods share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field, PositiveInt

from flowdip import Array, Channelwise, Image, Mismatch, Node, PerAxis, Window
from flowdip.toolkit import Border, Size

Operation = Callable[[Array, Array], Array]
Halo = tuple[tuple[int, int], tuple[int, int]]


class Bordered(Node):
    """Mixed into a composite that hands a border rule to its windows."""

    border: Border = Field("reflect", description=Window.model_fields["border"].description)
    value: float = Field(0, description=Window.model_fields["value"].description)

    only_with = Window.only_with

    def edge(self) -> dict[str, Any]:
        return {"border": self.border, "value": self.value}


class Box(Window, Channelwise):
    """A function of the pixels in a rectangle."""

    size: PerAxis[PositiveInt] = Field(
        description="Height and width of the window. An even one reaches farther up and left.",
        examples=[3, (4, 7), 9],
    )

    def halo(self) -> Halo:
        return halo_of(self.size)


def halo_of(size: Size) -> Halo:
    """The reach of a window whose center is at size // 2, as in scipy.ndimage."""
    height, width = size
    return (height // 2, (height - 1) // 2), (width // 2, (width - 1) // 2)


def shifted(image: Array, size: Size) -> list[Array]:
    """For each place in the window, row by row, the pixels that lie there."""
    height, width = image.shape[-2] - size[0] + 1, image.shape[-1] - size[1] + 1
    return [image[..., y : y + height, x : x + width] for y, x in np.ndindex(size)]


def fold_windows(operation: Operation, image: Array, size: Size) -> Array:
    """The sum, minimum or maximum of each window that lies inside `image`.

    Runs double in length, so the work grows with log(size). Unlike a running sum, this adds up
    every window in the same order, wherever the tile starts.
    """
    rows = fold_runs(operation, image, size[0])
    return fold_runs(operation, rows.swapaxes(-1, -2), size[1]).swapaxes(-1, -2)


def fold_runs(operation: Operation, runs: Array, length: int) -> Array:
    """The same for each run of rows."""
    count = runs.shape[-2] - length + 1
    total, covered = runs, 0
    for span in (1 << bit for bit in range(length.bit_length())):
        if span > 1:
            runs = operation(runs[..., : -span // 2, :], runs[..., span // 2 :, :])
        if length & span:
            part = runs[..., covered : covered + count, :]
            total = operation(total, part) if covered else part
            covered += span
    return total


def refuse_hue(image: Image) -> None:
    """For a node that takes differences, to which a hue of 1 and one of 0 would be far apart."""
    if image.hue:
        others = [name for name in image.colors if name != image.hue]
        choice = f"give channels={others[-1:]}, or " if others else ""
        raise Mismatch(
            "image",
            got=f"the hue channel {image.hue!r}",
            needs="channels that do not wrap around",
            mend=choice + "work on the image in rgb",
        )
