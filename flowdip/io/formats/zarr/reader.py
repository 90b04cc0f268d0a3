"""Reading Zarr 2 and 3: an array, a group with one image in it, or the first level of OME-Zarr."""

import math
from typing import Any

import numpy as np
import zarr

from flowdip.errors import InputError
from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.io.choices import Choices
from flowdip.io.formats.arrays import CHANNEL_DIMS
from flowdip.io.meaning import own
from flowdip.io.meaning.axes import default_plane_dims, split_shape
from flowdip.io.meaning.rasters import interpret
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import MICROMETERS, SECONDS, measure
from flowdip.io.reader import Reader
from flowdip.io.storage.location import Location


def open_zarr(location: Location, choices: Choices) -> Reader | None:
    return ZarrReader(location)


class ZarrReader(Reader):
    def __init__(self, path: Location) -> None:
        node: Any = zarr.open(path.zarr_store(), mode="r")
        if not isinstance(node, zarr.Array) and "bioformats2raw.layout" in _ome(node):
            node = node["0"]
        multiscale = _ome(node).get("multiscales", [None])[0]
        if multiscale and not isinstance(node, zarr.Array):
            self.format, self.array = "OME-Zarr", node[multiscale["datasets"][0]["path"]]
            names, attributes = _from_multiscale(multiscale, _ome(node), self.array.ndim)
        else:
            self.array = node if isinstance(node, zarr.Array) else _only_image(node)
            names, attributes = _from_array(self.array)
        shape, chunks = self.array.shape, self.array.chunks
        self.order = _standard_order(names, shape)
        has_channels = self.order[-1] is not None
        self.order = [axis for axis in self.order if axis is not None]
        planes, size, channels = split_shape(tuple(shape[a] for a in self.order), has_channels)
        dims = tuple(names[axis] for axis in self.order[: len(planes)]) if names else ()
        if self.format and channels > 1:
            attributes.setdefault("space", "bands")
        meaning = own.from_record(node.attrs.get("flowdip") or {}).over(Meaning(**attributes))
        dtype = np.dtype(bool) if meaning.kind == "mask" else self.array.dtype
        dims = dims or default_plane_dims(len(planes))
        raster = interpret(size, channels, dtype, meaning.but(plane_dims=dims))
        chunk = chunks[self.order[len(planes)]], chunks[self.order[len(planes) + 1]]
        # A chunk may span planes, and each channel may have its own. All are held encoded too.
        across = -(-channels // chunks[self.order[-1]]) if has_channels else 1
        decode_bytes = 3 * across * math.prod(chunks) * self.array.dtype.itemsize
        super().__init__(
            str(path),
            Source(raster, planes, None, chunk, decode_bytes, remedy="store it in smaller chunks"),
            zarr_format=self.array.metadata.zarr_format,
            chunks=list(chunks),
            levels=len(multiscale["datasets"]) if self.format else 1,
        )

    def load(self, plane: int, region: Region) -> Array:
        place = (slice(n, n + 1) for n in map(int, np.unravel_index(plane, self.source.planes)))
        wanted = dict(zip(self.order, (*place, *region.slices), strict=False))
        part = self.array[tuple(wanted.get(axis, slice(None)) for axis in range(self.array.ndim))]
        pixels = np.transpose(part, self.order).reshape(*region.size, -1)
        return np.ascontiguousarray(pixels, self.source.type.dtype)


def _ome(node: Any) -> dict[str, Any]:
    """From version 0.5 on, OME's attributes have a key of their own."""
    return dict(node.attrs.get("ome", node.attrs))


def _only_image(group: Any) -> Any:
    images = {name: array for name, array in group.arrays() if array.ndim >= 2}
    if len(images) == 1:
        return images.popitem()[1]
    members = ", ".join(sorted(images or group.group_keys())[:8]) or "nothing"
    raise InputError(f"it is a group that holds {members}. Mend: give the path of one image in it")


def _standard_order(names: list[str], shape: tuple[int, ...]) -> list[Any]:
    """The axes as (*planes, y, x, channel), where the last is None if there is no such axis."""
    axes, lowered = list(range(len(shape))), [name.lower() for name in names]
    if "y" not in lowered or "x" not in lowered:
        is_named = bool(names) and lowered[-1] in CHANNEL_DIMS
        return axes if len(shape) > 2 and (is_named or shape[-1] in (3, 4)) else [*axes, None]
    y, x = lowered.index("y"), lowered.index("x")
    named = [axis for axis in axes if lowered[axis] in CHANNEL_DIMS]
    channel = next(iter(named + axes[max(y, x) + 1 :]), None)
    return [*(axis for axis in axes if axis not in (y, x, channel)), y, x, channel]


def _from_array(array: Any) -> tuple[list[str], dict[str, Any]]:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    attributes = own.from_attributes(dict(array.attrs)).stated()
    if names and "band" in names and array.shape[list(names).index("band")] > 1:
        attributes.setdefault("space", "bands")
    return list(names) if names and all(names) else [], attributes


def _from_multiscale(
    multiscale: dict[str, Any], ome: dict[str, Any], ndim: int
) -> tuple[list[str], dict[str, Any]]:
    # Early versions have only the axes' names, or always five axes.
    listed = multiscale.get("axes", "tczyx"[-ndim:])
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
    names = ["c" if axis.get("type") == "channel" else axis["name"].lower() for axis in axes]
    scales = np.ones(ndim)
    for holder in (multiscale, multiscale["datasets"][0]):
        for step in holder.get("coordinateTransformations", ()):
            scales *= step.get("scale", 1)
    steps = {
        name: measure(scale, axis.get("unit"), SECONDS if name == "t" else MICROMETERS)
        for name, axis, scale in zip(names, axes, scales, strict=True)
    }
    labels = [channel.get("label") for channel in ome.get("omero", {}).get("channels", ())]
    return names, {
        "pixel_size": [steps["y"], steps["x"]] if steps.get("y") and steps.get("x") else None,
        "z_step": steps.get("z"),
        "t_step": steps.get("t"),
        "channels": labels if labels and all(labels) else None,
    }
