"""Resolution fields that hold only whole numbers, as those of PNG, JPEG and BMP do."""

import math
from dataclasses import dataclass

from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.topics import Topic
from flowdip.io.meaning.units import from_resolution, printed_size

_TOLERANCE = 1e-3


@dataclass(frozen=True)
class DensityField:
    unit: float
    """The length, in micrometers, whose pixels it counts."""
    most: int

    def densities(self, meaning: Meaning) -> tuple[int, int] | None:
        """What to write for x and y, if there is anything that fits."""
        if not (size := printed_size(meaning)):
            return None
        y, x = (round(self.unit / side) for side in size)
        return (x, y) if min(x, y) > 0 and max(x, y) <= self.most else None

    def kept(self, meaning: Meaning) -> frozenset[Topic]:
        """The pixel size, if it would be read back as one, and within a thousandth."""
        x, y = self.densities(meaning) or (0, 0)
        given, back = meaning.pixel_size or (), from_resolution(y, x, self.unit).pixel_size or ()
        pairs = list(zip(given, back, strict=False))
        is_kept = pairs and all(math.isclose(*pair, rel_tol=_TOLERANCE) for pair in pairs)
        return frozenset([Topic.PIXEL_SIZE] if is_kept else [])


PER_METER = DensityField(1e6, 2**31 - 1)
