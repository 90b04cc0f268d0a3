"""Giving back each panel of a large store once it has been read for the last time.

A filter then has one store on the disk at a time and not two, and the system's cache reuses the
same pages. A finished task can no longer be run again, so this is for threads only.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from flowdip.engine.tiles.store import FileStore, PanelStore
from flowdip.plan.plan import Plan, SizedPass

_LARGE_BYTES = 2**28


def recycles(plan: Plan) -> bool:
    is_one_plane = plan.batch == 1 and not plan.output_planes
    return not plan.in_memory and plan.store_bytes >= _LARGE_BYTES and is_one_plane


class Recycler:
    def __init__(self, pass_: SizedPass, stores: Mapping[tuple[int, int], PanelStore]) -> None:
        self.pass_ = pass_
        # A task that carries something on may not be in the journal, and so may be needed again.
        is_plain = not (pass_.reduces or pass_.is_ordered)
        self.stores = {
            step: store
            for (step, _), store in stores.items()
            if is_plain and step in pass_.frees and isinstance(store, FileStore)
        }
        count = math.prod(pass_.extent.grid(pass_.layout.block)) if self.stores else 0
        self.readers = Counter(self._panels(range(count)))

    def after(self, blocks: range) -> None:
        done = Counter(self._panels(blocks) if self.stores else ())
        self.readers.subtract(done)
        for step, store in self.stores.items():
            store.release(
                sorted(key[1] for key in done if key[0] == step and not self.readers[key])
            )

    def _panels(self, blocks: range) -> Iterator[tuple[int, int]]:
        pass_, layout = self.pass_, self.pass_.layout
        for index in blocks:
            for step, site, *_ in pass_.trace(pass_.extent.piece(layout.block, index)):
                if store := self.stores.get(step.id):
                    yield from ((step.id, panel) for panel in store.panels_of(site.region))
