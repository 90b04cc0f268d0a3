"""Reading Zarr 2 and 3, also from a zip file: an array, a group of them, or OME-Zarr."""

import posixpath
import zipfile
from collections.abc import Iterator
from typing import Any

import zarr
from zarr.storage import ZipStore

from flowdip.errors import InputError
from flowdip.io.choices import Choices
from flowdip.io.formats.zarr import groups, ome_images
from flowdip.io.meaning.ngff import attributes_of
from flowdip.io.reader import Reader
from flowdip.io.storage.locating import ZARR_NODES, is_zarr_store
from flowdip.io.storage.location import Location

_MOST_GROUPS_ABOVE = 3


def open_zarr(location: Location, choices: Choices) -> Reader | None:
    if not is_zarr_store(location):
        root = _zipped(location)
        return None if root is None else _read(root, choices)
    node = zarr.open(location.zarr_store(), mode="r")
    if not isinstance(node, zarr.Array):
        is_label = location.parent.name == "labels" and "multiscales" in attributes_of(node)
        return (
            ome_images.read_image(node, choices, is_label=True)
            if is_label
            else _read(node, choices)
        )
    # An array that is opened by its own path still has the meaning that its group gives it.
    parents = []
    for above, group, path in _groups_above(location):
        parents.append((above, group))
        if found := ome_images.level_with_path(group, path):
            is_label = above.parent.name == "labels"
            reader = ome_images.read_level(group, *found, choices, is_label=is_label)
            return _depending_on(above, reader)
    if not parents:
        return groups.read_array(node, "", None, choices)
    above, group = parents[0]
    return _depending_on(above, groups.read_array(node, location.name, group, choices))


def _read(node: Any, choices: Choices) -> Reader:
    if isinstance(node, zarr.Array):
        return groups.read_array(node, "", None, choices)
    if ome_images.is_ome(node):
        return ome_images.read_image(node, choices)
    path = groups.pick_member(node, choices)
    if isinstance(member := node[path], zarr.Array):
        return groups.read_array(member, path, node, choices)
    return _read(member, choices)


def _zipped(location: Location) -> Any:
    """The store in a zip file, at its top or in a folder. Other zip files give None."""
    try:
        with location.open() as file, zipfile.ZipFile(file) as archive:
            names = [name for name in archive.namelist() if posixpath.basename(name) in ZARR_NODES]
    except zipfile.BadZipFile:
        return None
    if not names:
        return None
    top = posixpath.dirname(min(names, key=lambda name: name.count("/")))
    if not all(name.startswith(f"{top}/".lstrip("/")) for name in names):
        raise InputError("it holds several Zarr stores. Mend: unzip it, and give the path of one")
    return zarr.open(ZipStore(location.local(), mode="r"), path=top, mode="r")


def _groups_above(location: Location) -> Iterator[tuple[Location, Any, str]]:
    """From the nearest on, each with the path that leads from it to `location`."""
    path = ""
    for _ in range(_MOST_GROUPS_ABOVE):
        if not location.name or location.name.lower().endswith(".zarr"):
            return
        path, location = posixpath.join(location.name, path).rstrip("/"), location.parent
        try:
            if not is_zarr_store(location):
                return
            group = zarr.open_group(location.zarr_store(), mode="r")
        except (InputError, OSError, ValueError):
            return  # Leave to read an array need not reach to what is around it.
        yield location, group, path


def _depending_on(group: Location, reader: Reader) -> Reader:
    reader.files += [group / name for name in ("zarr.json", ".zattrs") if (group / name).is_file()]
    return reader
