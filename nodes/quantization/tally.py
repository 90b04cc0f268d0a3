"""Counting colors in bounded room.

A color's key interleaves the bits of its codes, so that dropping the key's last bit joins pairs of
neighboring cells. A tally drops the fewest bits that leave no more cells than it has room for. A
part never has more cells than the whole, so the outcome is the same in any order of adding up.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from flowdip import Array

from .kernels import number


@dataclass(frozen=True)
class Tally:
    keys: Array
    counts: Array
    """How many pixels each cell has."""
    sums: Array
    """The sums of their codes, as (channel, cell)."""
    dropped: int = 0
    """How many bits the keys have lost."""

    @classmethod
    def of(cls, codes: Array, bits: int) -> Self:
        """The distinct colors among codes of (channel, pixel), not yet in the order of the keys."""
        packed, places = distinct(codes, bits)
        counts = np.bincount(places)
        colors = unpack(packed, len(codes), bits)
        keys = np.zeros(len(counts), np.uint64)
        for channel in colors:
            keys <<= 1
            keys |= _spread(bits, len(codes)).take(channel)
        colors *= counts
        return cls(keys, counts, colors)

    @classmethod
    def joined(cls, parts: Sequence["Tally"], room: int) -> Self:
        """All parts as one of at most `room` cells, in the order of their keys."""
        dropped = max(part.dropped for part in parts)
        keys = np.concatenate([part.keys >> (dropped - part.dropped) for part in parts])
        order = np.argsort(keys)
        keys = keys[order]
        changes = keys[1:] ^ keys[:-1]
        if np.count_nonzero(changes) >= room:
            surplus = int(np.partition(changes, -room)[-room]).bit_length()
            keys >>= surplus
            dropped += surplus
        is_last = np.ones(len(keys), bool)
        is_last[:-1] = keys[1:] != keys[:-1]
        ends = np.flatnonzero(is_last)

        def totals(rows: Sequence[Array]) -> Array:
            return np.diff(np.concatenate(rows)[order].cumsum()[ends], prepend=0)

        sums = [totals(rows) for rows in zip(*(part.sums for part in parts), strict=True)]
        return cls(keys[ends], totals([part.counts for part in parts]), np.array(sums), dropped)

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def means(self) -> Array:
        """The mean codes of each cell, as (channel, cell)."""
        return np.asarray(self.sums / self.counts)


def distinct(codes: Array, bits: int) -> tuple[Array, Array]:
    """Each color that occurs, with its codes packed into one number, and which each pixel has."""

    keys = codes[0].astype(np.int64, order="C")
    for channel in codes[1:]:
        keys <<= bits
        keys |= channel
    firsts, places = np.empty(keys.size, np.int64), np.empty(keys.size, np.intp)
    table = np.full(2 ** (keys.size * 3 // 2).bit_length(), -1, np.int32)
    number(keys.ravel(), table, firsts, places)
    return firsts[: places.max(initial=-1) + 1].copy(), places


def unpack(packed: Array, channels: int, bits: int) -> Array:
    shifts = range(bits * (channels - 1), -1, -bits)
    return np.array([(packed >> shift) & (2**bits - 1) for shift in shifts], np.int64)


@functools.cache
def _spread(bits: int, stride: int) -> Array:
    """For each code, its bits at every `stride`-th place."""
    codes = np.arange(2**bits, dtype=np.uint64)
    return np.asarray(sum(((codes >> bit) & 1) << (bit * stride) for bit in range(bits)))
