"""The arrays of a plain Zarr group, with their labels as xarray and GDAL store them."""

import base64
import contextlib
import struct
from dataclasses import replace
from typing import Any

import numpy as np
import zarr

from flowdip.errors import InputError
from flowdip.io.choices import Choices
from flowdip.io.formats.common import variables
from flowdip.io.formats.common.variables import Stored
from flowdip.io.formats.zarr.plain_chunks import for_reading
from flowdip.io.meaning import own
from flowdip.io.meaning.ngff import attributes_of
from flowdip.io.reader import Reader
from flowdip.quiet import without_warnings

DIMENSIONS = "_ARRAY_DIMENSIONS"
"""The attribute in which Zarr 2 names an array's axes."""

_DEEPEST = 4


def member(group: Any, path: str) -> Any:
    """The array or group with this path, or None. It needs no listing."""
    try:
        return group[path]
    except KeyError:
        return None


def pick_member(group: Any, choices: Choices) -> str:
    """The path of the image to read: an array, or a group of OME-Zarr."""
    wanted = choices.given.get("variable", "").strip("/")
    others = [wanted] if wanted and member(group, wanted) is not None else []
    if others and not isinstance(group[wanted], zarr.Array) and not _is_multiscale(group[wanted]):
        others = []
    images = _images(group, "", _DEEPEST) if _can_list(group) else []
    if not (images or others or _can_list(group)):
        mend = "name an array in it by ending its name in #variable=NAME"
        cause = f"has no variable {wanted!r}" if wanted else "is a group that cannot be listed"
        raise InputError(f"it {cause}. Mend: {mend}, or consolidate its metadata")
    on_top = [path for path in images if "/" not in path and isinstance(group[path], zarr.Array)]
    if len(on_top) == 1 and not wanted:
        return images[choices.pick("variable", images, images.index(on_top[0]), tell=True)]
    return variables.pick_variable(images, others, choices)


def read_array(array: Any, path: str, group: Any, choices: Choices) -> Reader:
    """`group` is where its coordinates are, if it has one, and `path` leads from there to it."""

    def find(name: str) -> Stored | None:
        found = None if group is None else member(group, name)
        return _stored(found, name) if isinstance(found, zarr.Array) else None

    stored, record = _stored(array, path), own.from_record(array.attrs.get("flowdip") or {})
    if record.kind == "mask":
        stored = replace(stored, attrs={**stored.attrs, "dtype": "bool"})
    stored = replace(stored, array=for_reading(array))
    shared = {} if group is None else dict(group.attrs)
    reader = variables.read_variable(stored, find, choices, shared, record)
    reader.storage = {"zarr_format": array.metadata.zarr_format, **reader.storage, "levels": 1}
    return reader


def _can_list(group: Any) -> bool:
    return bool(group.store.supports_listing or group.metadata.consolidated_metadata)


def _is_multiscale(group: Any) -> bool:
    return isinstance(attributes_of(group).get("multiscales"), list)


def _images(group: Any, prefix: str, depth: int) -> list[str]:
    with without_warnings():  # It would name every stray file.
        members = {prefix + name: each for name, each in group.members() if name}
    arrays = {p: _stored(each, p) for p, each in members.items() if isinstance(each, zarr.Array)}
    images = variables.images_among(arrays, dict(group.attrs))
    for path in sorted(members.keys() - arrays.keys()):
        if _is_multiscale(members[path]):
            images.append(path)
        elif depth > 1:
            images += _images(members[path], f"{path}/", depth - 1)
    return images


def _stored(array: Any, path: str) -> Stored:
    attrs = {key: value for key, value in array.attrs.items() if key != "flowdip"}
    dims = attrs.pop(DIMENSIONS, None)
    # In Zarr 2 xarray takes the value of unwritten chunks for that of holes. Others mean it as 0.
    if dims is not None and array.metadata.zarr_format == 2 and array.fill_value is not None:
        attrs["_FillValue"] = array.fill_value
    elif isinstance(fill := attrs.get("_FillValue"), str) and np.dtype(array.dtype).kind == "f":
        attrs["_FillValue"] = _decoded(fill)
    dims = getattr(array.metadata, "dimension_names", None) or dims or ()
    return Stored(path, array, tuple(each or None for each in dims), attrs, array.chunks)


def _decoded(fill: str) -> float | str:
    """xarray spells a float in Base64, and others as JSON's NaN or Infinity in quotes."""
    with contextlib.suppress(ValueError):
        return float(fill)
    with contextlib.suppress(ValueError, struct.error):
        return float(struct.unpack("<d", base64.b64decode(fill))[0])
    return fill
