"""Where pixels lie, in terms of another grid of pixels: after a crop, a resize or a turn."""

import math
from collections.abc import Sequence

from flowdip.graph.geometry import Placement
from flowdip.io.meaning.record import Meaning

_OFFSETS, _SCALES, _POLYNOMIALS = 2, 7, 12
"""Where those of the rows are among the RPCs. Those of the columns follow."""
_TERMS = 40


def moved(meaning: Meaning, place: Placement) -> Meaning:
    """The meaning of an image that lies on the described one as `place` says."""
    if place == Placement():
        return meaning
    size, dpi, transform = meaning.pixel_size, meaning.dpi, meaning.transform
    return meaning.but(
        pixel_size=size and _sides(size, place),
        dpi=dpi and [1 / side for side in _sides([1 / each for each in dpi], place)],
        position=_position(meaning, place),
        transform=transform and [*_row(transform[:3], place), *_row(transform[3:], place)],
        tiepoints=meaning.tiepoints and _points(meaning.tiepoints, place),
        rpcs=meaning.rpcs and _rpcs(meaning.rpcs, place),
    )


def _sides(size: Sequence[float], place: Placement) -> list[float]:
    return [
        math.hypot(place.yy * size[0], place.xy * size[1]),
        math.hypot(place.yx * size[0], place.xx * size[1]),
    ]


def _position(meaning: Meaning, place: Placement) -> list[float] | None:
    """A position and a size cannot tell that an image is mirrored or turned, so that has none."""
    is_upright = min(place.yy, place.xx) > 0 and not (place.yx or place.xy)
    if not (meaning.position and meaning.pixel_size and is_upright):
        return None
    first = place.top + (place.yy - 1) / 2, place.left + (place.xx - 1) / 2
    axes = zip(meaning.position, meaning.pixel_size, first, strict=True)
    return [start + side * index for start, side, index in axes]


def _row(row: Sequence[float], place: Placement) -> list[float]:
    per_x, per_y, offset = row
    return [
        per_x * place.xx + per_y * place.yx,
        per_x * place.xy + per_y * place.yy,
        per_x * place.left + per_y * place.top + offset,
    ]


def _points(points: Sequence[float], place: Placement) -> list[float]:
    result, scale = list(points), place.yy * place.xx - place.yx * place.xy
    for at in range(0, len(points), 6):
        x, y = points[at] - place.left, points[at + 1] - place.top
        result[at] = (place.yy * x - place.xy * y) / scale
        result[at + 1] = (place.xx * y - place.yx * x) / scale
    return result


def _rpcs(rpcs: Sequence[float], place: Placement) -> list[float] | None:
    """They give a row and a column, counted from the center of the first pixel."""
    if place.yy * place.yx or place.xx * place.xy:
        return None  # Each would become a sum of two ratios.
    result = list(rpcs)
    for old, (start, step) in enumerate(
        [(place.top, place.yy or place.yx), (place.left, place.xx or place.xy)]
    ):
        new = old if place.yy else 1 - old
        result[_OFFSETS + new] = (rpcs[_OFFSETS + old] + 0.5 - start) / step - 0.5
        result[_SCALES + new] = rpcs[_SCALES + old] / step
        source, target = (_POLYNOMIALS + _TERMS * axis for axis in (old, new))
        result[target : target + _TERMS] = rpcs[source : source + _TERMS]
    return result
