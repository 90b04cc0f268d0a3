"""The parts of a Meaning that a format keeps or lacks as a whole, as users are told of them."""

from enum import Enum

from flowdip.io.meaning.coordinates import unexpressed
from flowdip.io.meaning.record import CRS_FIELDS, Meaning


class Topic(Enum):
    NODATA = "the nodata value"
    SCALE = "the scale and offset"
    CHANNEL_NAMES = "the names of the channels"
    PIXEL_SIZE = "the pixel size"
    STEPS = "the spacing of the planes"
    POSITION = "the stage position"
    TRANSFORM = "the place on the map"
    CONTROL_POINTS = "the control points or RPCs"
    CRS = "the coordinate system"
    PROFILE = "the ICC profile"
    DISPLAY = "the display colors and windows"
    CREDIT = "the date and copyright"
    COORDINATES = "the coordinates"


EVERYTHING = frozenset(Topic) - {Topic.COORDINATES}
"""All that our own record holds. Only xarray's formats have a place for coordinates too."""
GEOREFERENCING = frozenset({Topic.TRANSFORM, Topic.CONTROL_POINTS, Topic.CRS})

_FIELDS = {
    Topic.NODATA: ("nodata",),
    Topic.SCALE: ("value_scales",),
    Topic.PIXEL_SIZE: ("pixel_size",),
    Topic.STEPS: ("z_step", "t_step"),
    Topic.POSITION: ("position",),
    Topic.TRANSFORM: ("transform",),
    Topic.CONTROL_POINTS: ("tiepoints", "rpcs"),
    Topic.CRS: CRS_FIELDS,
    Topic.PROFILE: ("icc",),
    Topic.DISPLAY: ("channel_colors", "windows", "color_table"),
    Topic.CREDIT: ("date", "copyright"),
}


def topics_of(meaning: Meaning) -> list[Topic]:
    """Those of which the meaning says something."""
    stated = meaning.stated()
    if stated.get("nodata") != stated.get("nodata"):
        del stated["nodata"]  # NaN speaks for itself.
    found = [topic for topic, names in _FIELDS.items() if stated.keys() & names]
    found += [Topic.COORDINATES] * bool(unexpressed(meaning))
    is_named = meaning.space == "bands" and not all(map(str.isdecimal, meaning.channels or ()))
    return found + [Topic.CHANNEL_NAMES] * is_named
