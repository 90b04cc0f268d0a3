"""The loops over pixels, compiled.

A search takes float64 points of (channel, point) and then the fields of a `search.Table`, and
fills in `indices`. It skips a point with NaN. The table's tuples fix the number of channels at
compile time.
"""

import numpy as np

from flowdip import Array, jit

Bounds = tuple[float, ...]

GUESSES = 2**16
_TWICE_AS_FAR = 4 + 1e-9
"""As a ratio of squared distances, with room for rounding."""
_GOLDEN = 0x61C8864680B583EB
"""A multiplier that scatters similar keys."""
_PARTNERS = 8
_GRAIN_COST = 0.1


@jit
def _distance(point: Array, entries: Array, index: int, channels: int) -> float:
    total = 0.0
    for channel in range(channels):
        difference = point[channel] - entries[index, channel]
        total += difference * difference
    return total


@jit
def _search(
    point: Array, guess: int, entries: Array, neighbors: Array, gaps: Array, channels: int
) -> int:
    """Orchard's walk from a guess to ever nearer neighbors. The guess decides only the speed."""
    best, least = guess, _distance(point, entries, guess, channels)
    rank = 0
    while rank < gaps.shape[1]:
        # An entry more than twice as far from the best as the point is cannot be nearer to it.
        if gaps[best, rank] > _TWICE_AS_FAR * least:
            return best
        other = int(neighbors[best, rank])
        distance = _distance(point, entries, other, channels)
        rank += 1
        if distance <= least and (distance < least or other < best):
            best, least, rank = other, distance, 0
    for other in range(len(entries)):
        distance = _distance(point, entries, other, channels)
        if distance <= least and (distance < least or other < best):
            best, least = other, distance
    return best


@jit
def _slot(point: Array, low: Bounds, high: Bounds, density: float) -> int:
    """Where the guess for a point is kept. Points that are close together share a slot."""
    slot = 0
    for channel in range(len(low)):
        inside = min(max(point[channel], low[channel]), high[channel])
        slot = slot * 1237 + int((inside - low[channel]) * density)
    return slot & (GUESSES - 1)


@jit
def number(keys: Array, table: Array, firsts: Array, places: Array) -> None:
    """List the distinct keys in `firsts`, and give each key its place there.

    `table` is filled with -1. Its length is a power of two, and more than that of `keys`.
    """
    count, last = 0, len(table) - 1
    for i in range(len(keys)):
        slot = ((keys[i] ^ keys[i] >> 29) * _GOLDEN >> 32) & last
        while table[slot] >= 0 and firsts[table[slot]] != keys[i]:
            slot = (slot + 1) & last
        if table[slot] < 0:
            table[slot], firsts[count] = count, keys[i]
            count += 1
        places[i] = table[slot]


@jit
def nearest(
    points: Array,
    entries: Array,
    neighbors: Array,
    gaps: Array,
    low: Bounds,
    high: Bounds,
    density: float,
    point: Array,
    guesses: Array,
    indices: Array,
) -> None:
    best = 0
    for i in range(len(indices)):
        is_hole = False
        for channel in range(len(low)):
            point[channel] = points[channel, i]
            is_hole |= point[channel] != point[channel]
        if not is_hole:
            slot = _slot(point, low, high, density)
            guess = best if guesses[slot] < 0 else int(guesses[slot])
            best = _search(point, guess, entries, neighbors, gaps, len(low))
            indices[i] = guesses[slot] = best


@jit
def diffuse(
    points: Array,
    entries: Array,
    neighbors: Array,
    gaps: Array,
    low: Bounds,
    high: Bounds,
    density: float,
    point: Array,
    guesses: Array,
    indices: Array,
    margins: Array,
    errors: Array,
) -> None:
    """Floyd-Steinberg over whole rows. `errors` is (2, width + 2, channel): this row, the next."""
    width, best = errors.shape[1] - 2, 0
    for y in range(len(indices) // width):
        start = y * width
        for x in range(width):
            is_hole = False
            for channel in range(len(low)):
                value = points[channel, start + x]
                is_hole |= value != value
                # Error that no entry can pay back would pile up, and smear into later pixels.
                value = min(max(value, low[channel]), high[channel]) + errors[0, x + 1, channel]
                margin = margins[channel]
                point[channel] = min(max(value, low[channel] - margin), high[channel] + margin)
            if is_hole:
                continue
            slot = _slot(point, low, high, density)
            guess = best if guesses[slot] < 0 else int(guesses[slot])
            best = _search(point, guess, entries, neighbors, gaps, len(low))
            indices[start + x] = guesses[slot] = best
            for channel in range(len(low)):
                error = point[channel] - entries[best, channel]
                errors[0, x + 2, channel] += error * (7 / 16)
                errors[1, x, channel] += error * (3 / 16)
                errors[1, x + 1, channel] += error * (5 / 16)
                errors[1, x + 2, channel] += error * (1 / 16)
        for x in range(width + 2):
            for channel in range(len(low)):
                errors[0, x, channel], errors[1, x, channel] = errors[1, x, channel], 0.0


@jit
def mix(
    points: Array, entries: Array, neighbors: Array, low: Bounds, thresholds: Array, indices: Array
) -> None:
    """Turn nearest entries into an ordered dither of each with the partner that suits the point."""
    for i in range(len(indices)):
        own = partner = int(indices[i])
        share, least, tried = 0.0, np.inf, 0
        for rank in range(neighbors.shape[1]):
            other = int(neighbors[own, rank])
            along = span = 0.0
            for channel in range(len(low)):
                step = entries[other, channel] - entries[own, channel]
                along += step * (points[channel, i] - entries[own, channel])
                span += step * step
            if not along > 0:
                continue
            # What the mix is off by, less a constant, and some of the variance that it adds.
            part = along / span
            cost = (_GRAIN_COST * (1 - part) - part) * along
            if cost < least:
                partner, share, least = other, part, cost
            tried += 1
            if tried == _PARTNERS or len(low) == 1:
                break
        # The later entry takes the low thresholds, so the pattern holds where the two trade roles.
        if (thresholds[i] if partner > own else 1 - thresholds[i]) < share:
            indices[i] = partner
