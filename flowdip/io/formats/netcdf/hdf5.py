"""The datasets of an HDF5 file, which is what a NetCDF-4 file is too."""

import contextlib
import importlib
import json
import posixpath
import threading
import weakref
from typing import Any

import h5py
import numpy as np

from flowdip.errors import InputError
from flowdip.graph.numbers import Array
from flowdip.io.formats.common.variables import Stored
from flowdip.io.formats.netcdf.classic import UNWRITTEN
from flowdip.io.formats.netcdf.strided import StridedArray
from flowdip.io.meaning.labels import numbers, plain, text
from flowdip.io.meaning.record import Meaning
from flowdip.io.storage.location import Location

_STRUCTURAL = {"CLASS", "NAME", "DIMENSION_LIST", "DIMENSION_LABELS", "REFERENCE_LIST"}
_ONLY_A_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_SIZES, _AXES = "element_size_um", "axistags"
"""The attributes in which Fiji has the size of a voxel, and ilastik the names of the axes."""


class Hdf5File:
    """Each process opens it when it first needs to, and closes it with its last array."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self._opened: Any = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Hdf5File, (self.location,)

    @property
    def root(self) -> Any:
        with self._lock:
            if self._opened is None:
                with contextlib.suppress(ImportError):
                    importlib.import_module("hdf5plugin")  # It adds Blosc, zstd and more.
                with contextlib.ExitStack() as stack:
                    # As a file object, so that URLs work and no lock keeps other programs out.
                    file = stack.enter_context(self.location.open())
                    self._opened = stack.enter_context(h5py.File(file, "r", rdcc_nbytes=0))
                    weakref.finalize(self, stack.pop_all().close)
            return self._opened

    @property
    def is_netcdf(self) -> bool:
        root = self.root
        own = (name for name in root if isinstance(root.get(name, getlink=True), h5py.HardLink))
        return "_NCProperties" in root.attrs or any("_Netcdf4Dimid" in root[n].attrs for n in own)

    def arrays(self) -> dict[str, Stored]:
        """All its datasets by their paths, but for those that only stand for an axis."""
        found, is_netcdf = {}, self.is_netcdf

        def visit(path: str, node: Any) -> None:
            is_array = isinstance(node, h5py.Dataset) and node.shape is not None
            if is_array and not str(plain(node.attrs.get("NAME"))).startswith(_ONLY_A_DIMENSION):
                found[path] = self._stored(path, node, is_netcdf=is_netcdf)

        self.root.visititems(visit)
        return found

    def require_readable(self, path: str) -> None:
        dataset = self.root[path]
        _require_inside(dataset, path)
        properties = dataset.id.get_create_plist()
        for code, _, _, name in map(properties.get_filter, range(properties.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise InputError(
                    f"{path} is compressed with the filter {plain(name) or code}. "
                    "Mend: run pip install hdf5plugin"
                )

    def calibration(self, path: str) -> Meaning:
        sizes = [float(str(each)) for each in np.ravel(_sizes(self.root[path]))]
        if len(sizes) < 2:
            return Meaning()
        has_depth = len(sizes) > 2 and "z" in _dims(self.root[path])
        return Meaning(pixel_size=sizes[-2:], z_step=sizes[-3] if has_depth else None)

    def _stored(self, path: str, dataset: Any, *, is_netcdf: bool) -> Stored:
        array: Any = _Dataset(self, path, dataset.shape, dataset.dtype)
        is_plain = dataset.dtype.kind in "iuf" and not (dataset.chunks or dataset.external)
        is_plain = is_plain and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
        if is_plain and dataset.id.get_storage_size() and (offset := dataset.id.get_offset()):
            # Without the library, which lets only one thread read at a time.
            array = StridedArray(self.location, offset, dataset.shape, dataset.dtype)
        attrs = attributes(dataset)
        attrs = {key: value for key, value in attrs.items() if key not in (_SIZES, _AXES)}
        encoding = UNWRITTEN if is_netcdf and dataset.dtype.kind == "f" else {}
        return Stored(path, array, _dims(dataset), attrs, dataset.chunks, encoding)


class _Dataset:
    def __init__(self, file: Hdf5File, path: str, shape: tuple[int, ...], dtype: Any) -> None:
        self.file, self.path = file, path
        self.shape, self.ndim, self.dtype = shape, len(shape), dtype

    def __getitem__(self, slices: tuple[slice, ...]) -> Array:
        _require_inside(dataset := self.file.root[self.path], self.path)
        return np.asarray(dataset[slices])


def _require_inside(dataset: Any, path: str) -> None:
    if dataset.is_virtual or dataset.external:
        raise InputError(
            f"the values of {path} are in other files, which are not opened. Mend: read those"
        )


def is_structural(key: str) -> bool:
    """Whether an attribute of this name is the format's own."""
    return key in _STRUCTURAL or key.startswith(("_Netcdf4", "_NC", "_nc3"))


def attributes(node: Any) -> dict[str, Any]:
    """Its texts and numbers, as netCDF gives them: a list of one is its item."""
    found = {}
    for key in node.attrs:
        if is_structural(key):
            continue
        with contextlib.suppress(OSError, TypeError):  # Some types have no form in NumPy.
            values = np.ravel("" if isinstance(value := node.attrs[key], h5py.Empty) else value)
            if values.dtype.kind in "biuf":
                found[key] = values[0] if len(values) == 1 else values
            elif all(isinstance(each, str) for each in plain(values)):
                found[key] = plain(values)[0] if len(values) == 1 else plain(values)
    return found


def _sizes(dataset: Any) -> Any:
    sizes = dataset.attrs.get(_SIZES, ())
    return sizes if all(0 < each < np.inf for each in numbers(sizes) or [0]) else ()


def _dims(dataset: Any) -> tuple[str | None, ...]:
    if dataset.is_scale and dataset.ndim == 1:
        return (posixpath.basename(dataset.name),)
    if dataset.is_scale and dataset.ndim == 2 and dataset.dtype == "S1":
        return posixpath.basename(dataset.name), "characters"
    dims = [
        (posixpath.basename(axis[0].name) if len(axis) else axis.label) or None
        for axis in dataset.dims
    ]
    labels = [axis.label.lower() for axis in dataset.dims]
    if {"y", "x"} <= set(labels) and not {"y", "x"} <= set(dims):
        return tuple(label or dim for label, dim in zip(labels, dims, strict=True))
    if any(dims):
        return tuple(dims)
    with contextlib.suppress(KeyError, TypeError, ValueError):
        tags = json.loads(text({_AXES: plain(dataset.attrs.get(_AXES))}, _AXES))["axes"]
        return tuple(tag["key"] for tag, _ in zip(tags, dataset.shape, strict=True))
    is_volume = len(_sizes(dataset)) == 3 and dataset.ndim >= 3 and dataset.shape[-1] not in (3, 4)
    return (*dims[:-3], "z", "y", "x") if is_volume else tuple(dims)
