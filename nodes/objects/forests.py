"""Disjoint sets, as an array that gives each member's parent. A root is its own parent."""

from typing import Any

from flowdip import Array, jit


@jit
def root_of(parents: Array, member: Any) -> Any:
    while parents[member] != member:
        parents[member] = parents[parents[member]]
        member = parents[member]
    return member


@jit
def point_to_roots(parents: Array) -> None:
    for member in range(len(parents)):
        parents[member] = root_of(parents, member)
