"""A result as the variables of a file that xarray opens, whether NetCDF or Zarr."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from xarray.conventions import encode_cf_variable

from flowdip.graph.numbers import Array
from flowdip.io.formats.arrays import IN_THIS_THREAD
from flowdip.io.meaning.crs import Crs
from flowdip.io.meaning.labels import numbers, plain, variable
from flowdip.io.meaning.to_labels import labels_of
from flowdip.io.meaning.topics import EVERYTHING, Topic
from flowdip.io.writer import Content
from flowdip.quiet import without_warnings

KEEPS = EVERYTHING | {Topic.COORDINATES}
COORDINATE_CHUNK = 512


class Dataset:
    """One variable of (..., channel, y, x), the order that GDAL needs, and its coordinates."""

    def __init__(self, content: Content) -> None:
        labels, count = labels_of(content, is_stored=True), len(content.planes)
        self.order = [*range(count), *range(count + 2, len(labels.dims)), count, count + 1]
        """The axes of (..., y, x[, channel]), as they are stored."""
        self.dims = tuple(_name(labels.dims[axis]) for axis in self.order)
        self.shape = tuple(labels.shape[axis] for axis in self.order)
        self.coords = {_name(name): _encoded(each) for name, each in labels.coords.items()}
        self.name = _name(labels.name or "image")
        while self.name in self.coords or self.name in self.dims:
            self.name += "_"
        attrs = dict(labels.attrs)
        self.fill_value = attrs.pop("_FillValue", attrs.get("nodata"))
        if not numbers(self.fill_value) or labels.dtype.kind not in "iuf":
            self.fill_value = None
        else:
            attrs.pop("nodata", None)  # It would be stale once xarray has decoded the values.
        self.dtype = np.dtype(np.int8) if labels.dtype.kind == "b" else labels.dtype
        if labels.dtype.kind == "b":
            attrs["dtype"] = "bool"
        if others := [name for name in self.coords if name not in self.dims]:
            attrs["coordinates"] = " ".join(others)
        self.attrs = _storable(attrs | {k: _name(v) for k, v in labels.encoding.items()})
        crs = Crs.of(content.meaning)
        self.kept = KEEPS - {Topic.CRS} if crs and crs.parsed is None else KEEPS


def coordinate_chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    """One with a single axis is in one piece."""
    if len(shape) < 2:
        return shape
    return (*(1 for _ in shape[2:]), *(min(length, COORDINATE_CHUNK) for length in shape[-2:]))


def pieces(coordinate: Any) -> Iterator[tuple[tuple[slice, ...], Array]]:
    """A chunk at a time, since a coordinate may have a value for every pixel."""
    chunks = coordinate_chunks(coordinate.shape)
    counts = [-(-length // side) for length, side in zip(coordinate.shape, chunks, strict=True)]
    for index in np.ndindex(*counts):
        where = tuple(slice(n * k, (n + 1) * k) for n, k in zip(index, chunks, strict=True))
        yield where, coordinate[where].compute(**IN_THIS_THREAD).values


def _name(given: Any) -> str:
    """One that both NetCDF and a folder can have, and that a list of names can hold."""
    return re.sub(r"^\W|[\s/\\:\x00-\x1f]", "_", str(given))


def _encoded(coordinate: Any) -> Any:
    """In numbers or text. Times become a count of some unit since a date."""
    encoded = variable(coordinate.dims, coordinate.data, coordinate.attrs)
    encoded.encoding = {"_FillValue": None}
    has_dates = encoded.dtype.kind == "O" and hasattr(encoded.values.flat[0], "calendar")
    if encoded.dtype.kind in "Mmb" or has_dates:
        with without_warnings():
            encoded = encode_cf_variable(encoded.compute(**IN_THIS_THREAD))
    values = encoded.data if encoded.dtype.kind in "iuf" else encoded.values.astype(str)
    attrs = {key: value for key, value in encoded.attrs.items() if key != "_FillValue"}
    return variable([_name(dim) for dim in encoded.dims], values, _storable(attrs))


def _storable(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Text, numbers and lists of either. Anything else becomes its JSON."""
    result = {}
    for key, given in attrs.items():
        value = plain(given)
        is_words = isinstance(value, list) and value and all(isinstance(v, str) for v in value)
        if numbers(value):
            value = plain(np.asarray(value) + 0)  # NetCDF has no true and false.
        elif not (is_words or isinstance(value, str)):
            value = json.dumps(value, default=str)
        result[str(key)] = value
    return result
