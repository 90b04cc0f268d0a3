"""The outline of an object is its pixels that have another label above, below or beside them."""

import numpy as np

from flowdip import JIT, Array, Labels, Mask, Site, Window, jit
from flowdip.toolkit import Border, Treatment, planar


class _OnLabels(Window):
    border: Border = "constant"

    def treatment(self) -> Treatment:
        return "own"

    def workspace(self, at: Site, area: int) -> int:
        return area * (3 + int(at.types["labels"].pixel_bytes))


class Outline(_OnLabels):
    def infer(self, labels: Labels | Mask) -> Mask:
        return labels.mask()

    def halo(self) -> tuple[int, int]:
        return 1, 1

    def compute(self, at: Site, labels: Array) -> Array:
        own = labels[:, 1:-1, 1:-1]
        differs = (own != labels[:, :-2, 1:-1]) | (own != labels[:, 2:, 1:-1])
        differs |= (own != labels[:, 1:-1, :-2]) | (own != labels[:, 1:-1, 2:])
        return np.asarray(differs & (own != 0))


class OutlineKinds(_OnLabels):
    """On the outline, 8 for each straight neighbor on it and 1 for each diagonal one."""

    def infer(self, labels: Labels) -> Labels:
        return labels.labels(np.uint8)

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def halo(self) -> tuple[int, int]:
        return 2, 2

    def compute(self, at: Site, labels: Array) -> Array:
        kinds, rows = np.empty(at.shape, np.uint8), np.empty((3, at.region.width + 2), np.uint8)
        _classify(planar(labels, labels.dtype)[0], rows, kinds[0])
        return kinds


@jit
def _classify(labels: Array, rows: Array, kinds: Array) -> None:
    """The three `rows` hold the outline in turn."""
    width = kinds.shape[1]
    for y in range(len(kinds) + 2):
        above, row, below, outline = labels[y], labels[y + 1], labels[y + 2], rows[y % 3]
        for x in range(width + 2):
            own = row[x + 1]
            differs = (own != above[x + 1]) | (own != below[x + 1])
            outline[x] = (own != 0) & (differs | (own != row[x]) | (own != row[x + 2]))
        if y < 2:
            continue
        upper, middle, lower = rows[(y - 2) % 3], rows[(y - 1) % 3], outline
        target = kinds[y - 2]
        above, row, below = labels[y - 1, 1:], labels[y, 1:], labels[y + 1, 1:]
        for x in range(width):
            own = row[x + 1]
            straight = (
                (upper[x + 1] & (above[x + 1] == own))
                + (lower[x + 1] & (below[x + 1] == own))
                + (middle[x] & (row[x] == own))
                + (middle[x + 2] & (row[x + 2] == own))
            )
            diagonal = (
                (upper[x] & (above[x] == own))
                + (upper[x + 2] & (above[x + 2] == own))
                + (lower[x] & (below[x] == own))
                + (lower[x + 2] & (below[x + 2] == own))
            )
            target[x] = middle[x + 1] * (8 * straight + diagonal)
