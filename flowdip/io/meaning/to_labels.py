"""The one way from a result to its dims, coordinates and attributes, in memory or in a file."""

from dataclasses import replace
from typing import Any

import numpy as np

from flowdip.graph.types import Raster, Spectral, Spectrum, image_of
from flowdip.io.meaning import cf, frames, grid_mappings, grids, own
from flowdip.io.meaning.coordinates import INDEX_SUFFIX, Steps, carried, is_cut_out, steps_of
from flowdip.io.meaning.crs import Crs
from flowdip.io.meaning.frames import Frame, Ruler
from flowdip.io.meaning.from_labels import CHANNEL_LABELS
from flowdip.io.meaning.labels import Labels, plain, variable
from flowdip.io.meaning.placing import spaced_role
from flowdip.io.meaning.rasters import source_meaning
from flowdip.io.writer import Content

_IN_CF = ("value_scales", "value_offsets", "value_units")


def labels_of(content: Content, *, is_stored: bool = False) -> Labels:
    """Those of a raster, as (..., y, x[, channel])."""
    raster, meaning = content.type, content.meaning
    dims = (*content.plane_dims, *image_dims(content))[: len(content.shape)]
    coords = source_coords(content)
    labels = Labels(content.shape, raster.dtype, dims, coords, {}, {}, meaning.name, is_stored)
    ours = meaning.but(**dict.fromkeys(_IN_CF))
    attrs = cf.to_attributes(meaning, raster.dtype)
    attrs |= _label_channels(content, labels, coords)
    # A spectrum lies nowhere. Its attributes only keep the place for the way back.
    encoding = _place(content, labels, coords) if _is_spatial(raster) else {}
    if encoding:
        ours = ours.but(crs_wkt=None)
    if ours.scales and "scales" in attrs:  # rioxarray's word is taken by the color space.
        ours = ours.but(value_scales=attrs.pop("scales"))
    if _is_spatial(raster) and (frame := _frame(content, labels, coords)):
        attrs[frames.ATTRIBUTE] = str(frame)
    attrs = own.to_attributes(ours) | attrs | _users_attributes(content, is_stored=is_stored)
    return replace(labels, attrs=attrs, encoding=encoding)


def image_dims(content: Content) -> tuple[Any, ...]:
    """The names of y, x and the axis of channels."""
    given = source_meaning(image_of(content.type)).dims or ("y", "x")
    spare = "band" if "channel" in content.plane_dims else "channel"
    return (*given, spare)[:3]


def plane_coords(content: Content) -> dict[Any, Any]:
    """The stack's coordinates that have no axis of an image."""
    coords = (content.stack.metadata.get("coords") if content.stack else None) or {}
    return {
        name: each
        for name, each in coords.items()
        if _fits(each, content) and not each.encoding.get(grid_mappings.FLAG)
    }


def source_coords(content: Content) -> dict[Any, Any]:
    """The sources' coordinates, as far as they hold for a raster, at its own pixels."""
    image, (y, x, channel) = image_of(content.type), image_dims(content)
    coords = plane_coords(content)
    if not _is_spatial(content.type):
        return coords
    given = {
        name: each
        for name, each in (source_meaning(image).coords or {}).items()
        if {y, x} & set(each.dims) and channel not in each.dims and _fits(each, content, y, x)
    }
    return coords | carried(given, (y, x), image.placement, image.size)


def _is_spatial(raster: Raster) -> bool:
    if isinstance(raster, Spectral):
        return isinstance(raster, Spectrum) and raster.is_spatial
    return not image_of(raster).of_frequencies


def _fits(coordinate: Any, content: Content, *others: Any) -> bool:
    planes = dict(zip(content.plane_dims, content.planes, strict=True))
    return all(dim in others or planes.get(dim) == n for dim, n in coordinate.sizes.items())


def _label_channels(content: Content, labels: Labels, coords: dict[Any, Any]) -> dict[str, Any]:
    """Add the coordinates of the channels, and give the attributes that go with them."""
    names, dim = content.type.channels, image_dims(content)[2]
    source = source_meaning(image_of(content.type))
    known = list(source.channels or ())
    at = [known.index(name) for name in names] if set(names) <= set(known) else None
    attrs: dict[str, Any] = {}
    if at is not None and (source.attrs or {}).get("long_name") == tuple(known):
        attrs["long_name"] = names if len(names) > 1 else names[0]
    if len(names) == 1:
        return attrs
    coords[dim] = variable([dim], np.array(names))
    for name, each in (source.coords or {}).items():
        if at is not None and each.dims == (dim,) and each.size == len(known):
            coords[name] = each[at]
    if tuple(map(str, values := plain(coords[dim].values))) != names:
        attrs[CHANNEL_LABELS] = [str(each) for each in values]
    return attrs


def _place(content: Content, labels: Labels, coords: dict[Any, Any]) -> dict[str, Any]:
    """Add a map's coordinates and grid mapping, and give the encoding that names the latter."""
    meaning, dims = content.meaning, image_dims(content)[:2]
    transform, crs = meaning.transform, Crs.of(meaning)
    if transform and grids.is_rotated(transform):
        for dim in dims:
            coords.pop(dim, None)
        if not labels.is_stored:
            coords |= grids.lattice_of(transform, dims, content.type.size)
    elif transform:
        coords |= _map_coords(content, coords, is_stored=labels.is_stored)
    mappings = {
        k: v for k, v in (meaning.coords or {}).items() if v.encoding.get(grid_mappings.FLAG)
    }
    is_assumed = meaning.geo_keys is grid_mappings.WGS_84 and not labels.is_stored
    has_system = crs and not is_assumed and crs.parsed is not None
    is_placed = meaning.tiepoints or meaning.rpcs or grids.is_rotated(transform)
    if not (mappings or has_system or is_placed):
        return {}
    name, given = next(iter(mappings.items()), (grid_mappings.DEFAULT_NAME, None))
    coords[name] = grid_mappings.to_mapping(meaning, given)
    return {"grid_mapping": name}


def _map_coords(content: Content, coords: dict[Any, Any], *, is_stored: bool) -> dict[Any, Any]:
    """The source's own where they still fit, so that xarray aligns the two. Otherwise new ones."""
    image, meaning, dims = image_of(content.type), content.meaning, image_dims(content)[:2]
    assert meaning.transform and image.origin.grid
    is_kept = is_cut_out(image.placement, image.size, image.origin.grid.size)
    a, _, c, _, e, f = meaning.transform
    described, result = grid_mappings.axis_attributes(Crs.of(meaning)), {}
    for dim, (start, step), length, attrs in zip(
        dims, [(f, e), (c, a)], image.size, described, strict=True
    ):
        given = coords.get(dim) if is_kept else None
        if given is None:
            result[dim] = variable([dim], start + step * (np.arange(length) + 0.5), attrs)
        elif is_stored:  # GDAL knows a map's axes by their attributes alone.
            result[dim] = variable([dim], given.values, attrs | given.attrs)
    return result


def _frame(content: Content, labels: Labels, coords: dict[Any, Any]) -> Frame | None:
    """Add the coordinates that will tell how the array is cut, and note what they are now."""
    meaning, rulers = content.meaning, {}
    stated = meaning.stated()
    if stated.keys() & frames.IN_THE_PLANE:
        sizes, starts = meaning.pixel_size or (None, None), meaning.position or (0, 0)
        dims = image_dims(content)[:2]
        for role, dim, size, start in zip("yx", dims, sizes, starts, strict=True):
            if meaning.transform:  # A map's own coordinates tell.
                rulers[role] = Ruler(labels.shape[labels.dims.index(dim)])
                continue
            if meaning.tiepoints or meaning.rpcs:
                # rioxarray cannot reproject an array with a second coordinate along y or x.
                _offer(labels, coords, dim, Steps(0.5, 1), {})
            elif size and labels.is_stored:
                _offer(labels, coords, dim, Steps(start, size), {"units": "micrometer"})
            rulers[role] = _ruler(labels, coords, dim)
    for dim in content.plane_dims:
        if (role := spaced_role(dim) or "") and stated.keys() & frames.ACROSS_PLANES[role]:
            start = (meaning.z_position or 0) if role == "z" else 0
            if labels.is_stored and (step := stated.get(f"{role}_step")):
                units = "micrometer" if role == "z" else "s"
                _offer(labels, coords, dim, Steps(start, step), {"units": units})
            rulers[role] = _ruler(labels, coords, dim)
    return Frame.around(meaning, rulers) if rulers else None


def _offer(
    labels: Labels, coords: dict[Any, Any], dim: Any, steps: Steps, attrs: dict[str, str]
) -> None:
    """Give an axis a coordinate of its own, if it has none."""
    if dim not in coords or coords[dim].dims != (dim,):
        values = steps.values(labels.shape[labels.dims.index(dim)]).astype(float)
        coords[dim] = variable([dim], values, attrs)
        coords.pop(f"{dim}{INDEX_SUFFIX}", None)


def _ruler(labels: Labels, coords: dict[Any, Any], dim: Any) -> Ruler:
    """If one must be added it is no index, so that xarray still pairs arrays by position."""
    length, index = labels.shape[labels.dims.index(dim)], f"{dim}{INDEX_SUFFIX}"
    for name in (dim, index):
        is_along = name in coords and coords[name].dims == (dim,)
        if is_along and (steps := steps_of(coords[name], None if length > 1 else Steps(0, 1))):
            return Ruler(length, str(name), *steps)
    coords[index] = variable([dim], np.arange(length))
    return Ruler(length, index)


def _users_attributes(content: Content, *, is_stored: bool) -> dict[Any, Any]:
    image = image_of(content.type)
    attrs = dict(source_meaning(image).attrs or {})
    if isinstance(attrs.get("long_name"), tuple):
        names = attrs.pop("long_name")
        if len(names) == len(image.channels) == 1:
            attrs["long_name"] = names[0]
    if not _is_spatial(content.type) or image.values == "computed" or image.dtype.kind == "b":
        return cf.without_quantity(attrs)
    # In a file a range would make holes of values that a filter has moved past its ends.
    is_exact = image.dtype == image.origin.dtype and not is_stored
    return attrs if is_exact else cf.without_valid_range(attrs)
