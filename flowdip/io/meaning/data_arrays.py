"""Between DataArrays and the description that all labeled arrays share."""

from typing import Any

import xarray as xr

from flowdip.graph.types import Raster
from flowdip.io.meaning import own
from flowdip.io.meaning.axes import axes_of
from flowdip.io.meaning.labels import Labels
from flowdip.io.meaning.to_labels import labels_of, plane_coords
from flowdip.io.writer import Content


def described(array: xr.DataArray) -> Labels:
    coords = {name: each.variable for name, each in array.coords.items()}
    return Labels(
        array.shape, array.dtype, array.dims, coords, array.attrs, array.encoding, array.name
    )


def labeled(data: Any, name: str, content: Content) -> xr.DataArray:
    """A result, with what still holds of its source's coordinates and attributes."""
    if not isinstance(content.type, Raster):
        count = data.ndim - len(content.planes)
        dims = [*content.plane_dims, *(f"{name}_{axis}" for axis in range(count))]
        return xr.DataArray(data, plane_coords(content), dims, name)
    labels = labels_of(content)
    array = xr.DataArray(data, labels.coords, labels.dims, name, labels.attrs)
    array.encoding = dict(labels.encoding)
    return array


def with_usual_channel_dim(array: xr.DataArray) -> xr.DataArray:
    """Whatever a file calls its axis of channels, `fd.open` calls it `channel`."""
    has_channels = axes_of(described(array)).channel == array.ndim - 1
    is_free = "channel" not in (*array.dims, *array.coords)
    return array.rename({array.dims[-1]: "channel"}) if has_channels and is_free else array


def in_dims_of(source: xr.DataArray, result: xr.DataArray) -> xr.DataArray:
    """With the source's dims in its order, and after them any that only the result has.

    If the source has an axis of channels, so has a result of one channel.
    """
    axes = axes_of(described(source))
    if axes.channel is not None and source.dims[axes.y] in result.dims:
        dim = source.dims[axes.channel]
        if dim not in result.dims:
            encoding, result = result.encoding, result.expand_dims(dim)
            result = result.assign_coords(_of_one_channel(source, dim, result))
            result.encoding = encoding
    return result.transpose(*(dim for dim in source.dims if dim in result.dims), ...)


def _of_one_channel(source: xr.DataArray, dim: Any, result: xr.DataArray) -> dict[Any, Any]:
    """The source's coordinates for the one channel that a result has, if that is one of its."""
    along = {name: each.variable for name, each in source.coords.items() if each.dims == (dim,)}
    if source.sizes[dim] == 1 or dim not in along:
        return along if source.sizes[dim] == 1 else {}
    name = (own.from_attributes(result.attrs).channels or ["Y"])[0]
    labels = [str(each) for each in along[dim].values]
    if name not in labels:
        return {dim: [name]}
    return {key: each[[labels.index(name)]] for key, each in along.items()}


def in_order_of(source: xr.DataArray, result: xr.DataArray) -> xr.DataArray:
    """As `in_dims_of`, but one channel that comes from several gets no axis."""
    axes = axes_of(described(source))
    if axes.channel is not None and source.shape[axes.channel] == 1:
        return in_dims_of(source, result)
    is_renamed = axes.channel is not None and source.dims[axes.channel] == "channel"
    result = with_usual_channel_dim(result) if is_renamed and "white" in result.attrs else result
    return result.transpose(*(dim for dim in source.dims if dim in result.dims), ...)
