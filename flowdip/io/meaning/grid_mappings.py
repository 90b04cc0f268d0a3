"""CF's grid mapping, as GDAL and rioxarray extend it: a scalar whose attributes place a map."""

import json
import re
from collections.abc import Mapping
from typing import Any

from flowdip.io.meaning import gdal
from flowdip.io.meaning.crs import Crs
from flowdip.io.meaning.labels import Labels, numbers, text, variable
from flowdip.io.meaning.record import Meaning
from flowdip.quiet import without_warnings

DEFAULT_NAME = "spatial_ref"
WGS_84 = (1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 1, 2048, 0, 1, 4326)
"""As GeoTIFF's keys. It is assumed for latitudes and longitudes that name no system."""
OF_THE_GRID = ("GeoTransform", "gcps", "rpcs")
"""The attributes of a mapping that hold for one grid of pixels only."""
FLAG = "is_grid_mapping"
"""Marks the mapping among a Meaning's coordinates, in its encoding."""

_SYSTEM = ("crs_wkt", "spatial_ref", "grid_mapping_name")
_IDENTITY = [1, 0, 0, 0, 1, 0]
_RPC_AXES = ("line", "samp", "lat", "long", "height")
_RPC_TERMS = 20


def is_mapping(coordinate: Any) -> bool:
    return coordinate.size == 1 and any(key in coordinate.attrs for key in _SYSTEM + OF_THE_GRID)


def names_in(reference: str) -> list[str]:
    """The mappings that an attribute `grid_mapping` names, as `crs` or as `crs: x y`."""
    return re.findall(r"(\S+):", reference) or reference.split()


def mapping_name(labels: Labels, x: Any, left_out: list[str]) -> Any:
    """That of the coordinate which is the mapping. Arithmetic in xarray loses the reference."""
    reference = text(labels.encoding, "grid_mapping") or text(labels.attrs, "grid_mapping")
    named = re.findall(rf"(\S+):[^:]*\s{re.escape(str(x))}(?!\S)", reference) + names_in(reference)
    others = [name for name, each in labels.coords.items() if is_mapping(each)]
    others.sort(key=lambda name: name != DEFAULT_NAME)
    found = next((name for name in named + others if name in labels.coords), None)
    if named and found is None:
        mend = "" if labels.is_stored else " (open its dataset with decode_coords='all')"
        left_out.append(f"its grid mapping {named[0]} is not among its coordinates{mend}")
    return found


def from_mapping(attrs: Mapping[Any, Any], left_out: list[str]) -> Meaning:
    """An identity, which is what GDAL gives an image with no place, counts as no transform."""
    transform = _transform(attrs.get("GeoTransform"))
    rpcs = json.loads(text(attrs, "rpcs") or "{}")
    fields = {k: v if isinstance(v, list) else str(v) for k, v in rpcs.items() if v is not None}
    tiepoints = _tiepoints(text(attrs, "gcps"))
    return Meaning(
        crs_wkt=text(attrs, "crs_wkt") or text(attrs, "spatial_ref") or _from_cf(attrs, left_out),
        transform=None if tiepoints or transform == _IDENTITY else transform,
        tiepoints=tiepoints,
        rpcs=gdal.from_rpc_fields(fields).rpcs,
    )


def from_attributes(attrs: Mapping[Any, Any]) -> Meaning:
    """From the array's own attributes, where GDAL's Zarr and older programs put the system."""
    gdals = attrs.get("_CRS") if isinstance(attrs.get("_CRS"), dict) else {}
    keys = ("proj:wkt2", "proj:code", "crs")
    given = next(filter(None, [text(gdals or {}, "wkt"), *(text(attrs, k) for k in keys)]), None)
    crs = Crs(given).parsed if given else None
    transform = numbers(attrs.get("spatial:transform"))[:6]
    return Meaning(
        crs_wkt=None if crs is None else crs.to_wkt(),
        transform=transform if len(transform) == 6 else None,
    )


def to_mapping(meaning: Meaning, given: Any = None) -> Any:
    """The coordinate that states this place. `given` is the source's, whose words are kept."""
    attrs = {} if given is None else dict(given.attrs)
    crs = Crs.of(meaning)
    if crs and not attrs.keys() & {"crs_wkt", "spatial_ref"} and crs.parsed is not None:
        with without_warnings():  # What CF has no parameter for is in the text.
            attrs = crs.parsed.to_cf() | attrs
        attrs["spatial_ref"] = attrs["crs_wkt"]
    if meaning.transform:
        a, b, c, d, e, f = map(float, meaning.transform)
        attrs["GeoTransform"] = " ".join(map(repr, (c, a, b, f, d, e)))
    if meaning.tiepoints:
        attrs["gcps"] = json.dumps(_features(list(meaning.tiepoints)))
    if meaning.rpcs:
        attrs["rpcs"] = json.dumps(_rpc_fields(list(meaning.rpcs)))
    return variable((), 0, attrs)


def axis_attributes(crs: Crs | None) -> list[dict[str, str]]:
    """What CF says of the coordinates along y and x."""
    described = crs.parsed.cs_to_cf() if crs and crs.parsed is not None else []
    by_axis = {each.get("axis"): each for each in described}
    return [by_axis.get(axis, {"axis": axis}) for axis in "YX"]


def units_per_coordinate(coordinate: Any, mapping: Mapping[Any, Any], crs: Crs | None) -> float:
    """Models give kilometers and weather satellites angles, where the system has meters."""
    units = text(coordinate.attrs, "units").lower()
    if units.startswith("rad") and (height := numbers(mapping.get("perspective_point_height"))):
        return height[0]
    if re.fullmatch(r"km|kilomet(er|re)s?", units) and crs and crs.parsed is not None:
        is_projected = crs.parsed.is_projected
        return 1000 / float(crs.parsed.axis_info[0].unit_conversion_factor) if is_projected else 1
    return 1


def _from_cf(attrs: Mapping[Any, Any], left_out: list[str]) -> str | None:
    if "grid_mapping_name" not in attrs:
        return None
    import pyproj

    try:
        return pyproj.CRS.from_cf(dict(attrs)).to_wkt()
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError) as error:
        left_out.append(f"its grid mapping is not understood ({error})")
        return None


def _transform(stated: Any) -> list[float] | None:
    words = stated.replace(",", " ").split() if isinstance(stated, str) else numbers(stated)
    try:
        c, a, b, f, d, e = map(float, words)
    except ValueError:
        return None
    return [a, b, c, d, e, f] if a * e - b * d else None


def _tiepoints(geojson: str) -> list[float] | None:
    points: list[float] = []
    for each in json.loads(geojson)["features"] if geojson else ():
        x, y, z = [*each["geometry"]["coordinates"], 0][:3]
        points += [each["properties"]["col"], each["properties"]["row"], 0, x, y, z or 0]
    return points or None


def _features(points: list[float]) -> dict[str, Any]:
    features = [
        {
            "type": "Feature",
            "properties": {"id": str(at // 6 + 1), "info": "", "row": row, "col": column},
            "geometry": {"type": "Point", "coordinates": place},
        }
        for at in range(0, len(points), 6)
        for column, row, _, *place in [map(float, points[at : at + 6])]
    ]
    return {"type": "FeatureCollection", "features": features}


def _rpc_fields(rpcs: list[float]) -> dict[str, Any]:
    values = map(float, rpcs)
    names = ["err_bias", "err_rand", *(f"{a}_{p}" for p in ("off", "scale") for a in _RPC_AXES)]
    fields: dict[str, Any] = {name: next(values) for name in names}
    for name in ("line_num", "line_den", "samp_num", "samp_den"):
        fields[f"{name}_coeff"] = [next(values) for _ in range(_RPC_TERMS)]
    return fields
