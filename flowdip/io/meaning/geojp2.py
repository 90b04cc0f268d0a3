"""The place of a JPEG 2000 file: GeoJP2, which is a GeoTIFF of one pixel, and GMLJP2."""

import io
import re
from xml.etree import ElementTree

from flowdip.io.meaning import geotiff
from flowdip.io.meaning.record import Meaning

UUID = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")


def from_tiff(data: bytes) -> Meaning:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        return geotiff.from_tags(tiff.pages.first.tags)


def to_tiff(meaning: Meaning) -> bytes | None:
    """None for an image that has no place."""
    if not (tags := geotiff.to_tags(meaning)):
        return None
    import tifffile

    entries = [
        (code, "s", 0, value.encode("latin-1"), True)
        if isinstance(value, str)
        else (code, value.dtype.char, len(value), value.tolist(), True)
        for code, value in tags.items()
    ]
    file = io.BytesIO()
    tifffile.imwrite(file, shape=(1, 1), dtype="u1", extratags=entries, metadata=None)
    return file.getvalue()


def from_gml(text: bytes) -> Meaning:
    """From a RectifiedGrid, which has the center of the first pixel and a step along each axis."""
    root = ElementTree.fromstring(text.rstrip(b"\0"))
    if (grid := root.find(".//{*}RectifiedGrid")) is None:
        return Meaning()
    point = grid.iterfind("{*}origin/{*}Point/*")
    origin = (each for each in point if each.tag.endswith(("pos", "coordinates")))
    vectors = [
        [float(number) for number in (each.text or "").replace(",", " ").split()[:2]]
        for each in (next(origin), *grid.iterfind("{*}offsetVector"))
    ]
    names = (each.get("srsName") for part in (grid, root) for each in part.iter())
    name = next(filter(None, names), "")
    wkt, is_north_first = _system(name)
    axes = [(each.text or "").lower() for each in grid.iterfind("{*}axisName")]
    if is_north_first and not (axes and axes[0].startswith(("east", "lon"))):
        vectors = [each[::-1] for each in vectors]
    (x, y), (a, d), (b, e) = vectors
    return Meaning(transform=[a, b, x - (a + b) / 2, d, e, y - (d + e) / 2], crs_wkt=wkt)


def _system(name: str) -> tuple[str | None, bool]:
    """Its WKT, and whether the northing comes first. Only URNs and URLs follow EPSG's order."""
    if not name:
        return None, False
    if not (code := re.search(r"(?i)epsg.*\b(\d{4,6})$", name)):
        raise ValueError(f"its coordinate system {name!r} has no EPSG code")
    import pyproj

    crs = pyproj.CRS.from_epsg(code[1])
    first = crs.axis_info[0].name.lower()
    is_north_first = "northing" in first or "latitude" in first
    return crs.to_wkt(), is_north_first and not name.lower().startswith("epsg:")
