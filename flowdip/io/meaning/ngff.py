"""OME-NGFF 0.1 to 0.5: the attributes of an OME-Zarr image, both ways."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowdip.graph.geometry import Placement
from flowdip.io.meaning.coordinates import Steps
from flowdip.io.meaning.labels import numbers, text, variable
from flowdip.io.meaning.palettes import color_rows
from flowdip.io.meaning.place import moved
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import MICROMETERS, SECONDS, measure

_AXIS_TYPES = {"t": "time", "c": "channel"}
_COLORS = {"R": "FF0000", "G": "00FF00", "B": "0000FF"}
_MOST_COLORS = 2**16


def attributes_of(node: Any) -> dict[str, Any]:
    """From version 0.5 on, OME's attributes have a key of their own."""
    attrs = dict(node.attrs)
    return attrs | attrs["ome"] if isinstance(attrs.get("ome"), dict) else attrs


@dataclass(frozen=True)
class Multiscale:
    """An image and its reduced levels."""

    stated: Mapping[str, Any]

    @property
    def paths(self) -> list[str]:
        return [str(each["path"]).strip("/") for each in self.stated["datasets"]]

    def dims(self, ndim: int) -> tuple[str, ...]:
        """The axes' names. Their types outrank what they are called."""
        names = []
        for axis in self._axes(ndim):
            name, kind = text(axis, "name").lower(), text(axis, "type")
            names.append({"channel": "c", "time": name if name == "time" else "t"}.get(kind, name))
        return tuple(names)

    def steps(self, level: int, shapes: Sequence[tuple[int, ...]]) -> list[Steps]:
        """Each axis's coordinates, in its own unit. `shapes` are the full one and this level's."""
        holders = self.stated["datasets"][level], self.stated
        moves = [move for each in holders for move in each.get("coordinateTransformations") or ()]
        scale, shift = np.ones(len(shapes[0])), np.zeros(len(shapes[0]))
        if not moves:  # Before version 0.4, only the shapes tell how a level is reduced.
            scale = np.divide(shapes[0], shapes[1])
            shift = (scale - 1) / 2
        for move in moves:
            scale = scale * move.get("scale", 1)
            shift = shift * move.get("scale", 1) + move.get("translation", 0)
        return [Steps(*each) for each in zip(shift.tolist(), scale.tolist(), strict=True)]

    def units(self, ndim: int) -> list[float | None]:
        """Each axis's, in micrometers or seconds."""
        return [
            measure(1, axis.get("unit"), SECONDS if dim in ("t", "time") else MICROMETERS)
            for dim, axis in zip(self.dims(ndim), self._axes(ndim), strict=True)
        ]

    def _axes(self, ndim: int) -> list[dict[str, Any]]:
        # Early versions have only the axes' names, or always five axes.
        listed = self.stated.get("axes") or "tczyx"[-ndim:]
        return [{"name": axis} if isinstance(axis, str) else axis for axis in listed]


def place_of(
    multiscale: Multiscale, level: int, shapes: Sequence[tuple[int, ...]], y: int, x: int
) -> tuple[Meaning, dict[str, Any], Placement]:
    """Where a level lies: as fields, as coordinates where units are lacking, and on level 0.

    A translation of zero and a scale of one without a unit are what writers give by default.
    """
    ndim = len(shapes[0])
    dims, units = multiscale.dims(ndim), multiscale.units(ndim)
    full, own = multiscale.steps(0, [shapes[0]] * 2), multiscale.steps(level, shapes)
    known = {
        axis: Steps(own[axis].first * unit, own[axis].step * unit)
        for axis, unit in enumerate(units)
        if unit and own[axis].step > 0
    }
    fields: dict[str, Any] = {}
    if y in known and x in known:
        fields["pixel_size"] = [known[y].step, known[x].step]
        if full[y].first or full[x].first:
            fields["position"] = [known[y].first, known[x].first]
    for axis in known.keys() - {y, x}:
        if dims[axis] == "z":
            fields["z_step"] = known[axis].step
            fields["z_position"] = known[axis].first if full[axis].first else None
        elif dims[axis] in ("t", "time"):
            fields["t_step"] = known[axis].step
    bare = {axis for axis in range(ndim) if axis not in known and full[axis] != (0, 1)}
    bare |= {y, x} if bare & {y, x} else set()
    coords = {
        dims[axis]: variable([dims[axis]], own[axis].values(shapes[1][axis]))
        for axis in sorted(bare)
        if dims[axis] != "c"
    }
    yy, xx = (own[axis].step / full[axis].step for axis in (y, x))
    top, left = (
        (own[axis].first - full[axis].first) / full[axis].step + (1 - ratio) / 2
        for axis, ratio in ((y, yy), (x, xx))
    )
    return Meaning(**fields), coords, Placement(round(top, 9), round(left, 9), yy=yy, xx=xx)


def record_at(record: Meaning, place: Placement, standard: Meaning) -> Meaning:
    """Our own record for a level, without what the standard fields contradict."""
    record = moved(record, place)
    # An origin is not stated, so one that has been set to zero would not outrank the record.
    if standard.pixel_size and not standard.position and place == Placement():
        record = record.but(position=None if any(record.position or ()) else record.position)
    if standard.z_step and standard.z_position is None and record.z_position:
        record = record.but(z_position=None)
    if standard.channels and record.channels and list(standard.channels) != list(record.channels):
        record = record.but(space=None, scales=None, variant=None, hue=None)
    return record


def display_of(attrs: Mapping[str, Any], white: float, left_out: list[str]) -> Meaning:
    """The channels' names, colors and windows, but for the plain ones that say nothing."""
    channels = (attrs.get("omero") or {}).get("channels") or []
    names = [text(each, "label") for each in channels]
    colors = [text(each, "color").lstrip("#").upper()[:6] for each in channels]
    windows = [
        numbers([window.get("start"), window.get("end")])
        for window in (each.get("window") or {} for each in channels)
    ]
    has_colors = all(re.fullmatch("[0-9A-F]{6}", color) for color in colors)
    has_windows = all(windows) and any(window != [0, white] for window in windows)
    return Meaning(
        channels=names if names and all(names) else None,
        channel_colors=colors if has_colors and colors != _usual_colors(names) else None,
        windows=[(float(low), float(high)) for low, high in windows] if has_windows else None,
        classes="image-label" in attrs or None,
        color_table=_color_table((attrs.get("image-label") or {}).get("colors") or [], left_out),
    )


def to_attributes(
    meaning: Meaning, dims: Sequence[str], unitless: Mapping[str, Steps], levels: int, white: float
) -> dict[str, Any]:
    """Of version 0.5. `unitless` has the coordinates of axes whose unit is not known."""
    measured = {}
    if meaning.pixel_size:
        sides = zip("yx", meaning.position or (0, 0), meaning.pixel_size, strict=True)
        measured = {dim: Steps(start, size) for dim, start, size in sides}
    if meaning.z_step:
        measured["z"] = Steps(meaning.z_position or 0, meaning.z_step)
    if meaning.t_step:
        measured["t"] = Steps(0, meaning.t_step)
    axes = [{"name": dim, "type": _AXIS_TYPES.get(dim, "space")} for dim in dims]
    for axis in (each for each in axes if each["name"] in measured):
        axis["unit"] = "second" if axis["name"] == "t" else "micrometer"
    full = {dim: measured.get(dim) or unitless.get(dim) or Steps(0, 1) for dim in dims}
    datasets = [_dataset(level, full) for level in range(levels)]
    names = list(meaning.channels or ())
    colors = meaning.channel_colors or _usual_colors(names)
    windows = meaning.windows or [(0, white)] * len(names)
    channels = [
        {
            "label": name,
            "color": color,
            "window": {"min": min(0, start), "start": start, "end": end, "max": max(white, end)},
        }
        for name, color, (start, end) in zip(names, colors, windows, strict=True)
    ]
    return {
        "version": "0.5",
        "multiscales": [{"name": "image", "axes": axes, "datasets": datasets}],
        "omero": {"channels": channels},
    }


def to_label_attributes(meaning: Meaning) -> dict[str, Any]:
    """What marks an image as one of labels."""
    rows = color_rows(meaning.color_table).tolist() if meaning.color_table else []
    colors = [{"label-value": value, "rgba": rgba} for value, rgba in enumerate(rows) if any(rgba)]
    return {"image-label": {"colors": colors} if colors else {}}


def _dataset(level: int, full: Mapping[str, Steps]) -> dict[str, Any]:
    scale = [each.step * (2.0**level if dim in "yx" else 1.0) for dim, each in full.items()]
    # OME places pixels by their centers.
    shift = [e.first + (step - e.step) / 2 for e, step in zip(full.values(), scale, strict=True)]
    moves = [{"type": "scale", "scale": scale}, {"type": "translation", "translation": shift}]
    return {"path": str(level), "coordinateTransformations": moves}


def _usual_colors(names: Sequence[str]) -> list[str]:
    return [_COLORS.get(name, "FFFFFF") for name in names]


def _color_table(colors: Sequence[Mapping[str, Any]], left_out: list[str]) -> bytes | None:
    by_value = {int(each["label-value"]): each["rgba"] for each in colors if each.get("rgba")}
    if not by_value:
        return None
    if min(by_value) < 0 or max(by_value) >= _MOST_COLORS:
        left_out.append(f"the colors of its labels are not read, since they pass {_MOST_COLORS:,}")
        return None
    table = np.zeros((max(by_value) + 1, 4), np.uint8)
    table[list(by_value)] = list(by_value.values())
    return table.tobytes()
