"""What GDAL adds to a file: two TIFF tags, and the .aux.xml and world files beside it."""

import html
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from flowdip.graph.numbers import DType
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.xml_text import xml_text

METADATA_TAG, NODATA_TAG = 42112, 42113

_ROLES = {
    "description": "channels",
    "scale": "value_scales",
    "offset": "value_offsets",
    "unittype": "value_units",
}
_RPC_AXES = ("LINE", "SAMP", "LAT", "LONG", "HEIGHT")
_RPC_NAMES = (
    *("ERR_BIAS", "ERR_RAND"),
    *(f"{axis}_{part}" for part in ("OFF", "SCALE") for axis in _RPC_AXES),
    *(f"{axis}_{part}_COEFF" for axis in ("LINE", "SAMP") for part in ("NUM", "DEN")),
)
_RPC_COUNT = 92

Bands = Sequence[Mapping[str, str | None]]
"""What is stated of each band, by GDAL's name for its role."""


def from_tags(tags: Any, count: int, dtype: DType) -> Meaning:
    """From the tags of a tifffile page with this many bands."""
    bands: list[dict[str, str | None]] = [{} for _ in range(count)]
    for item in _parsed(tags.valueof(METADATA_TAG, "")):
        sample = item.get("sample", "")
        if sample.isdecimal() and int(sample) < count and item.text:
            # A name is in capitals here, so that a user's item cannot pass for a role.
            role = item.get("role") or item.get("name", "").upper()
            # GDAL escapes each value once more than XML asks.
            bands[int(sample)][role] = html.unescape(item.text)
    return _of_bands(bands).but(nodata=_nodata(tags.valueof(NODATA_TAG), dtype))


def nodata_color(tags: Any) -> list[float]:
    """A value for each band, if a pixel is a hole only where all bands have theirs."""
    items = _parsed(tags.valueof(METADATA_TAG, ""))
    words = items.findtext("Item[@name='NODATA_VALUES']", "").split()
    return [number for word in words if (number := _number(word)) is not None]


def to_tags(meaning: Meaning, *, with_names: bool) -> dict[int, str]:
    root, tags = Element("GDALMetadata"), {}

    def add(name: str, band: int, value: object, **role: str) -> None:
        item = ElementTree.SubElement(root, "Item", role, name=name, sample=str(band))
        item.text = html.escape(xml_text(str(value)), quote=False)

    for role, field in _ROLES.items():
        values = getattr(meaning, field) if with_names or field != "channels" else None
        for band, value in enumerate(values or ()):
            add(role.upper(), band, value, role=role)
    for band in range(len(meaning.channels or ()) if meaning.classes else 0):
        add("LAYER_TYPE", band, "thematic")
    if len(root):
        tags[METADATA_TAG] = ElementTree.tostring(root, "us-ascii").decode()
    if meaning.nodata is not None:
        # For integers of 64 bits, GDAL reads only up to the decimal point.
        is_long = 2**53 <= abs(meaning.nodata) <= 2**64
        tags[NODATA_TAG] = str(int(meaning.nodata)) if is_long else f"{meaning.nodata:.17g}"
    return tags


def from_aux_xml(text: bytes, count: int, dtype: DType) -> Meaning:
    """From a .aux.xml file. It raises ValueError if that cannot be read."""
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise ValueError(error) from error
    numbered = {band.get("band"): band for band in root.iterfind("PAMRasterBand")}
    elements = [numbered.get(str(number + 1), Element("none")) for number in range(count)]
    bands = [
        {item.get("key", ""): item.text for item in each.iterfind("Metadata/MDI")}
        | {child.tag.lower(): child.text for child in each}
        for each in elements
    ]
    meaning = _of_bands(bands).but(nodata=_nodata(bands[0].get("nodatavalue"), dtype))
    if count == 1 and (entries := elements[0].findall("ColorTable/Entry")):
        colors = (int(entry.get(f"c{part}", 255)) for entry in entries for part in range(1, 5))
        meaning = meaning.but(color_table=bytes(colors), classes=dtype.kind in "iu" or None)
    if any(each.find("CategoryNames") is not None for each in elements):
        meaning = meaning.but(classes=True)
    return meaning.over(_place(root))


def from_world_file(text: bytes) -> Meaning:
    """From a .tfw, .jgw, .wld or the like, which places the center of the first pixel."""
    a, d, b, e, x, y = map(float, text.decode("utf-8-sig").replace(",", ".").split()[:6])
    if not (a * e - b * d and math.isfinite(a + b + d + e + x + y)):
        raise ValueError("its numbers are no transform")
    return Meaning(transform=[a, b, x - (a + b) / 2, d, e, y - (d + e) / 2])


def from_rpc_fields(fields: Mapping[str, Any]) -> Meaning:
    """From RPCs under GDAL's names, such as LINE_OFF, each as text or as numbers."""
    given = {"ERR_BIAS": -1, "ERR_RAND": -1} | {k.upper(): v for k, v in fields.items() if v}
    words = (word for name in _RPC_NAMES for word in _words(given.get(name, "")))
    numbers = [number for word in words if (number := _number(word)) is not None]
    return Meaning(rpcs=numbers if len(numbers) == _RPC_COUNT else None)


def _words(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else str(value).split()


def _place(root: Element) -> Meaning:
    items = root.iterfind("Metadata[@domain='RPC']/MDI")
    meaning = from_rpc_fields({item.get("key", ""): item.text for item in items})
    meaning = meaning.but(crs_wkt=root.findtext("SRS") or None)
    if text := root.findtext("GeoTransform"):
        c, a, b, f, d, e = map(float, text.split(","))
        return meaning.but(transform=[a, b, c, d, e, f])
    if (listed := root.find("GCPList")) is None:
        return meaning
    keys = ("Pixel", "Line", "", "X", "Y", "Z")
    points = [float(point.get(key, 0)) for point in listed for key in keys]
    return meaning.but(tiepoints=points or None, crs_wkt=listed.get("Projection") or None)


def _of_bands(bands: Bands) -> Meaning:
    def column(role: str, parse: Callable[[int, Any], Any]) -> list[Any] | None:
        values = [band.get(role) for band in bands]
        return [parse(*each) for each in enumerate(values)] if any(values) else None

    return Meaning(
        channels=column("description", lambda band, text: text or str(band)),
        value_scales=column("scale", lambda _, text: _number(text) or 1.0),
        value_offsets=column("offset", lambda _, text: _number(text) or 0.0),
        value_units=column("unittype", lambda _, text: text or ""),
        classes=all(band.get("LAYER_TYPE") == "thematic" for band in bands) or None,
    )


def _nodata(text: str | None, dtype: DType) -> float | None:
    """The value that GDAL compares pixels with. It drops a fraction, and lets floats overflow."""
    text = (text or "").strip()
    if match := re.fullmatch(r"([-+]?)1\.#(INF|IND|[QS]NAN)\d*", text):  # As Windows prints them.
        text = match[1] + ("inf" if match[2] == "INF" else "nan")
    if (number := _number(text)) is None or not math.isfinite(number):
        return number
    if dtype.kind in "iu":
        return int(text) if re.fullmatch(r"-?\d+", text) else math.trunc(number)
    with np.errstate(over="ignore"):
        return float(np.float32(number)) if dtype == np.float32 else number


def _parsed(text: str) -> Element:
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError:
        return Element("none")


def _number(text: Any) -> float | None:
    try:
        return float(str(text).replace(",", "."))
    except ValueError:
        return None
