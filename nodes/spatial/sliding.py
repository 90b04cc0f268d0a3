"""Compiled kernels that slide a window's histogram down each column of an array of levels.

A second, coarse histogram counts groups of 2^shift levels, so that no search visits every level.
"""

from typing import Any

import numpy as np

from flowdip import Array, jit


@jit
def _tally(levels: Array, fine: Array, coarse: Array, shift: int, step: Any, group: Any) -> Any:
    """Count `levels` in or out, and give the change in the number that lie below `group`."""
    below = np.int64(0)
    for index in range(len(levels)):
        level = levels[index]
        own_group = np.uint32(level >> shift)
        fine[level] += step
        coarse[own_group] += step
        below += own_group < group
    return step * below


@jit
def select(levels: Array, fine: Array, coarse: Array, shift: int, rank: int, out: Array) -> None:
    """The level with this rank, from 0, in each window. The histograms start and end empty."""
    height, width = levels.shape[0] - out.shape[0] + 1, levels.shape[1] - out.shape[1] + 1
    group = below = np.int64(0)
    for x in range(out.shape[1]):
        for y in range(1 - height, len(levels)):
            if y < len(out):
                entering = levels[y + height - 1, x : x + width]
                below += _tally(entering, fine, coarse, shift, np.int64(1), group)
            if 0 <= y < len(out):
                while below > rank:
                    group -= 1
                    below -= coarse[group]
                while below + coarse[group] <= rank:
                    below += coarse[group]
                    group += 1
                level = group << shift
                seen = below + fine[level]
                while seen <= rank:
                    level += 1
                    seen += fine[level]
                out[y, x] = level
            if y >= 0:
                below += _tally(levels[y, x : x + width], fine, coarse, shift, np.int64(-1), group)


@jit
def count_up_to(
    levels: Array, fine: Array, coarse: Array, shift: int, centers: Array, out: Array
) -> None:
    """How many levels in each window are at most that of `centers`."""
    height, width = levels.shape[0] - out.shape[0] + 1, levels.shape[1] - out.shape[1] + 1
    for x in range(out.shape[1]):
        for y in range(1 - height, len(levels)):
            if y < len(out):
                entering = levels[y + height - 1, x : x + width]
                _tally(entering, fine, coarse, shift, np.int64(1), np.int64(0))
            if 0 <= y < len(out):
                group = centers[y, x] >> shift
                out[y, x] = _total(coarse[:group]) + _total(
                    fine[group << shift : centers[y, x] + 1]
                )
            if y >= 0:
                _tally(levels[y, x : x + width], fine, coarse, shift, np.int64(-1), np.int64(0))


@jit
def _total(counts: Array) -> int:
    total = 0
    for index in range(len(counts)):
        total += counts[index]
    return total
