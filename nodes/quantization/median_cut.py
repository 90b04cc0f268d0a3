"""Heckbert's median cut, over any way of holding the colors in a box."""

import heapq
import itertools
from abc import ABC, abstractmethod
from typing import Literal, Self

import numpy as np

from flowdip import Array

Split = Literal["population", "level"]


class Box(ABC):
    @abstractmethod
    def side(self, channel: int) -> tuple[Array, Array]:
        """The values along a channel in rising order, and how many pixels have each."""

    @abstractmethod
    def halves(self, channel: int, cut: float) -> tuple[Self, Self]:
        """The colors up to `cut` in a channel, and those above it."""

    pixels: int
    lengths: Array
    """From the lowest value to the highest, in each channel."""
    mean: Array


class ListedBox(Box):
    """Colors of (channel, color), with their counts."""

    def __init__(self, colors: Array, counts: Array) -> None:
        self.colors, self.counts = colors, counts
        self.pixels = int(counts.sum())
        self.lengths = np.ptp(colors, axis=1)
        self.mean = (colors * counts).sum(axis=1) / self.pixels

    def side(self, channel: int) -> tuple[Array, Array]:
        order = np.argsort(self.colors[channel])
        return self.colors[channel, order], self.counts[order]

    def halves(self, channel: int, cut: float) -> tuple[Self, Self]:
        is_low = self.colors[channel] <= cut
        low, high = (
            type(self)(self.colors.compress(half, axis=1), self.counts[half])
            for half in (is_low, ~is_low)
        )
        return low, high


def median_cut(whole: Box, colors: int, split: Split) -> Array:
    """The means of at most `colors` boxes, as rows. Among equals, the oldest box is cut first."""
    queue: list[tuple[bool, int, int, int, Box]] = []
    ages = itertools.count()

    def add(box: Box, level: int) -> None:
        turn = -box.pixels if split == "population" else level
        heapq.heappush(queue, (not box.lengths.any(), turn, next(ages), level, box))

    add(whole, 0)
    while len(queue) < colors and queue[0][-1].lengths.any():
        *_, level, box = heapq.heappop(queue)
        channel = int(box.lengths.argmax())
        values, counts = box.side(channel)
        median = values[np.searchsorted(2 * counts.cumsum(), box.pixels)]
        # The median goes with the lower half, unless that would leave no upper one.
        cut = min(median, values[values < values[-1]][-1])
        for half in box.halves(channel, cut):
            add(half, level + 1)
    return np.array([box.mean for *_, box in queue])
