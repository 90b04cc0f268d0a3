"""Kruskal's algorithm on a part of a graph, of which only some nodes have edges elsewhere.

A set of nodes that has neither such an **open** node nor a marker takes the label of whatever its
lowest edge leads to, so it joins that node's **basin** for good. An edge between two other sets is
**kept**, for when the rest of the graph is known. There is at most one of those for each open node.
"""

from typing import Any, NamedTuple

import numpy as np

from flowdip import Array, jit

from .forests import point_to_roots, root_of

_FREE, _OPEN, _MARKED = 0, 1, 2


class Flood(NamedTuple):
    basins: Array
    """For each node, the one whose label it gets."""
    kept: Array


def flood_pixels(order: Array, is_open: Array, is_marked: Array, *, diagonal: bool) -> Flood:
    """`order` lists the pixels from the lowest on. Kept edges are rows of (higher, lower) pixel."""
    ranks = np.full(is_open.size, len(order), np.int32)
    ranks[order] = np.arange(len(order), dtype=np.int32)
    sets, kept = _sets(is_open, is_marked), np.full((is_open.sum(), 2), -1)
    _flood_pixels(order, ranks.reshape(is_open.shape), diagonal, sets, np.empty(8, np.int32), kept)
    point_to_roots(sets[2])
    return Flood(sets[2], kept[kept[:, 0] >= 0])


def flood_edges(ends: Array, is_open: Array, is_marked: Array) -> Flood:
    """`ends` has the two nodes of each edge, from the lowest on. `kept` is true for some."""
    sets, kept = _sets(is_open, is_marked), np.empty(len(ends), bool)
    _flood_edges(ends, sets, kept)
    point_to_roots(sets[2])
    return Flood(sets[2], kept)


def _sets(is_open: Array, is_marked: Array) -> tuple[Array, Array, Array]:
    states = np.where(is_marked, np.uint8(_MARKED), is_open).ravel()
    trees = np.arange(len(states), dtype=np.int32)
    return states, trees, trees.copy()


@jit
def _take_edge(one: Any, other: Any, states: Array, trees: Array, basins: Array) -> Any:
    """Whether it is to be kept."""
    own, others = root_of(trees, one), root_of(trees, other)
    if own == others or min(states[own], states[others]) == _MARKED:
        return False
    if states[own] > states[others]:
        own, others, other = others, own, one
    trees[own] = others
    if states[own] == _FREE:
        basins[own] = others if states[others] == _FREE else other
    return states[own] == _OPEN


@jit
def _flood_edges(ends: Array, sets: tuple[Array, Array, Array], kept: Array) -> None:
    for edge in range(len(ends)):
        kept[edge] = _take_edge(ends[edge, 0], ends[edge, 1], *sets)


@jit
def _flood_pixels(
    order: Array,
    ranks: Array,
    diagonal: bool,
    sets: tuple[Array, Array, Array],
    lower: Array,
    kept: Array,
) -> None:
    (height, width), kept_count = ranks.shape, 0
    for rank in range(len(order)):
        (y, x), count = divmod(order[rank], width), 0
        for near_y in range(max(y - 1, 0), min(y + 2, height)):
            reach = 1 if diagonal or near_y == y else 0
            for near_x in range(max(x - reach, 0), min(x + reach + 1, width)):
                if ranks[near_y, near_x] < rank:
                    place = count
                    while place and lower[place - 1] > ranks[near_y, near_x]:
                        lower[place] = lower[place - 1]
                        place -= 1
                    lower[place] = ranks[near_y, near_x]
                    count += 1
        for index in range(count):
            if _take_edge(order[rank], order[lower[index]], *sets):
                kept[kept_count, 0], kept[kept_count, 1] = order[rank], order[lower[index]]
                kept_count += 1
