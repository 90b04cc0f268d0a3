"""The numbers of ITU-T H.273, by which AVIF, HEIC and JPEG XL name their colors."""

from flowdip.graph.types import ALPHA, FILE_SPACES
from flowdip.io.meaning.record import Meaning

SRGB_PRIMARIES, SRGB_CURVE, LINEAR = 1, 13, 8

_NEAR_SRGB_PRIMARIES = (SRGB_PRIMARIES, 2, 5, 6)
_NEAR_SRGB_CURVES = (1, 2, 4, 6, SRGB_CURVE, 14, 15)
"""2 is unspecified. The others are those of television, which viewers show as sRGB."""
_PRIMARIES = {9: "BT.2020", 11: "P3", 12: "P3"}
_CURVES = {16: "PQ", 18: "HLG"}


def linear_light(channels: int) -> Meaning:
    """Of RGB or RGBA whose values are in proportion to the light."""
    return Meaning(space="linear_rgb", channels=[*FILE_SPACES["rgb"], ALPHA][:channels])


def from_color_codes(primaries: int, curve: int, channels: int) -> tuple[Meaning, list[str]]:
    """The meaning, and a clause for the user if the colors are of a kind that no space has."""
    is_color, unknown = channels >= 3, []
    if is_color and primaries not in _NEAR_SRGB_PRIMARIES:
        unknown.append(f"{_PRIMARIES.get(primaries, 'unusual')} primaries")
    if curve not in (*_NEAR_SRGB_CURVES, LINEAR):
        unknown.append(f"{_CURVES.get(curve, 'unusual')} transfer curve")
    told = f"its values are read as they are, without its {' and '.join(unknown)}"
    meaning = linear_light(channels) if is_color and curve == LINEAR else Meaning()
    return meaning, [told] if unknown else []
