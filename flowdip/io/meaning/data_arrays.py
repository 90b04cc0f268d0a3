"""Dims, coordinates and attributes for a result, carried over from its source."""

from typing import Any

import numpy as np
import xarray as xr

from flowdip.graph.types import Image, Origin, Raster, image_of
from flowdip.io.meaning import own
from flowdip.io.meaning.axes import default_plane_dims
from flowdip.io.meaning.rasters import meaning_of
from flowdip.io.writer import Content


def labeled(data: Any, name: str, content: Content) -> xr.DataArray:
    stack = content.stack
    count = len(content.planes)
    dims = list(stack.plane_dims if stack and stack.plane_dims else default_plane_dims(count))
    coords = _coords_on(stack, set(dims)) if stack else {}
    raster = content.type
    if not isinstance(raster, Raster):
        dims += [f"{name}_{axis}" for axis in range(data.ndim - count)]
        return xr.DataArray(data, coords, dims, name)
    origin = image_of(raster).origin
    own_dims = (*origin.metadata.get("dims", ("y", "x")), "channel")
    dims += own_dims[: data.ndim - count]
    if len(raster.channels) > 1:
        given = origin.metadata.get("coords", {}).get(dims[-1])
        is_same = given is not None and tuple(map(str, given.values.ravel())) == raster.channels
        coords[dims[-1]] = given if is_same else list(raster.channels)
    described = own.to_attributes(meaning_of(raster))
    if isinstance(raster, Image) and not raster.of_frequencies:
        coords |= _map_coords(described.get("transform"), raster, own_dims[:2])
        coords |= _spatial_coords(raster, own_dims[:2])
    return xr.DataArray(data, coords, dims, name, described | origin.metadata.get("attrs", {}))


def _coords_on(origin: Origin, dims: set[str]) -> dict[Any, Any]:
    coords = origin.metadata.get("coords", {})
    return {name: each for name, each in coords.items() if set(each.dims) <= dims}


def _map_coords(transform: Any, image: Image, dims: tuple[str, ...]) -> dict[Any, Any]:
    """Where the centers of the pixels lie on a map, if its axes are those of the image."""
    if transform is None or transform[1] or transform[3]:
        return {}
    a, _, c, _, e, f = transform
    y, x = (np.arange(length) + 0.5 for length in image.size)
    return {dims[0]: f + e * y, dims[1]: c + a * x}


def _spatial_coords(image: Image, dims: tuple[str, ...]) -> dict[Any, Any]:
    """The source's coordinates along y and x, at the centers of this image's pixels."""
    place, coords = image.placement, {}
    # For each axis of the source: the axis of the image that runs along it, and how.
    along = {
        dims[0]: (int(bool(place.yx)), place.top, place.yx or place.yy),
        dims[1]: (int(not place.xy), place.left, place.xy or place.xx),
    }
    for name, each in _coords_on(image.origin, set(dims)).items():
        if each.ndim == 1:
            axis, start, step = along[each.dims[0]]
            indices = start + step * (np.arange(image.size[axis]) + 0.5) - 0.5
            if (values := _at(each.values, indices)) is not None:
                coords[name] = xr.Variable(dims[axis], values, each.attrs)
        elif (
            each.ndim == 2 and place == type(place)() and each.transpose(*dims).shape == image.size
        ):
            coords[name] = each
    return coords


def _at(values: Any, indices: Any) -> Any:
    """Coordinates at fractional indices, continued in a straight line past the ends."""
    whole = indices.astype(int)
    if (whole == indices).all() and whole.min() >= 0 and whole.max() < len(values):
        return values[whole]
    if len(values) < 2 or values.dtype.kind not in "iuf":
        return None
    lower, values = whole.clip(0, len(values) - 2), values.astype(float)
    return values[lower] + (indices - lower) * (values[lower + 1] - values[lower])
