"""ImageJ's description of a TIFF file."""

from typing import Any

from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import MICROMETERS, SECONDS, measure

_X_RESOLUTION, _Y_RESOLUTION = 282, 283


def from_tiff(tiff: Any, page: Any, channels: int) -> Meaning:
    fields = tiff.imagej_metadata
    unit = fields.get("unit")
    ratios = (page.tags.valueof(code, (0, 1)) for code in (_Y_RESOLUTION, _X_RESOLUTION))
    height, width = (
        measure(length / count, own, MICROMETERS) if count else None
        for (count, length), own in zip(ratios, (fields.get("yunit", unit), unit), strict=True)
    )
    return Meaning(
        pixel_size=[height, width] if height and width else None,
        z_step=measure(fields.get("spacing"), fields.get("zunit", unit), MICROMETERS),
        t_step=measure(fields.get("finterval"), fields.get("tunit", "s"), SECONDS),
    )
