"""Coordinates along an axis: whether they are evenly spaced, and how they follow the pixels."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from flowdip.graph.geometry import Placement, Size
from flowdip.graph.numbers import Array
from flowdip.io.meaning.axes import role_of
from flowdip.io.meaning.labels import text, variable
from flowdip.io.meaning.record import Meaning

INDEX_SUFFIX = "_index"
"""Ends the name of a coordinate that only counts the pixels along an axis."""

_UNEVENNESS = 0.01
"""In steps. Coordinates that were rounded to a few decimals are off by a part of this."""


class Steps(NamedTuple):
    """Evenly spaced coordinates."""

    first: float
    step: float

    def values(self, length: int) -> Array:
        return self.first + self.step * np.arange(length)

    @property
    def only_count(self) -> bool:
        """Whether they are the numbers of pixels, or of their centers."""
        return self.step == 1 and (2 * self.first).is_integer()


def steps_of(coordinate: Any, expected: Steps | None = None, gain: float = 1) -> Steps | None:
    """None unless it is evenly spaced. What was expected is kept as far as it fits, being exact."""
    if coordinate is None or coordinate.ndim > 1 or coordinate.dtype.kind not in "iuf":
        return None
    values = np.ravel(coordinate.values).astype(float)
    if not (len(values) and np.isfinite(values).all()):
        return None
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    first, last, noise = float(values[0]), float(values[-1]), 0.0
    if (single == values).all() and (2 * values != np.rint(2 * values)).any():
        first, last = float(str(single[0])), float(str(single[-1]))  # The decimals that were meant.
    if (single == values).all():
        noise = 2 * gain * float(np.spacing(abs(single).max()))
    tried = [expected, Steps(gain * first, expected.step)] if expected else []
    if len(values) > 1:
        tried.append(Steps(gain * first, gain * (last - first) / (len(values) - 1)))
    for steps in tried:
        slack = min(max(noise, _UNEVENNESS * abs(steps.step)), abs(steps.step) / 4)
        if steps.step and abs(gain * values - steps.values(len(values))).max() <= slack:
            return Steps(float(steps.first), float(steps.step))
    return None


def unexpressed(meaning: Meaning) -> list[Any]:
    """The names of the coordinates that say what no other field of the meaning does."""
    dims = list(meaning.dims or ("y", "x"))
    is_placed = meaning.transform or meaning.pixel_size or meaning.tiepoints or meaning.rpcs
    spaced = {"z": meaning.z_step, "t": meaning.t_step}

    def is_expressed(name: Any, coordinate: Any) -> bool:
        if not coordinate.ndim or name in dims[2:] or str(name).endswith(INDEX_SUFFIX):
            return True
        if meaning.transform and set(coordinate.dims) <= set(dims[:2]) and role_of(name):
            return True
        steps = steps_of(coordinate) if coordinate.dims == (name,) else None
        is_stated = is_placed if name in dims else spaced.get(role_of(name) or "")
        if coordinate.size == 1:
            return name in dims or bool(is_stated)
        return bool(steps and (is_stated or steps.only_count))

    return [name for name, each in (meaning.coords or {}).items() if not is_expressed(name, each)]


def is_cut_out(place: Placement, size: Size, source: Size) -> bool:
    """Whether each pixel of an image is one of its source's, in the same row or column."""
    sides = zip(_indices(place, size), source, strict=True)
    return bool(place.yy) and all(_are_whole(indices, length) for indices, length in sides)


def carried(
    coords: Mapping[Any, Any], dims: tuple[Any, Any], place: Placement, size: Size
) -> dict[Any, Any]:
    """A source's coordinates at the centers of the pixels of an image that lies on it."""
    if place.yy * place.yx or place.xx * place.xy:
        return {name: each for name, each in coords.items() if not set(dims) & set(each.dims)}
    turned = {} if place.yy else dict(zip(dims, dims[::-1], strict=True))
    result = {}
    for name, each in coords.items():
        for dim, indices in zip(dims, _indices(place, size), strict=True):
            if each is not None and dim in each.dims:
                each = _at(each.to_base_variable(), dim, indices, name)
        if each is not None and turned.keys() & each.dims:
            each = variable([turned.get(dim, dim) for dim in each.dims], each.data, each.attrs)
        if each is not None:
            result[name] = each
    return result


def _indices(place: Placement, size: Size) -> list[Array]:
    """Where the image's rows or columns are along the source's y, and along its x."""
    lengths = size if place.yy else size[::-1]
    runs = (place.top, place.yy or place.yx), (place.left, place.xx or place.xy)
    return [
        start + step * (np.arange(length) + 0.5) - 0.5
        for (start, step), length in zip(runs, lengths, strict=True)
    ]


def _are_whole(indices: Array, length: int) -> bool:
    return bool(
        (indices == np.rint(indices)).all() and 0 <= indices.min() <= indices.max() < length
    )


def _at(coordinate: Any, dim: Any, indices: Array, name: Any) -> Any:
    """Coordinates at fractional indices, continued in a straight line past the ends."""
    length = coordinate.sizes[dim]
    if _are_whole(indices, length):
        is_all = np.array_equal(indices, np.arange(length))
        return coordinate if is_all else coordinate.isel({dim: indices.astype(int)})
    if length < 2 or coordinate.dtype.kind not in "iuf":
        return None
    lower = indices.astype(int).clip(0, length - 2)
    before, after = (coordinate.isel({dim: at}).astype(float) for at in (lower, lower + 1))
    rise = after - before
    if str(name).lower().startswith("lon") or text(coordinate.attrs, "units") == "degrees_east":
        rise = rise - 360 * (rise / 360).round()  # The short way across the date line.
    result = before + rise * variable([dim], indices - lower)
    return variable(result.dims, result.data, coordinate.attrs)
