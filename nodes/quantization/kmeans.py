"""k-means from a deterministic start.

Lloyd's steps cannot move a center from where there are too many to where there are too few. So the
start is grown by splitting the clusters that gain the most, beyond the number wanted, and thinned
again by joining those that lose the least.
"""

import math

import numpy as np

from flowdip import Array

from .search import Table
from .tally import Tally

_GROWTH = 0.4
"""The share of the clusters that a round splits."""
_SURPLUS = 1.3
_LEAST_SURPLUS = 16
_CELLS_PER_COLOR = 32
"""The start needs no finer a picture of the colors than this."""
_COARSE_STEPS = 4
_FINE_STEPS = 3
_OVERSHOOT = 1.8
"""Centers that move this far toward their means, and so past them, settle in fewer steps."""
_PARTNERS = 8


def kmeans(tally: Tally, colors: int) -> Array:
    """At most `colors` centers, as rows."""
    coarse = Cloud(Tally.joined([tally], max(_CELLS_PER_COLOR * colors, 4096)))
    plenty = coarse.grown(max(math.ceil(_SURPLUS * colors), colors + _LEAST_SURPLUS))
    start = _thinned(*coarse.means(coarse.labels(plenty), len(plenty)), colors)
    return Cloud(tally).settled(coarse.settled(start, _COARSE_STEPS), _FINE_STEPS)


class Cloud:
    """The cells of a tally, as weighted points."""

    def __init__(self, tally: Tally) -> None:
        self.points, self.weights = tally.means, tally.counts.astype(float)
        self.moments = tally.sums.astype(float)

    def labels(self, centers: Array) -> Array:
        return Table.of(centers).nearest(self.points).astype(np.intp)

    def means(self, labels: Array, clusters: int) -> tuple[Array, Array]:
        """Each cluster's mean, which is 0 for an empty one, and its weight."""
        weights = np.bincount(labels, self.weights, clusters)
        moments = np.array([np.bincount(labels, each, clusters) for each in self.moments])
        return (moments / np.maximum(weights, 1)).T, weights

    def settled(self, centers: Array, steps: int) -> Array:
        """The centers after some of Lloyd's steps."""
        for stride in [_OVERSHOOT] * (steps - 1) + [1]:
            means, weights = self.means(self.labels(centers), len(centers))
            centers = centers + stride * (means - centers) * (weights > 0)[:, None]
        return centers

    def grown(self, count: int) -> Array:
        """So many centers, or fewer if no cluster is left that can be split."""
        centers = self.points.T[:1]
        while len(centers) < count:
            labels = self.labels(centers)
            centers, _ = self.means(labels, len(centers))
            near, far, gains = self._halves(labels, centers)
            wanted = min(math.ceil(_GROWTH * len(centers)), count - len(centers))
            chosen = np.argsort(-gains, kind="stable")[: min(wanted, int(np.count_nonzero(gains)))]
            if not len(chosen):
                break
            centers[chosen] = near[chosen]
            centers = np.concatenate([centers, far[chosen]])
        return centers

    def _halves(self, labels: Array, centers: Array) -> tuple[Array, Array, Array]:
        """Each cluster cut across its main axis: the two means, and the squared error saved."""
        count, channels = centers.shape
        offsets = self.points - centers.T.take(labels, axis=1)
        scatter = np.zeros((count, channels, channels))
        for row, column in zip(*np.tril_indices(channels), strict=True):
            products = self.weights * offsets[row] * offsets[column]
            scatter[:, row, column] = np.bincount(labels, products, count)
        axes = np.linalg.eigh(scatter).eigenvectors[:, :, -1]
        is_beyond = (offsets * axes.T.take(labels, axis=1)).sum(axis=0) > 0
        means, weights = self.means(2 * labels + is_beyond, 2 * count)
        near, far = means[::2], means[1::2]
        return near, far, _joining_cost(near, far, weights[::2], weights[1::2])


def _thinned(means: Array, weights: Array, count: int) -> Array:
    """The means of at most `count` clusters, after joining the cheapest pairs of neighbors."""
    while len(means := means[weights > 0]) > count:
        weights = weights[weights > 0]
        partners = Table.of(means).neighbors[:, :_PARTNERS]
        costs = _joining_cost(means[:, None], means[partners], weights[:, None], weights[partners])
        is_free = np.ones(len(means), bool)
        for own in np.argsort(costs.min(axis=1), kind="stable")[: len(means) - count]:
            other = partners[own, costs[own].argmin()]
            if is_free[own] and is_free[other]:
                weights[own] += weights[other]
                means[own] += (means[other] - means[own]) * (weights[other] / weights[own])
                weights[other] = is_free[own] = is_free[other] = 0
    return means


def _joining_cost(a: Array, b: Array, weight_a: Array, weight_b: Array) -> Array:
    """Ward's: how much the squared error grows if two clusters become one."""
    reduced = weight_a * weight_b / np.maximum(weight_a + weight_b, 1)
    return np.asarray(reduced * np.square(a - b).sum(axis=-1))
