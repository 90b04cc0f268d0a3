"""What is said of a stack, once a graph has chosen among its planes or has merged them."""

from dataclasses import replace
from typing import Any

from flowdip.graph.planes import Planes
from flowdip.graph.types import Image, Origin
from flowdip.io.meaning.placing import spaced_role
from flowdip.io.writer import Content


def restacked(content: Content) -> Content:
    """With the planes of its type in place of the source's."""
    given, planes = content.type, content.type.planes
    if not content.stack:
        return replace(content, planes=planes.shape)
    before = Planes.of(content.planes, content.stack.plane_dims)
    if isinstance(given, Image):
        given = given.but(origin=_chosen(given.origin, before, planes))
    stack = _chosen(content.stack, before, planes)
    return replace(content, type=given, planes=planes.shape, stack=stack)


def plane_step(image: Image, along: str) -> float | None:
    """How far the planes are apart along an axis of depth, in micrometers, if that is known."""
    name, indices = image.planes.axis(along)
    step = image.origin.metadata.get("z_step") if spaced_role(name) == "z" else None
    return step * abs(indices.step) if step else None


def _chosen(origin: Origin, before: Planes, after: Planes) -> Origin:
    kept, metadata = dict(after.axes), dict(origin.metadata)
    for name in before.names:
        metadata |= _spacing(metadata, spaced_role(name), kept.get(name))
    gone = set(before.names) - kept.keys()
    metadata["coords"] = {
        name: each.isel({dim: list(kept[dim]) for dim in each.dims if dim in kept})
        for name, each in (metadata.get("coords") or {}).items()
        if not gone & set(each.dims)
    } or None
    stated = {name: value for name, value in metadata.items() if value is not None}
    return replace(origin, plane_dims=after.names, metadata=stated)


def _spacing(given: dict[str, Any], role: str | None, indices: range | None) -> dict[str, Any]:
    step, start = given.get(f"{role}_step"), given.get("z_position")
    changed = (
        {f"{role}_step": step * abs(indices.step) if step and indices else None} if role else {}
    )
    if role == "z" and start is not None and not (indices and indices[0] == 0 < indices.step):
        changed["z_position"] = None
        if step and indices and indices.step > 0:
            changed["z_position"] = start + step * indices[0]
    return changed
