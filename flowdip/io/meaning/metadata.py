"""What a file says about its pixels beyond their type: their size, place and color profile.

It rides in `Image.origin.metadata` and describes the source. `carried` moves it onto a result.
"""

import math
from typing import Any

from flowdip.graph.geometry import Placement
from flowdip.graph.types import Image, Mask, Raster

Metadata = dict[str, Any]

METADATA_KEYS = (
    "pixel_size",  # Height and width, in micrometers.
    "z_step",  # In micrometers.
    "t_step",  # In seconds.
    "frame_duration",  # Of an animation, in milliseconds.
    "transform",  # (a, b, c, d, e, f): pixel corner (x, y) lies at (ax + by + c, dx + ey + f).
    "tiepoints",  # Ground control points, six numbers each: x, y, z in pixels and then on the map.
    "geo_keys",  # The coordinate system, as GeoTIFF's three tags have it.
    "geo_doubles",
    "geo_text",
    "icc",  # The profile, as bytes.
)

INCH = 25_400.0
MICROMETERS = {
    name: length
    for length, names in {
        1e-6: ("pm", "picometer"),
        1e-4: ("å", "angstrom"),
        1e-3: ("nm", "nanometer"),
        1.0: ("µm", "μm", "um", "\\u00b5m", "micron", "microns", "micrometer"),
        1e3: ("mm", "millimeter"),
        1e4: ("cm", "centimeter"),
        INCH: ("in", "inch"),
        1e6: ("m", "meter"),
        1e9: ("km", "kilometer"),
    }.items()
    for name in names
}
SECONDS = {
    name: length
    for length, names in {
        1e-9: ("ns", "nanosecond"),
        1e-6: ("µs", "microsecond"),
        1e-3: ("ms", "millisecond"),
        1.0: ("s", "sec", "second"),
        60.0: ("min", "minute"),
        3600.0: ("h", "hour"),
    }.items()
    for name in names
}

_PROFILE_SPACES = {b"GRAY": "gray", b"RGB ": "rgb", b"CMYK": "cmyk"}


def measure(value: Any, unit: Any, units: dict[str, float]) -> float | None:
    """A length or time from a file in the unit that is used here, if it makes sense."""
    try:
        result = float(value) * units[str(unit).lower()]
    except (KeyError, TypeError, ValueError):
        return None
    return result if 0 < result < math.inf else None


def pixel_size_from(density_y: Any, density_x: Any, unit: float | None) -> list[float] | None:
    """The size of pixels of which there are this many to `unit` micrometers."""
    if unit and all(each and 0 < each < math.inf for each in (density_y, density_x)):
        return [float(unit / density_y), float(unit / density_x)]
    return None


def image_of(raster: Any) -> Image:
    """The raster itself, or the image that a spectrum is of."""
    image: Image = raster if isinstance(raster, Image) else raster.image
    return image


def default_plane_dims(count: int) -> tuple[str, ...]:
    return ("plane",) if count == 1 else tuple(f"plane_{axis}" for axis in range(count))


def carried(raster: Raster) -> Metadata:
    """The source's metadata, as far as it holds for this raster and in terms of its pixels."""
    image = image_of(raster)
    given, place = image.origin.metadata, image.placement
    if image.of_frequencies:
        return {}
    kept = {key: given[key] for key in METADATA_KEYS if key in given}
    if size := kept.get("pixel_size"):
        kept["pixel_size"] = [
            math.hypot(place.yy * size[0], place.xy * size[1]),
            math.hypot(place.yx * size[0], place.xx * size[1]),
        ]
    if transform := kept.get("transform"):
        kept["transform"] = [*_moved_row(transform[:3], place), *_moved_row(transform[3:], place)]
    if points := kept.get("tiepoints"):
        kept["tiepoints"] = _moved_points(points, place)
    profile_space = _PROFILE_SPACES.get(kept.get("icc", b"")[16:20])
    if profile_space != image.space or image.scales or isinstance(image, Mask):
        kept.pop("icc", None)
    return kept


def _moved_row(row: list[float], place: Placement) -> list[float]:
    per_x, per_y, offset = row
    return [
        per_x * place.xx + per_y * place.yx,
        per_x * place.xy + per_y * place.yy,
        per_x * place.left + per_y * place.top + offset,
    ]


def _moved_points(points: list[float], place: Placement) -> list[float]:
    moved, scale = list(points), place.yy * place.xx - place.yx * place.xy
    for at in range(0, len(points), 6):
        x, y = points[at] - place.left, points[at + 1] - place.top
        moved[at] = (place.yy * x - place.xy * y) / scale
        moved[at + 1] = (place.xx * y - place.yx * x) / scale
    return moved
