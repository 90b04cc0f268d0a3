"""Telling the image in a store that is to be replaced from all else that is kept there.

It reads the metadata as plain JSON, so that a damaged store can be replaced too.
"""

import contextlib
import json
import re
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from flowdip.errors import UsageError
from flowdip.graph.geometry import Size
from flowdip.io.storage.locating import ZARR_METADATA
from flowdip.io.storage.location import Location

_CHUNK = re.compile(r"c|(c\.)?\d+(\.\d+)*")
_HOLDERS = ("plate", "well", "bioformats2raw.layout")
_REFERENCES = ("coordinates", "grid_mapping", "bounds")


@dataclass(frozen=True)
class _Node:
    version: int
    attrs: dict[str, Any]
    shape: list[int] | None
    """A group has none."""


def others_in(store: Location, names: Iterable[str], new_names: Collection[str]) -> list[str]:
    """Which of the store's members are not its image. It refuses if they cannot stay.

    `new_names` are the arrays of the group that replaces it, and none if that is itself an array.
    """
    root, members = _node(store), sorted(set(names) - {*ZARR_METADATA})
    if root and root.shape is not None:
        return [name for name in members if not _CHUNK.fullmatch(name)]
    if root and any(key in root.attrs for key in _HOLDERS):
        raise _refusal(store, "it is a plate or a collection of images")
    nodes = {name: node for name in members if (node := _node(store / name))}
    own = _levels(root) or _variable_and_coordinates(store, nodes)
    others = [name for name in members if name not in own]
    if lost := [name for name in others if name in new_names or (name in nodes and not new_names)]:
        raise _refusal(store, f"its {', '.join(lost)} would be lost")
    return others


def warn_of_labels(store: Location, size: Size, version: int) -> None:
    """If the store's labels may not suit a new image of this size and version of Zarr."""
    root, labels = _node(store), _node(store / "labels")
    if not (labels and (levels := _levels(root))):
        return
    old, doubts = _node(store / levels[0]), []
    if old and old.shape and tuple(old.shape[-2:]) != size:
        doubts.append("they were made for an image of another size")
    if labels.version != version:
        doubts.append(f"viewers may not list them, since they are Zarr {labels.version}")
    if doubts:
        warnings.warn(
            f"the labels in {store} are kept, but {' and '.join(doubts)}. Mend: write them anew, "
            f"from {store / 'labels'}.",
            stacklevel=2,
        )


def _levels(root: _Node | None) -> list[str]:
    with contextlib.suppress(LookupError, TypeError, AttributeError):
        datasets = root.attrs["multiscales"][0]["datasets"] if root else []
        return [each["path"].partition("/")[0] for each in datasets]
    return []


def _variable_and_coordinates(store: Location, nodes: dict[str, _Node]) -> list[str]:
    arrays = {name: node for name, node in nodes.items() if node.shape is not None}
    said = (str(node.attrs.get(key, "")) for node in arrays.values() for key in _REFERENCES)
    serving = {word for text in said for word in text.split()}
    serving |= {name for name, node in arrays.items() if node.attrs["dims"] == [name]}
    if len(variables := [name for name in arrays if name not in serving]) > 1:
        raise _refusal(store, f"it holds several arrays ({', '.join(variables[:8])})")
    return list(arrays)


def _refusal(store: Location, cause: str) -> UsageError:
    return UsageError(
        f"{store} is not replaced, since {cause}. Mend: choose another name, or remove it first."
    )


def _node(location: Location) -> _Node | None:
    if (stated := _json(location / "zarr.json")) is not None:
        attrs = _mapping(stated.get("attributes"))
        attrs |= _mapping(attrs.get("ome")) | {"dims": stated.get("dimension_names")}
        return _Node(3, attrs, stated.get("shape"))
    for name in (".zarray", ".zgroup"):
        if (stated := _json(location / name)) is not None:
            attrs = _json(location / ".zattrs") or {}
            return _Node(2, attrs | {"dims": attrs.get("_ARRAY_DIMENSIONS")}, stated.get("shape"))
    return None


def _json(file: Location) -> dict[str, Any] | None:
    if not file.is_file():
        return None
    try:
        return _mapping(json.loads(file.read_bytes()))
    except ValueError:
        return {"shape": []}


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
