"""k-means, from a start that is grown by splitting the clusters that gain the most by it."""

import math

import numpy as np

from flowdip import Array

from .search import Table
from .tally import Tally

_GROWTH = 0.25
"""The share of the clusters that a round splits."""
_STEPS_PER_ROUND = 2
_COARSE_STEPS = 10
_FINE_STEPS = 6
_OVERSHOOT = 1.8
"""Centers that move this far toward their means, and so past them, settle in half the steps."""


class Cloud:
    """Weighted points, to be clustered."""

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

    def halves(self, centers: Array) -> tuple[Array, Array, Array]:
        """Each cluster cut across its main axis: the two means, and the squared error saved."""
        count, labels = len(centers), self.labels(centers)
        offsets = self.points - self.means(labels, count)[0].T.take(labels, axis=1)
        scatter = np.zeros((count, len(offsets), len(offsets)))
        for row, column in zip(*np.tril_indices(len(offsets)), strict=True):
            products = self.weights * offsets[row] * offsets[column]
            scatter[:, row, column] = np.bincount(labels, products, count)
        axes = np.linalg.eigh(scatter).eigenvectors[:, :, -1]
        is_beyond = (offsets * axes.T.take(labels, axis=1)).sum(axis=0) > 0
        means, weights = self.means(2 * labels + is_beyond, 2 * count)
        near, far = means[::2], means[1::2]
        return near, far, _joining_cost(near, far, weights[::2], weights[1::2])


def kmeans(tally: Tally, colors: int) -> Array:
    """At most `colors` centers, as rows."""
    coarse = Cloud(Tally.joined([tally], max(32 * colors, 4096)))
    centers = coarse.settled(_grown(coarse, colors), _COARSE_STEPS)
    return Cloud(tally).settled(centers, _FINE_STEPS)


def _grown(cloud: Cloud, colors: int) -> Array:
    centers = cloud.points.T[:1]
    while len(centers) < colors:
        near, far, gains = cloud.halves(centers)
        wanted = min(math.ceil(_GROWTH * len(centers)), colors - len(centers))
        chosen = np.argsort(-gains, kind="stable")[: min(wanted, np.count_nonzero(gains))]
        if not len(chosen):
            break
        centers = np.concatenate([np.delete(centers, chosen, axis=0), near[chosen], far[chosen]])
        centers = cloud.settled(centers, _STEPS_PER_ROUND)
    return centers


def _joining_cost(a: Array, b: Array, weight_a: Array, weight_b: Array) -> Array:
    """Ward's: how much the squared error grows if two clusters become one."""
    reduced = weight_a * weight_b / np.maximum(weight_a + weight_b, 1)
    return np.asarray(reduced * np.square(a - b).sum(axis=-1))
