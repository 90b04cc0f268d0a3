"""Where a labeled array lies. Coordinates outrank attributes, since only they follow a slice."""

import re
from collections.abc import Mapping
from typing import Any

from flowdip.graph.geometry import Placement
from flowdip.io.meaning import frames, grid_mappings, grids
from flowdip.io.meaning.axes import Axes, role_of
from flowdip.io.meaning.coordinates import Steps, steps_of
from flowdip.io.meaning.crs import Crs
from flowdip.io.meaning.frames import Frame, Ruler
from flowdip.io.meaning.labels import Labels, text
from flowdip.io.meaning.place import moved
from flowdip.io.meaning.record import CRS_FIELDS, Meaning
from flowdip.io.meaning.units import MICROMETERS, SECONDS

_LONGEST_UNIT = 1e4
"""In micrometers. Coordinates in meters or more are on a map, not on a specimen."""
_DEGREES = {"y": ("lat", "latitude"), "x": ("lon", "longitude")}


def placed(
    labels: Labels, axes: Axes, own: Meaning, mapping: Mapping[Any, Any], left_out: list[str]
) -> Meaning:
    """`own`, with its place brought up to date from the coordinates and the grid mapping."""
    stated = _stated(labels, own, mapping, left_out)
    if not labels.dims:
        return stated
    y, x = (_coordinate(labels, axis, role) for axis, role in ((axes.y, "y"), (axes.x, "x")))
    if not Crs.of(stated) and _is_in_degrees(labels, axes):
        stated = stated.but(geo_keys=grid_mappings.WGS_84)
    frame = Frame.noted_in(labels.attrs) or _frame_of_rioxarray(labels, axes, stated, mapping)
    cut = frame.placement(labels, axes.y, axes.x) if frame else Placement()
    told = _transform(labels, axes, stated, mapping, cut) | _on_a_specimen(y, x, stated)
    if "transform" in told and stated.transform:
        cut = told["transform"] and grids.placement_between(stated.transform, told["transform"])
    if frame and frame.is_set_anew(stated, "transform"):
        cut = None  # Another program has put it on a grid of its own.
    followed = dict.fromkeys(frames.IN_THE_PLANE)
    if cut is not None:
        followed = {name: getattr(moved(stated, cut), name) for name in followed}
    unknown = [] if cut is not None else list(followed)
    for role, axis in _spaced_planes(labels, axes).items():
        told |= _spacing(role, labels.coords.get(labels.dims[axis]), stated)
        if frame and role in frame.rulers:
            indices = frame.rulers[role].cut(labels, axis)
            followed |= _stepped(role, indices, stated)
            unknown += [] if indices else frames.ACROSS_PLANES[role]
    followed = {name: value for name, value in followed.items() if name not in told}
    return _settled(stated, followed, unknown, frame, left_out).but(**told)


def _settled(
    stated: Meaning,
    followed: dict[str, Any],
    unknown: list[str],
    frame: Frame | None,
    left_out: list[str],
) -> Meaning:
    """What a user has set stays as it is, since it may have been set after the cut."""
    anew = [name for name in followed if frame and frame.is_set_anew(stated, name)]
    doubtful = [n for n in anew if n not in unknown and followed[n] != getattr(stated, n)]
    lost = [n for n in unknown if n in followed and n not in anew and getattr(stated, n)]
    if doubtful:
        left_out.append(
            f"it was cut, and its changed {', '.join(doubtful)} is taken to hold for it as it is "
            f"now (if so, delete its attribute {frames.ATTRIBUTE})"
        )
    if lost:
        left_out.append(
            f"nothing tells that it was cut evenly, or how, so it loses its {', '.join(lost)} "
            "(keep its coordinates, or cut it with Crop and Resize)"
        )
    return stated.but(**{name: value for name, value in followed.items() if name not in anew})


def _stated(
    labels: Labels, own: Meaning, mapping: Mapping[Any, Any], left_out: list[str]
) -> Meaning:
    standard = grid_mappings.from_mapping(mapping, left_out)
    standard = standard.over(grid_mappings.from_attributes(labels.attrs))
    if own.geo_keys and standard.crs_wkt and Crs.of(own) == Crs.of(standard):
        # The same system, in the form that a GeoTIFF takes back untouched.
        standard = standard.but(**{name: getattr(own, name) for name in CRS_FIELDS})
    return standard.over(own)


def _frame_of_rioxarray(
    labels: Labels, axes: Axes, stated: Meaning, mapping: Mapping[Any, Any]
) -> Frame | None:
    """It gives an image that only RPCs place the centers of its pixels as coordinates."""
    if "GeoTransform" not in mapping or stated.transform or not stated.rpcs:
        return None
    sides = {"y": axes.y, "x": axes.x}
    rulers = {role: Ruler(labels.shape[at], labels.dims[at], 0.5) for role, at in sides.items()}
    return Frame.around(stated, rulers)


def _coordinate(labels: Labels, axis: int, role: str) -> Any:
    """The axis's own or, failing that, one along it that has its role."""
    dim = labels.dims[axis]
    along = {name: each for name, each in labels.coords.items() if each.dims == (dim,)}
    others = (each for name, each in along.items() if role_of(name, each) == role)
    return along[dim] if dim in along else next(others, None)


def _is_in_degrees(labels: Labels, axes: Axes) -> bool:
    def is_in_degrees(axis: int, role: str, most: float) -> bool:
        coordinate = _coordinate(labels, axis, role)
        if coordinate is None or coordinate.dtype.kind not in "iuf":
            return False
        names = [name for name, each in labels.coords.items() if each is coordinate]
        names.append(text(coordinate.attrs, "standard_name"))
        is_named = any(str(name).lower() in _DEGREES[role] for name in names)
        has_units = re.match(r"degrees?_?[ne]", text(coordinate.attrs, "units").lower())
        return bool(is_named or has_units) and bool((abs(coordinate.values) <= most).all())

    return is_in_degrees(axes.y, "y", 90) and is_in_degrees(axes.x, "x", 720)


def _transform(
    labels: Labels, axes: Axes, stated: Meaning, mapping: Mapping[Any, Any], cut: Placement | None
) -> dict[str, Any]:
    """The field as the coordinates tell it, which is None if they are uneven. They may not tell."""
    dims, expected = (labels.dims[axes.y], labels.dims[axes.x]), stated.transform
    if expected and grids.is_rotated(expected):
        yc, xc = (labels.coords.get(name) for name in grids.LATTICE)
        if yc is None or xc is None or not set(yc.dims) == set(xc.dims) == set(dims):
            return {}
        return {"transform": grids.transform_of_lattice(yc, xc, dims, expected)}
    both, crs = (_coordinate(labels, axes.y, "y"), _coordinate(labels, axes.x, "x")), Crs.of(stated)
    present = [each for each in both if each is not None]
    if expected and cut and not (cut.yx or cut.xy):
        expected = moved(stated, cut).transform
    if not present or (len(present) == 1 and not (expected and cut)):
        return {}
    centers = grids.centers_of(expected) if expected else (None, None)
    y, x = (
        usual
        if each is None
        else steps_of(each, usual, grid_mappings.units_per_coordinate(each, mapping, crs))
        for each, usual in zip(both, centers, strict=True)
    )
    if not expected:
        is_named = [role_of(dim, labels.coords.get(dim)) for dim in dims] == ["y", "x"]
        is_otherwise = stated.pixel_size or any(_unit(each, "y") for each in present)
        is_map = crs or (
            is_named and not is_otherwise and not all(s and s.only_count for s in (y, x))
        )
        if stated.tiepoints or stated.rpcs or not is_map:
            return {}
    return {"transform": grids.transform_of(y, x, expected) if y and x else None}


def _on_a_specimen(y: Any, x: Any, stated: Meaning) -> dict[str, Any]:
    """The pixel size and position that coordinates in a small unit of length tell."""
    if not (_unit(y, "y") and _unit(x, "x")):
        return {}
    sizes, starts = stated.pixel_size or (None, None), stated.position or (0, 0)
    rows, columns = (
        steps_of(each, Steps(start, size) if size else None, _unit(each, "y"))
        for each, start, size in zip((y, x), starts, sizes, strict=True)
    )
    if not (rows and columns):
        return {"pixel_size": None, "position": None}
    position = [rows.first, columns.first]
    has_position = min(rows.step, columns.step) > 0 and (any(position) or stated.position)
    size = [abs(rows.step), abs(columns.step)]
    return {"pixel_size": size, "position": position if has_position else None}


def _spaced_planes(labels: Labels, axes: Axes) -> dict[str, int]:
    roles = {spaced_role(labels.dims[axis]): axis for axis in axes.planes}
    return {role: axis for role, axis in roles.items() if role}


def spaced_role(dim: Any) -> str | None:
    """z or t, for an axis of planes that `z_step` or `t_step` speaks of."""
    return {"z": "z", "plane": "z", "t": "t", "time": "t"}.get(str(dim).lower())


def _spacing(role: str, coordinate: Any, stated: Meaning) -> dict[str, Any]:
    """The fields that a coordinate of planes tells, if it is in a unit of length or time."""
    if not (unit := _unit(coordinate, role)):
        return {}
    step, start = (stated.z_step, stated.z_position) if role == "z" else (stated.t_step, None)
    steps = steps_of(coordinate, Steps(start or 0, step) if step else None, unit)
    if role == "t":
        return {"t_step": steps and abs(steps.step)}
    has_position = steps and steps.step > 0 and (steps.first or start is not None)
    return {
        "z_step": steps and abs(steps.step),
        "z_position": steps.first if steps and has_position else None,
    }


def _stepped(role: str, indices: Steps | None, stated: Meaning) -> dict[str, Any]:
    """The spacing of the planes that have these of the old indices."""
    if indices is None:
        return dict.fromkeys(frames.ACROSS_PLANES[role])
    if role == "t":
        return {"t_step": stated.t_step and stated.t_step * abs(indices.step)}
    step, start = stated.z_step, stated.z_position
    is_known = start is not None and indices.step > 0 and (step or not indices.first)
    return {
        "z_step": step and step * abs(indices.step),
        "z_position": (start or 0) + (step or 0) * indices.first if is_known else None,
    }


def _unit(coordinate: Any, role: str) -> float:
    """The micrometers or seconds in a coordinate's unit. It is 0 if that is none of a specimen."""
    name = "" if coordinate is None else text(coordinate.attrs, "units").lower()
    name, units = name.replace("metre", "meter"), SECONDS if role == "t" else MICROMETERS
    unit = units.get(name) or units.get(name.removesuffix("s") if len(name) > 3 else "", 0)
    return unit if role == "t" or unit <= _LONGEST_UNIT else 0
