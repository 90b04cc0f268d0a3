"""What the tags of a TIFF file say its samples mean."""

import json
import re
from fractions import Fraction
from typing import Any

from tifffile import EXTRASAMPLE, PHOTOMETRIC

from flowdip.errors import InputError
from flowdip.graph.types import ALPHA, FILE_SPACES
from flowdip.io.formats.tiff import geo
from flowdip.io.meaning import ome
from flowdip.io.meaning.attributes import from_record
from flowdip.io.meaning.metadata import INCH, MICROMETERS, SECONDS, measure, pixel_size_from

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


def read_attributes(tiff: Any, page: Any, channels: int) -> dict[str, Any]:
    """Each convention in the file overrides the more general ones."""
    unit = {2: INCH, 3: 1e4}.get(page.tags.valueof(_RESOLUTION_UNIT, 2))
    colors = _colors(page, channels)
    general = {
        "pixel_size": _pixel_size(page, unit),
        "icc": page.iccprofile,
        "nodata": geo.read_nodata(page.tags),
        "channels": geo.read_band_names(page.tags, channels),
        **geo.read_georeference(page.tags),
    }
    described: dict[str, Any] = {}
    own = page.description
    if tiff.is_ome:
        described, own = ome.from_xml(tiff.ome_metadata, page.dtype)
    elif tiff.is_imagej:
        described = _imagej(tiff.imagej_metadata, page)
    elif tiff.is_svs and (match := re.search(r"\|\s*MPP = ([\d.]+)", page.description)):
        described = {"pixel_size": [float(match[1])] * 2}
    attributes = colors | {
        key: value
        for layer in (general, described)
        for key, value in layer.items()
        if value is not None and (key != "channels" or _names_fit(value, colors, channels))
    }
    return attributes | _own_record(own, page, channels)


def _names_fit(names: list[str], colors: dict[str, Any], channels: int) -> bool:
    """The channels of a color image keep the names that nodes know them by."""
    return len(names) == channels and (colors["space"] == "bands" or channels == 1)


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


def _pixel_size(page: Any, unit: float | None) -> list[float] | None:
    try:
        y, x = (Fraction(*page.tags.valueof(code)) for code in (_Y_RESOLUTION, _X_RESOLUTION))
    except (TypeError, ZeroDivisionError):
        return None
    return pixel_size_from(y, x, unit)


def _imagej(fields: dict[str, Any], page: Any) -> dict[str, Any]:
    unit = fields.get("unit")
    return {
        "pixel_size": _pixel_size(page, measure(1, unit, MICROMETERS)),
        "z_step": measure(fields.get("spacing"), fields.get("zunit", unit), MICROMETERS),
        "t_step": measure(fields.get("finterval"), fields.get("tunit", "s"), SECONDS),
    }


def _own_record(text: str, page: Any, channels: int) -> dict[str, Any]:
    """What flowdip stored, unless another program has copied that onto different pixels."""
    try:
        stored = json.loads(text)
        record, shape = stored["flowdip"], stored["shape"]
    except (ValueError, KeyError, TypeError):
        return {}
    record = from_record(record)
    own = [page.imagelength, page.imagewidth, *[channels] * (channels > 1)]
    if shape[-len(own) :] != own or record.get("dtype") != page.dtype.name:
        return {}
    return record | {"planes": tuple(shape[: -len(own)])}
