"""What is added up over an object's pixels, as one row of doubles.

Squares are taken from an anchor, the object's first pixel, so a far place or a large offset costs
no accuracy. The row has the columns of the shape, and then those of each channel.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from flowdip import Array, jit
from flowdip.toolkit import Note, Notes

from .runs import Runs

AREA, ANCHOR_Y, ANCHOR_X, Y, X, YY, XX, XY, TOP, LEFT, BOTTOM, RIGHT, PERIMETER = range(13)
FRONT, BACK, Z, ZZ, ZY, ZX, OF_SHAPE = range(13, 20)
COUNT, ANCHOR, SUM, OFFSETS, SQUARES, LEAST, MOST, OF_CHANNEL = range(8)

CELLS = 2**19
"""The most numbers that are worked on at once."""

_STEPS = np.zeros((5, 8))
"""A pixel's length of outline, by its straight and diagonal neighbors (Benkrid and Crookes)."""
_STEPS[2:4, :3] = 1
_STEPS[0, 2] = _STEPS[1, 3] = math.sqrt(2)
_STEPS[1, 1:3] = (1 + math.sqrt(2)) / 2


def band_sums(labels: Array, kinds: Array, image: Array, top: int, depth: int) -> Iterator[Note]:
    """Rising `labels` and their `sums`. A label may be in several notes."""
    runs, columns = Runs.of(labels), OF_SHAPE + OF_CHANNEL * len(image)
    most = max(CELLS // columns, 1)
    for first in range(0, len(runs.starts), most):
        starts, stops, values = (each[first : first + most] for each in runs)
        found, rows = _ranked(values)
        sums = np.zeros((len(found), columns))
        _add_shapes(starts, stops, rows, kinds, top, sums)
        sums[:, FRONT], sums[:, BACK] = depth, depth + 1
        for index, plane in enumerate(image):
            _add_values(starts, stops, rows, plane, sums[:, OF_SHAPE + OF_CHANNEL * index :])
        yield {"labels": found, "sums": sums}


def _ranked(values: Array) -> tuple[Array, Array]:
    """As numpy.unique with the inverse, but without sorting where the values lie close together."""
    least = values.min()
    if int(values.max()) - int(least) > len(values):
        return np.unique(values, return_inverse=True)
    offsets = np.subtract(values, least, dtype=np.intp, casting="unsafe")
    is_there = np.bincount(offsets) > 0
    rows = (np.cumsum(is_there) - 1)[offsets]
    found = np.empty(np.count_nonzero(is_there), values.dtype)
    found[rows] = values
    return found, rows


def whole_sums(notes: Notes) -> Iterator[tuple[Array, Array]]:
    """The sums of all notes, for some labels at a time, in rising order."""
    if not notes:
        return
    columns = notes[0]["sums"].shape[1]
    unread = np.zeros(len(notes), int)
    upcoming = np.array([note["labels"][0] for note in notes])
    waiting = np.arange(len(notes))
    while len(waiting):
        by_label = waiting[upcoming[waiting].argsort(kind="stable")]
        labels = _lowest(notes, by_label, unread, max(CELLS // columns, 1))
        sums, is_done = np.zeros((len(labels), columns)), np.zeros(len(notes), bool)
        for index in waiting[upcoming[waiting] <= labels[-1]]:
            note = notes[index]
            own = note["labels"]
            some = slice(unread[index], own.searchsorted(labels[-1], "right"))
            _merge(note["sums"][some], labels.searchsorted(own[some]), sums)
            unread[index], is_done[index] = some.stop, some.stop == len(own)
            upcoming[index] = own[min(some.stop, len(own) - 1)]
        waiting = waiting[~is_done[waiting]]
        yield labels, sums


def _lowest(notes: Notes, by_label: Array, unread: Array, most: int) -> Array:
    """The lowest labels that are still unread. The notes come in the order of their next ones."""
    found: list[Array] = []
    count, highest = 0, None
    for index in by_label:
        own = notes[index]["labels"][unread[index] :]
        if highest is not None and own[0] > highest:
            break
        found.append(own.copy() if highest is None else own[own <= highest])
        count += len(found[-1])
        if count > most + most // 4:
            found = [_distinct(found)[:most]]
            count, highest = len(found[0]), found[0][-1] if len(found[0]) == most else highest
    return _distinct(found)[:most]


def _distinct(parts: list[Array]) -> Array:
    """Faster than numpy.unique, since the parts are in order."""
    values = np.sort(np.concatenate(parts), kind="stable")
    return np.asarray(values[np.insert(values[1:] != values[:-1], 0, True)])


@jit
def _add_shapes(
    starts: Array, stops: Array, rows: Array, kinds: Array, top: int, sums: Array
) -> None:
    for run in range(len(starts)):
        (y, x), length = divmod(starts[run], kinds.shape[1] + 1), stops[run] - starts[run]
        own = sums[rows[run]]
        if own[AREA] == 0:
            own[ANCHOR_Y], own[ANCHOR_X], own[TOP], own[LEFT] = top + y, x, top + y, x
        down, across = top + y - own[TOP], x + (length - 1) / 2 - own[ANCHOR_X]
        own[AREA] += length
        own[Y] += length * down
        own[X] += length * across
        own[YY] += length * down * down
        own[XX] += length * across * across + (float(length) ** 3 - length) / 12
        own[XY] += length * down * across
        own[LEFT], own[RIGHT] = min(own[LEFT], x), max(own[RIGHT], x + length)
        own[BOTTOM] = top + y + 1
        outline, along = 0.0, kinds[y, x : x + length]
        for index in range(length):
            outline += _STEPS[along[index] >> 3, along[index] & 7]
        own[PERIMETER] += outline


@jit
def _add_values(starts: Array, stops: Array, rows: Array, plane: Array, sums: Array) -> None:
    for run in range(len(starts)):
        y, x = divmod(starts[run], plane.shape[1] + 1)
        own, values = sums[rows[run]], plane[y, x : x + stops[run] - starts[run]]
        count, anchor, least, most = own[COUNT], own[ANCHOR], own[LEAST], own[MOST]
        total = offsets = squares = 0.0
        for index in range(len(values)):
            value = np.float64(values[index])
            if math.isnan(value):
                continue
            if count == 0:
                anchor = least = most = value
            count += 1
            total += value
            offsets += value - anchor
            squares += (value - anchor) ** 2
            least, most = min(least, value), max(most, value)
        own[COUNT], own[ANCHOR], own[LEAST], own[MOST] = count, anchor, least, most
        own[SUM] += total
        own[OFFSETS] += offsets
        own[SQUARES] += squares


@jit
def _merge(parts: Array, rows: Array, sums: Array) -> None:
    for index in range(len(parts)):
        part, own = parts[index], sums[rows[index]]
        _merge_shape(part, own)
        for first in range(OF_SHAPE, len(own), OF_CHANNEL):
            _merge_channel(part[first:], own[first:])


@jit
def _merge_shape(part: Array, own: Any) -> None:
    if own[AREA] == 0:
        for column in range(OF_SHAPE):
            own[column] = part[column]
        return
    area, deep = part[AREA], part[FRONT] - own[FRONT]
    down, across = part[ANCHOR_Y] - own[ANCHOR_Y], part[ANCHOR_X] - own[ANCHOR_X]
    own[AREA] += area
    own[Y] += part[Y] + area * down
    own[X] += part[X] + area * across
    own[YY] += part[YY] + down * (2 * part[Y] + area * down)
    own[XX] += part[XX] + across * (2 * part[X] + area * across)
    own[XY] += part[XY] + down * part[X] + across * (part[Y] + area * down)
    own[LEFT], own[RIGHT] = min(own[LEFT], part[LEFT]), max(own[RIGHT], part[RIGHT])
    own[TOP], own[BOTTOM] = min(own[TOP], part[TOP]), max(own[BOTTOM], part[BOTTOM])
    # A part lies in one plane, and planes come in order.
    own[BACK] = part[BACK]
    own[Z] += area * deep
    own[ZZ] += area * deep * deep
    own[ZY] += deep * (part[Y] + area * down)
    own[ZX] += deep * (part[X] + area * across)
    own[PERIMETER] += part[PERIMETER]


@jit
def _merge_channel(part: Array, own: Any) -> None:
    if part[COUNT] == 0:
        return
    if own[COUNT] == 0:
        own[ANCHOR] = own[LEAST] = own[MOST] = part[ANCHOR]
    count, shift = part[COUNT], part[ANCHOR] - own[ANCHOR]
    own[COUNT] += count
    own[SUM] += part[SUM]
    own[OFFSETS] += part[OFFSETS] + count * shift
    own[SQUARES] += part[SQUARES] + shift * (2 * part[OFFSETS] + count * shift)
    own[LEAST], own[MOST] = min(own[LEAST], part[LEAST]), max(own[MOST], part[MOST])
