"""The octree of Gervautz and Purgathofer, reduced only once all pixels are in it."""

import numpy as np

from flowdip import Array

from .tally import Tally


def octree(tally: Tally, colors: int) -> Array:
    """The means of at most `colors` leaves, as rows. The tally must have more cells than that."""
    channels = len(tally.sums)
    # Levels merge completely until one has too few nodes. That one merges only its lightest.
    leaves, parents = tally, _level_above(tally)
    while len(parents) > colors:
        leaves, parents = parents, _level_above(parents)
    if len(parents) == 1:
        # Merging the root would leave one color, so only its lightest children are merged.
        lightest = np.argsort(leaves.counts, kind="stable")[: len(leaves) - colors + 1]
        groups = np.arange(len(leaves))
        groups[lightest] = lightest[0]
    else:
        shift = channels - leaves.dropped % channels
        parent = np.searchsorted(parents.keys, leaves.keys >> shift)
        order = np.argsort(parents.counts, kind="stable")
        saved = np.cumsum(np.bincount(parent)[order] - 1)
        merged = order[: np.searchsorted(saved, len(leaves) - colors) + 1]
        groups = np.where(np.isin(parent, merged), parent, len(parents) + np.arange(len(leaves)))
    return Tally.joined([Tally(groups, leaves.counts, leaves.sums)], colors).means.T


def _level_above(level: Tally) -> Tally:
    shift = len(level.sums) - level.dropped % len(level.sums)
    nodes = Tally(level.keys >> shift, level.counts, level.sums, level.dropped + shift)
    return Tally.joined([nodes], len(level))
