"""GeoTIFF's tags and GDAL's, to and from metadata."""

import html
from typing import Any
from xml.etree import ElementTree

import numpy as np

from flowdip.io.meaning.metadata import Metadata
from flowdip.io.meaning.xml_text import xml_text

_PIXEL_SCALE, _TIEPOINTS, _MATRIX = 33550, 33922, 34264
_KEYS, _DOUBLES, _TEXT = 34735, 34736, 34737
_GDAL_METADATA, GDAL_NODATA = 42112, 42113
_RASTER_TYPE_KEY, _PIXEL_IS_POINT = 1025, 2


def read_georeference(tags: Any) -> Metadata:
    def numbers(code: int) -> list[Any]:
        return list(np.ravel(tags.valueof(code, ())).tolist())

    scale, points, matrix, keys = map(numbers, (_PIXEL_SCALE, _TIEPOINTS, _MATRIX, _KEYS))
    found: Metadata = {"geo_keys": keys, "geo_doubles": numbers(_DOUBLES)}
    if tag := tags.get(_TEXT):
        # Keys point into the text by byte, so it is kept as it is, white space and all.
        tag.parent.filehandle.seek(tag.valueoffset)
        found["geo_text"] = tag.parent.filehandle.read(tag.count).rstrip(b"\0").decode("latin-1")
    if len(scale) >= 2 and scale[0] and scale[1] and len(points) >= 6:
        x, y, _, east, north = points[:5]
        found["transform"] = [scale[0], 0, east - x * scale[0], 0, -scale[1], north + y * scale[1]]
    elif len(matrix) == 16:
        found["transform"] = [matrix[index] for index in (0, 1, 3, 4, 5, 7)]
    else:
        found["tiepoints"] = points[: len(points) // 6 * 6]
    return _shifted({key: value for key, value in found.items() if value}, -0.5)


def georeference_tags(metadata: Metadata) -> dict[int, Any]:
    metadata = _shifted(metadata, 0.5)
    doubles = {_TIEPOINTS: metadata.get("tiepoints"), _DOUBLES: metadata.get("geo_doubles")}
    if "transform" in metadata:
        a, b, c, d, e, f = metadata["transform"]
        if b == d == 0 and a > 0 > e:
            doubles |= {_PIXEL_SCALE: [a, -e, 0], _TIEPOINTS: [0, 0, 0, c, f, 0]}
        else:
            doubles[_MATRIX] = [a, b, 0, c, d, e, 0, f, 0, 0, 0, 0, 0, 0, 0, 1]
    tags: dict[int, Any] = {code: np.array(each, "<f8") for code, each in doubles.items() if each}
    if "geo_keys" in metadata:
        tags[_KEYS] = np.array(metadata["geo_keys"], "<u2")
    if "geo_text" in metadata:
        tags[_TEXT] = metadata["geo_text"]
    return tags


def geo_key(metadata: Metadata, key: int) -> int | None:
    """The value of a key that is a plain number."""
    keys = metadata.get("geo_keys", [])
    entries = (keys[at : at + 4] for at in range(4, len(keys) - 3, 4))
    return next((value for name, tag, _, value in entries if name == key and not tag), None)


def _shifted(metadata: Metadata, step: float) -> Metadata:
    """Some files count from the first pixel's center. Metadata always counts from its corner."""
    if geo_key(metadata, _RASTER_TYPE_KEY) != _PIXEL_IS_POINT:
        return metadata
    moved = dict(metadata)
    if "transform" in moved:
        a, b, c, d, e, f = moved["transform"]
        moved["transform"] = [a, b, c + step * (a + b), d, e, f + step * (d + e)]
    if "tiepoints" in moved:
        points = enumerate(moved["tiepoints"])
        moved["tiepoints"] = [value - step * (index % 6 < 2) for index, value in points]
    return moved


def read_nodata(tags: Any) -> float | None:
    try:
        return float(str(tags.valueof(GDAL_NODATA)).replace(",", "."))
    except ValueError:
        return None


def read_band_names(tags: Any, count: int) -> list[str] | None:
    try:
        items = ElementTree.fromstring(tags.valueof(_GDAL_METADATA, ""))
    except ElementTree.ParseError:
        return None
    # GDAL escapes each value once more than XML asks.
    names = {
        item.get("sample"): html.unescape(item.text)
        for item in items
        if item.get("role") == "description" and item.text
    }
    return [names.get(str(band), str(band)) for band in range(count)] if names else None


def band_name_tags(names: tuple[str, ...]) -> dict[int, Any]:
    root = ElementTree.Element("GDALMetadata")
    for band, name in enumerate(names):
        fields = {"name": "DESCRIPTION", "sample": str(band), "role": "description"}
        escaped = html.escape(xml_text(name), quote=False)
        ElementTree.SubElement(root, "Item", fields).text = escaped
    return {_GDAL_METADATA: ElementTree.tostring(root, "us-ascii").decode()}
