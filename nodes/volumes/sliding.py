"""What the windows that slide through a stack share."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from flowdip import Across, Array, Channelwise, Image, Node, Site, Window
from flowdip.toolkit import HiddenColors, Treatment, holds, indices


class Deep(Node):
    """Mixed into a node that has a parameter for its reach across planes."""

    along: str = Field("z", description="The axis of a stack that it reaches along, if it does.")


class Sliding(Across, Window, Channelwise):
    """The border rule holds along the axis too. Holes are left out, and stay holes."""

    @abstractmethod
    def depth(self) -> tuple[int, int]:
        """How many planes it reaches before and after."""

    def infer(self, image: Image) -> Image:
        fits = self.border != "constant" or holds(image.dtype, self.value)
        return image if fits else image.floating()

    def treatment(self) -> Treatment:
        return "own"

    def hidden_colors(self) -> HiddenColors:
        return "holes"

    def keeps_units(self) -> bool:
        return True

    def planes_kept(self) -> int:
        return sum(self.depth()) + 1

    def planes_for(self, position: int, length: int) -> list[int]:
        return [each for each in self._positions(position, length) if each >= 0]

    def window(self, at: Site, image: Sequence[Array]) -> list[Array]:
        """A plane for each place in the window."""
        given, positions = iter(image), self._positions(*self.place(at))
        if min(positions) >= 0:
            return list(image)
        dtype = image[0].dtype if holds(image[0].dtype, self.value) else at.result.dtype
        outside = np.full(image[0].shape, self.value, dtype)
        return [next(given).astype(dtype, copy=False) if n >= 0 else outside for n in positions]

    def with_holes(self, at: Site, window: list[Array], result: Array) -> Array:
        """`result` with NaN where the middle of the window has it, and no -0.0."""
        if result.dtype.kind != "f":
            return result
        (top, _), (left, _) = self.reaches()
        centers = window[self.depth()[0]][:, top:, left:][:, : at.shape[1], : at.shape[2]]
        return np.where(np.isnan(centers), np.nan, result + 0).astype(at.result.dtype, copy=False)

    def _positions(self, position: int, length: int) -> list[int]:
        before, after = self.depth()
        return list(map(int, indices(position - before, position + after + 1, length, self.border)))
