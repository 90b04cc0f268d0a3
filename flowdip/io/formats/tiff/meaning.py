"""What the tags of a TIFF file say its samples mean."""

import json
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from tifffile import EXTRASAMPLE, PHOTOMETRIC

from flowdip.errors import InputError
from flowdip.graph.types import ALPHA, FILE_SPACES
from flowdip.io.meaning import gdal, geotiff, imagej, ome, own
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import INCH, from_resolution

_SPACES = {
    PHOTOMETRIC.MINISWHITE: "gray",
    PHOTOMETRIC.MINISBLACK: "gray",
    PHOTOMETRIC.PALETTE: "gray",
    PHOTOMETRIC.MASK: "gray",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.YCBCR: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
}
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT = 282, 283, 296


def read_meaning(tiff: Any, page: Any, channels: int) -> tuple[Meaning, dict[str, Any]]:
    """What the tags say, and flowdip's record as it is stored, with the `planes` that it gives."""
    unit = {2: INCH, 3: 1e4}.get(page.tags.valueof(_RESOLUTION_UNIT, 2))
    colors = Meaning(**_colors(page, channels))
    described, text = Meaning(), page.description
    if tiff.is_ome:
        described, text = ome.from_xml(tiff.ome_metadata, page.dtype)
    elif tiff.is_imagej:
        described = imagej.from_tiff(tiff, page, channels)
    elif tiff.is_svs and (match := re.search(r"\|\s*MPP = ([\d.]+)", page.description)):
        described = Meaning(pixel_size=[float(match[1])] * 2)
    standard = described.over(
        gdal.from_tags(page.tags, channels),
        geotiff.from_tags(page.tags),
        _resolution(page, unit).but(icc=page.iccprofile),
    )
    if not _names_fit(standard.channels or (), colors, channels):
        standard = standard.but(channels=None)
    record = _own_record(text, page, channels)
    return own.from_record(record).over(standard, colors), record


def _names_fit(names: Sequence[str], colors: Meaning, channels: int) -> bool:
    """The channels of a color image keep the names that nodes know them by."""
    return len(names) == channels and (colors.space == "bands" or channels == 1)


def _colors(page: Any, channels: int) -> dict[str, Any]:
    if page.photometric == PHOTOMETRIC.CIELAB and channels in (3, 4) and page.dtype.kind == "u":
        return {
            "space": "lab",
            "channels": ["L", "a", "b", ALPHA][:channels],
            "white": 2**page.bitspersample - 1,
            "scales": [100, 128, 128],
            "variant": ["white_point=D50"],
        }
    if (space := _SPACES.get(page.photometric)) is None:
        name = getattr(page.photometric, "name", page.photometric)
        raise InputError(f"its colors are stored as {name}. Mend: save it as RGB")
    names, extras = FILE_SPACES[space], tuple(page.extrasamples)
    # Old writers leave out the tag that calls a fourth sample alpha.
    has_alpha = extras[-1] in _ALPHAS if extras else (space, channels) == ("rgb", 4)
    has_alpha = has_alpha and channels == page.samplesperpixel
    colors: dict[str, Any] = {"space": space}
    if channels != len(names) + has_alpha:
        known = names if space != "gray" and channels == page.samplesperpixel >= len(names) else ()
        numbered = map(str, range(len(known), channels - has_alpha))
        colors = {"space": "bands", "channels": [*known, *numbered, *[ALPHA] * has_alpha]}
    bits = page.bitspersample
    if isinstance(bits, int) and page.dtype.kind == "u" and bits < 8 * page.dtype.itemsize:
        colors["white"] = 2**bits - 1
    return colors


def _resolution(page: Any, unit: float | None) -> Meaning:
    try:
        y, x = (Fraction(*page.tags.valueof(code)) for code in (_Y_RESOLUTION, _X_RESOLUTION))
    except (TypeError, ZeroDivisionError):
        return Meaning()
    return from_resolution(y, x, unit)


def _own_record(text: str, page: Any, channels: int) -> dict[str, Any]:
    """What flowdip stored, unless another program has copied that onto different pixels."""
    try:
        stored = json.loads(text)
        record, shape = stored["flowdip"], stored["shape"]
    except (ValueError, KeyError, TypeError):
        return {}
    actual = [page.imagelength, page.imagewidth, *[channels] * (channels > 1)]
    if shape[-len(actual) :] != actual or record.get("dtype") != page.dtype.name:
        return {}
    return {**record, "planes": tuple(shape[: -len(actual)])}
