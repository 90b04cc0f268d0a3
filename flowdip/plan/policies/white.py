"""Watching for values that are far from their white, where a result depends on it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from flowdip.graph.node import Node, Site
from flowdip.graph.numbers import Array
from flowdip.graph.parts import Plumbing
from flowdip.graph.port import Port
from flowdip.graph.types import Image, Labels, Mask, Value
from flowdip.plan.policies.base import Add, Proceed, Wired, images

_FAR_BELOW = 1 / 100
_FAR_ABOVE, _NOTABLE_SHARE = 4, 0.1
"""A few highlights, or the overshoot of a filter, do not contradict a white."""
_SAMPLED_PIXELS, _SPARSEST = 2**20, 16


class Sighting(NamedTuple):
    """What a watch has seen of the values so far."""

    largest: float = 0
    far_above: int = 0
    samples: int = 0


def join_sightings(total: dict[int, Sighting], more: Mapping[int, Sighting]) -> None:
    for step, new in more.items():
        old = total.get(step, Sighting())
        largest = max(old.largest, new.largest)
        total[step] = Sighting(largest, old.far_above + new.far_above, old.samples + new.samples)


class Watch(Plumbing):
    """Hands an image on, and notes its values on the way. So it needs no pass of its own."""

    white: float
    nodata: float | None
    colors: int
    """How many channels to look at. Alpha is not among them."""

    def infer(self, image: Image, table: Value | None = None) -> Image:
        return image

    def workspace(self, at: Site, area: int) -> int:
        return 24 * self.colors * -(-area // self._step(at))

    def compute(self, at: Site, image: Array, table: Array | None = None) -> Array:
        return image

    def sighting(self, at: Site, image: Array, table: Array | None = None) -> Sighting:
        """With a table, the values are those that it gives for the image's levels."""
        sample = image[: self.colors, :: self._step(at)]
        if table is not None:
            levels = np.broadcast_to(sample, (self.colors, *sample.shape[1:]))
            indices = levels.view(f"u{levels.itemsize}")
            sample = np.stack([table[n, 0].take(each) for n, each in enumerate(indices)])
        sizes = np.abs(sample, dtype=np.float32)
        if self.nodata is not None:
            sizes[sample == self.nodata] = 0
        largest, limit = float(np.fmax.reduce(sizes, None, initial=0)), _FAR_ABOVE * self.white
        far_above = int(np.count_nonzero(sizes > limit)) if largest > limit else 0
        return Sighting(largest, far_above, sizes.size)

    def is_far_above(self, seen: Sighting) -> bool:
        return seen.far_above > _NOTABLE_SHARE * seen.samples

    def is_far_below(self, seen: Sighting) -> bool:
        return 0 < seen.largest < _FAR_BELOW * self.white

    def _step(self, at: Site) -> int:
        """Of a large image, only every so many rows are looked at."""
        return int(min(max(at.result.bounds.area // _SAMPLED_PIXELS, 1), _SPARSEST))


def watch_white(node: Node, inputs: Wired, proceed: Proceed, add: Add) -> Wired:
    if not node.depends_on_white():
        return proceed(node, inputs)
    watched = {
        name: add(_watch_of(port.type), image=port)
        for name, port in images(inputs, without=node.type_only).items()
        if _may_contradict(port)
    }
    return proceed(node, {**inputs, **watched})


def _may_contradict(port: Port[Any]) -> bool:
    image = port.type
    is_in_whites = not (image.scales or image.of_frequencies or isinstance(image, Mask | Labels))
    return is_in_whites and image.dtype.itemsize > 1 and not isinstance(port.node, Watch)


def _watch_of(image: Image) -> Watch:
    is_marked = image.holes == "marked" and np.isfinite(image.nodata or 0)
    nodata = image.nodata if is_marked else None
    return Watch(white=image.white, nodata=nodata, colors=len(image.colors))
