"""The one way from a labeled array to a Meaning, whether it is in memory, a file or a store."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flowdip.graph.planes import default_plane_dims
from flowdip.io.meaning import cf, frames, grid_mappings, grids, own
from flowdip.io.meaning.axes import Axes, role_of
from flowdip.io.meaning.labels import Labels, plain, variable
from flowdip.io.meaning.placing import placed
from flowdip.io.meaning.record import PER_CHANNEL_FIELDS, Meaning

CHANNEL_LABELS = "channel_labels"
"""The attribute with each channel's coordinate, where those are not the channels' names."""

_OF_THE_GRID = {frames.ATTRIBUTE, "grid_mapping", "GeoTransform", "_CRS", "res"}
_OF_THE_GRID |= {f"{a}:{b}" for a in ("proj", "spatial") for b in ("transform", "shape", "bbox")}


def meaning_from(
    labels: Labels, axes: Axes, beneath: Meaning, left_out: list[str]
) -> tuple[Meaning, cf.Decoding]:
    """`beneath` is what the array's container says. The array's own labels outrank it."""
    ours, attrs = _ours(labels)
    holes, decoding = cf.holes_of(labels, ours.over(beneath), left_out)
    meaning = _with_channels(labels, axes, ours, attrs).over(beneath)
    if "flag_values" in attrs and "flag_masks" not in attrs:
        meaning = meaning.but(classes=True)
    x = labels.dims[axes.x] if labels.dims else None
    mapping = grid_mappings.mapping_name(labels, x, left_out)
    stated = {} if mapping is None else labels.coords[mapping].attrs
    meaning = placed(labels, axes, holes.over(meaning), stated, left_out)
    is_band = axes.channel is not None and _is_of_bands(labels, axes.channel)
    attrs = {key: value for key, value in attrs.items() if key not in _OF_THE_GRID}
    return meaning.but(
        space=meaning.space or ("bands" if is_band else None),
        name=labels.name,
        plane_dims=_plane_dims(labels, axes),
        dims=_image_dims(labels, axes),
        coords=_coords(labels, mapping, meaning) or None,
        attrs=cf.untaken(labels, attrs) or None,
    ), decoding


def _ours(labels: Labels) -> tuple[Meaning, dict[Any, Any]]:
    """What flowdip's own attributes say, and the other attributes."""
    attrs = dict(labels.attrs)
    if frames.Frame.noted_in(attrs) or own.from_attributes(attrs).kind:
        # A trip through GDAL's tags turns our lists into text, which nothing keeps up to date.
        lists = [key for key, value in attrs.items() if str(value)[:1] == "[" and key in own.KEYS]
        attrs = {k: v for k, v in attrs.items() if not (k in lists and isinstance(v, str))}
    ours = own.from_attributes(attrs)
    if ours.space in (None, "bands", "gray"):
        ours = ours.but(scales=None)  # These are rioxarray's, of the values.
    others = {key: value for key, value in attrs.items() if key not in ours.stated()}
    if cf.is_unpacked(labels):
        ours = ours.but(white=None, windows=None, value_scales=None, value_offsets=None)
    return ours, others


def _with_channels(labels: Labels, axes: Axes, ours: Meaning, attrs: dict[Any, Any]) -> Meaning:
    """Attributes list all the channels that there were, and the coordinate tells which are left.

    This takes what it uses out of `attrs`.
    """
    count = 1 if axes.channel is None else labels.shape[axes.channel]
    present, known = _channel_coordinate(labels, axes), plain(attrs.pop(CHANNEL_LABELS, None))
    known = known if known is None or isinstance(known, list) else [known]

    def selected(values: Sequence[Any] | None) -> list[Any] | None:
        values = list(values or ())
        at = _positions(present, known or ours.channels, len(values))
        values = values if at is None else [values[index] for index in at]
        return values if len(values) == count else None

    fields = {name: selected(getattr(ours, name)) for name in PER_CHANNEL_FIELDS}
    for name, values in cf.per_channel(attrs).items():
        fields[name] = values * count if len(values) == 1 else selected(values)
    names = selected(ours.channels) if known else None
    descriptions = plain(attrs.get("long_name"))
    if isinstance(descriptions, str) and count == 1 and present and axes.channel is not None:
        descriptions = [descriptions]
    if isinstance(descriptions, list):
        # rioxarray numbers the bands, and has their names here.
        described = selected(descriptions) or []
        attrs["long_name"] = tuple(described)
        is_numbered = all(isinstance(each, int) for each in present or ())
        if is_numbered and all(described) and len(set(described)) == count:
            names = described
    if axes.channel is None:
        return ours.but(**fields)
    return ours.but(channels=names or present or ours.channels, **fields)


def _channel_coordinate(labels: Labels, axes: Axes) -> list[Any] | None:
    """Its values. Selecting one channel leaves it behind as a scalar."""
    if axes.channel is None:
        found = (v for k, v in labels.coords.items() if not v.ndim and role_of(k) == "channel")
        coordinate = next(found, None)
    else:
        coordinate = labels.coords.get(labels.dims[axes.channel]) if labels.dims else None
    return None if coordinate is None else list(plain(np.ravel(coordinate.values)))


def _positions(
    present: list[Any] | None, known: Sequence[Any] | None, length: int
) -> list[int] | None:
    """Where the present channels are in a list of this length: by their labels, or from 1."""
    wanted = [str(each) for each in present or ()]
    for listed in (known or (), range(1, length + 1)):
        names = [str(each) for each in listed]
        if wanted and len(set(names)) == length and set(wanted) <= set(names):
            return [names.index(each) for each in wanted]
    return None


def _is_of_bands(labels: Labels, axis: int) -> bool:
    is_named = bool(labels.dims) and str(labels.dims[axis]).lower() in ("band", "bands")
    return is_named and (labels.shape[axis] > 1 or not labels.is_stored)


def _plane_dims(labels: Labels, axes: Axes) -> tuple[Any, ...] | None:
    if not labels.dims:
        return default_plane_dims(len(axes.planes)) if labels.is_stored else None
    usual = zip(axes.planes, default_plane_dims(len(axes.planes)), strict=True)
    return tuple(name if labels.dims[axis] is None else labels.dims[axis] for axis, name in usual)


def _image_dims(labels: Labels, axes: Axes) -> tuple[Any, ...] | None:
    """A file's axes get the usual names, unless they have coordinates."""
    if not labels.dims:
        return None
    labeled = {dim for each in labels.coords.values() for dim in each.dims}
    dims = (labels.dims[axis] for axis in axes.order[len(axes.planes) :])
    return tuple(
        dim if dim in labeled or usual in labels.dims or not labels.is_stored else usual
        for dim, usual in zip(dims, ("y", "x", "channel"), strict=False)
    )


def _coords(labels: Labels, mapping: Any, meaning: Meaning) -> dict[Any, Any]:
    """Without all that the meaning now says in their place, so that none of it can go stale."""
    coords = {
        name: _without(each, ("actual_range", "bounds"))
        for name, each in labels.coords.items()
        if not (name in grids.LATTICE and grids.is_rotated(meaning.transform))
        and not grid_mappings.is_mapping(each)
    }
    if mapping is not None:
        attrs = _lacking(labels.coords[mapping].attrs, grid_mappings.OF_THE_GRID)
        coords[mapping] = variable((), 0, attrs)
        coords[mapping].encoding[grid_mappings.FLAG] = True
    return coords


def _without(coordinate: Any, keys: Sequence[str]) -> Any:
    result = coordinate.copy(deep=False)
    result.attrs, result.encoding = _lacking(result.attrs, keys), _lacking(result.encoding, keys)
    return result


def _lacking(attrs: Mapping[Any, Any], keys: Sequence[str]) -> dict[Any, Any]:
    return {key: value for key, value in attrs.items() if key not in keys}
