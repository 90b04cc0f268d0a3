"""Named arrays that refer to each other, as in NetCDF, HDF5 and a Zarr group from xarray."""

import contextlib
import posixpath
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flowdip.errors import InputError
from flowdip.io.choices import Choices
from flowdip.io.formats.arrays import LabeledReader
from flowdip.io.meaning import grid_mappings
from flowdip.io.meaning.axes import axes_of, role_of
from flowdip.io.meaning.labels import Labels, text, variable
from flowdip.io.meaning.record import Meaning
from flowdip.quiet import without_warnings

_REFERENCES = ("coordinates", "bounds", "climatology")
_COORDINATE_CHUNK = 1024


@dataclass(frozen=True)
class Stored:
    """An array in a file. Nothing of it has been read but its header."""

    path: str
    """Its name, after those of any groups that it is in."""
    array: Any
    """It has a shape and a dtype, takes a slice for each axis, and can be pickled."""
    dims: tuple[Any, ...]
    attrs: Mapping[str, Any]
    chunks: tuple[int, ...] | None = None
    encoding: Mapping[str, Any] = field(default_factory=dict)


Find = Callable[[str], Stored | None]
"""Gives the array with a path, if there is one."""


def images_among(arrays: Mapping[str, Stored], shared: Mapping[str, Any]) -> list[str]:
    """The paths of those that are images in their own right. `shared` is the root's attributes."""
    serving = set(text(shared, "coordinates").split())
    for each in arrays.values():
        serving |= {word for key in _REFERENCES for word in text(each.attrs, key).split()}
    planar = [
        path
        for path, each in sorted(arrays.items())
        if len(each.array.shape) >= 2 and each.array.dtype.kind in "biufc"
    ]
    likely = [path for path in planar if _is_likely_an_image(arrays[path], serving)]
    return likely or planar


def pick_variable(images: list[str], others: list[str], choices: Choices) -> str:
    """One of the images, or any of the other arrays if the user names it."""
    if wanted := choices.given.get("variable", "").strip("/"):
        choices.given["variable"] = wanted
        images = images + [wanted] * (wanted in others and wanted not in images)
    if not images:
        raise InputError("it holds no array with rows and columns")
    return images[choices.pick("variable", images, default=None)]


def read_variable(
    stored: Stored,
    find: Find,
    choices: Choices,
    shared: Mapping[str, Any] | None = None,
    beneath: Meaning | None = None,
) -> LabeledReader:
    """A reader of an array, with the coordinates and the grid mapping that it refers to."""
    group, name = posixpath.split(stored.path)
    sizes = dict(zip(stored.dims, stored.array.shape, strict=False))
    mappings = grid_mappings.names_in(text(stored.attrs, "grid_mapping"))
    listed = [text(each, "coordinates") for each in (stored.attrs, shared or {})]
    coords = {}
    for wanted in dict.fromkeys([*filter(None, stored.dims), *" ".join(listed).split(), *mappings]):
        found = _nearest(find, group, wanted)
        if found and wanted in mappings:
            coords[wanted] = variable((), 0, found.attrs)
        elif found and found.path != stored.path and _lies_along(found, sizes):
            coords[posixpath.basename(wanted)] = _coordinate(found, sizes)
    shape, dtype = tuple(stored.array.shape), np.dtype(stored.array.dtype)
    dims = stored.dims if any(stored.dims) else ()
    name = "" if name.startswith("__xarray") else name
    labels = Labels(shape, dtype, dims, coords, stored.attrs, stored.encoding, name or None, True)
    reader = LabeledReader(stored.array, labels, choices, stored.chunks, beneath)
    reader.storage |= {"variable": stored.path} if stored.path else {}
    reader.storage |= {"chunks": list(stored.chunks)} if stored.chunks else {}
    return reader


def _is_likely_an_image(stored: Stored, serving: set[str]) -> bool:
    name = posixpath.basename(stored.path)
    if name in serving or name.endswith(("_bnds", "_bounds")):
        return False
    if len(name) > 1 and role_of(name) in ("y", "x"):
        return False
    try:
        axes_of(Labels(stored.array.shape, stored.array.dtype, stored.dims))
    except InputError:
        return False
    return True


def _nearest(find: Find, group: str, name: str) -> Stored | None:
    """As CF has it, a name is looked for in the same group and then in those above."""
    while not (found := find(posixpath.normpath(posixpath.join("/", group, name))[1:])) and group:
        group = posixpath.dirname(group)
    return found


def _lies_along(coordinate: Stored, sizes: Mapping[Any, int]) -> bool:
    shape = coordinate.array.shape
    own = list(zip(coordinate.dims, shape, strict=False))
    own = own[:-1] if _is_spelled_out(coordinate, sizes) else own
    return len(coordinate.dims) == len(shape) and all(d and sizes.get(d) == n for d, n in own)


def _is_spelled_out(coordinate: Stored, sizes: Mapping[Any, int]) -> bool:
    """Classic NetCDF has text as an array of characters, with an axis of its own."""
    has_axis = bool(coordinate.dims) and coordinate.dims[-1] not in sizes
    return has_axis and coordinate.array.dtype == "S1"


def _coordinate(stored: Stored, sizes: Mapping[Any, int]) -> Any:
    """Decoded as xarray does. One with a value for every pixel stays in the file."""
    import xarray as xr

    array, dims, is_text = stored.array, stored.dims, _is_spelled_out(stored, sizes)
    if len(dims) - is_text > 1 and array.dtype.kind in "iuf":
        import dask.array as da

        chunks = [*(1 for _ in dims[2:]), _COORDINATE_CHUNK, _COORDINATE_CHUNK]
        meta = np.empty((0,) * len(dims), array.dtype)
        values = da.from_array(array, tuple(chunks), name=False, fancy=False, meta=meta)
    else:
        values = np.asarray(array[(slice(None),) * len(dims)])
    if is_text:
        values, dims = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0], dims[:-1]
    if values.dtype.kind in "SOT":
        words = [v.decode(errors="replace") if isinstance(v, bytes) else v for v in values.flat]
        return variable(dims, np.array(words, str).reshape(values.shape))
    attrs = {key: value for key, value in stored.attrs.items() if key != "coordinates"}
    raw = xr.Dataset({"": variable(dims, values, attrs)})
    with without_warnings():
        # Times stay numbers if their calendar needs a library that is not there.
        with contextlib.suppress(ValueError, OverflowError, ImportError):
            return _loaded(xr.decode_cf(raw)[""].variable)
        return _loaded(xr.decode_cf(raw, decode_times=False)[""].variable)


def _loaded(coordinate: Any) -> Any:
    result = coordinate if coordinate.chunks else coordinate.compute()
    is_time = result.dtype.kind in "MmO"
    result.encoding = {k: v for k, v in result.encoding.items() if is_time and k == "calendar"}
    return result
