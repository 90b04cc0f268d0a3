"""What a pass needs where planes depend on each other.

Each pass then goes over all its planes before the next starts. A task takes a block through a batch
of planes, so that a window can slide along them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from flowdip.graph.geometry import Region
from flowdip.graph.kinds import Across, Reduce
from flowdip.plan.passes import Pass
from flowdip.plan.steps import Leaf, Step, Wire

_BATCH_PIXELS = 2**24
_BATCH_VALUE_BYTES = 2**24
_WINDOWS_PER_BATCH = 12
"""Each batch reads one window's planes that another has read too."""


def is_pooled(step: Step) -> bool:
    return isinstance(step.node, Reduce) and step.types[0].planes != step.planes


def split_derives(pass_: Pass, derives: Iterable[Step]) -> tuple[list[Step], list[Step]]:
    """Those that can follow each plane, and those that must wait for all."""
    early: list[Step] = []
    late: list[Step] = []
    waiting = {step.id for step in pass_.reduces if is_pooled(step)}
    for step in derives:
        waits = step.planes != pass_.planes or any(wire.step in waiting for wire in step.inputs)
        (late if waits else early).append(step)
        waiting |= {step.id} if waits else set()
    return early, late


def batch_length(pass_: Pass, derives: Iterable[Step]) -> int:
    assert pass_.planes is not None
    reduces = [step for step in pass_.reduces if not is_pooled(step)]
    held = sum(t.nbytes for s in (*reduces, *split_derives(pass_, derives)[0]) for t in s.types)
    held += sum(s.node.summary_bytes(s.site()) for s in reduces if isinstance(s.node, Reduce))
    window = sum(node.planes_kept() for node in _sliding(pass_))
    wanted = max(min(_BATCH_PIXELS // pass_.extent.area, 64), _WINDOWS_PER_BATCH * window)
    batches = -(-pass_.planes.count // max(min(wanted, _BATCH_VALUE_BYTES // max(held, 1)), 1))
    return -(-pass_.planes.count // batches)


def slides(pass_: Pass) -> bool:
    return any(node.planes_kept() for node in _sliding(pass_))


def planes_in_order(pass_: Pass) -> list[int]:
    """With those that a window slides along one after another."""
    assert pass_.planes is not None
    numbers, names = np.arange(pass_.planes.count).reshape(pass_.planes.shape), pass_.planes.names
    for step in pass_.steps[::-1]:
        if isinstance(node := step.node, Across) and node.planes_kept():
            name = step.planes.axis(node.along).name
            if name in names:
                return list(map(int, np.moveaxis(numbers, names.index(name), -1).flat))
    return list(map(int, numbers.flat))


def window_bytes(pass_: Pass, tile: Region) -> int:
    """What the sliding windows of one tile hold."""
    return sum(
        step.node.planes_kept() * needs["image"].area * int(site.types["image"].pixel_bytes)
        for step, site, needs, _ in pass_.trace(tile)
        if isinstance(step.node, Across)
    )


def within_one_plane(steps: Sequence[Step], wanted: Iterable[Wire]) -> tuple[Step, ...]:
    """The steps that the wanted wires need, up to those that reach into other planes."""
    needed, kept = {wire.step for wire in wanted}, []
    for step in reversed(steps):
        if step.id in needed:
            kept.append(replace(step, rasters={}) if isinstance(step.node, Across) else step)
            if not isinstance(step.node, Leaf):
                needed |= {wire.step for wire in kept[-1].rasters.values()}
    return tuple(kept[::-1])


def _sliding(pass_: Pass) -> list[Across]:
    return [step.node for step in pass_.steps if isinstance(step.node, Across)]
