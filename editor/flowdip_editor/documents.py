"""Opening and saving graph files, with their positions and unsaved work in files beside them."""

import contextlib
import hashlib
import json
import secrets
from pathlib import Path
from typing import Any

import flowdip as fd
from flowdip.editing import read_json
from flowdip_editor.workspace import Workspace


class Conflict(fd.UsageError):
    """Something would be overwritten that the user has not seen."""


def opened(workspace: Workspace, name: str) -> dict[str, Any]:
    path = workspace.graph_path(name)
    return {
        "stamp": stamp_of(path),
        "document": read_json(path) if path.exists() else None,
        "positions": _own_file(workspace.beside(name, ".layout")),
        "unsaved": _own_file(workspace.beside(name, ".unsaved")),
    }


def save(
    workspace: Workspace, name: str, document: Any, positions: Any, stamp: str | None
) -> str | None:
    """`stamp` is that of the file as the page knows it. It gives the new one."""
    path, layout = workspace.graph_path(name), workspace.beside(name, ".layout")
    if stamp_of(path) not in (stamp, None):
        raise Conflict(f"{name} has been changed on the disk." if stamp else f"{name} exists.")
    before = _own_file(path)
    # A graph that is the same stays as its author has laid it out.
    if not _is_same(before, document):
        workspace.draft(name, _spelled_as(before, document)).save()
    lines = (f"  {json.dumps(key)}: {json.dumps(place)}" for key, place in positions.items())
    _write(layout, "{\n" + ",\n".join(lines) + "\n}\n")
    keep_unsaved(workspace, name, None)
    return stamp_of(path)


def keep_unsaved(workspace: Workspace, name: str, work: Any) -> None:
    path = workspace.beside(name, ".unsaved")
    if work is None:
        path.unlink(missing_ok=True)
    else:
        _write(path, json.dumps(work))


def stamp_of(path: Path) -> str | None:
    if not path.exists():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_same(old: Any, new: Any) -> bool:
    return json.dumps(old) == json.dumps(_spelled_as(old, new))


def _spelled_as(old: Any, new: Any) -> Any:
    """JavaScript turns 2.0 into 2 and puts keys that are numbers first, which would be a diff."""
    if isinstance(old, dict) and isinstance(new, dict):
        keys = [*old, *new] if old.keys() <= new.keys() else new
        return {key: _spelled_as(old.get(key), new[key]) for key in keys}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(_spelled_as, old, new))
    return old if old == new and isinstance(old, bool) == isinstance(new, bool) else new


def _own_file(path: Path) -> Any:
    with contextlib.suppress(fd.GraphError):
        return read_json(path) if path.is_file() else None
    return None


def _write(path: Path, text: str) -> None:
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
