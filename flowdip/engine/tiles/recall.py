"""Taking a plan's passes from a cache, and putting them there."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from flowdip.engine.cache import Cache
from flowdip.engine.job import Job
from flowdip.engine.scratch.keys import source_key, step_keys
from flowdip.engine.tiles.store import FileStore, PanelStore
from flowdip.engine.tiles.tile import RECALLED, Values
from flowdip.engine.tiles.values import derive
from flowdip.errors import InputError
from flowdip.graph.notes import Notes
from flowdip.io.watch import InputWatch
from flowdip.plan.plan import SizedPass
from flowdip.plan.steps import Step, Store, Wire
from flowdip.plan.stitching import Survey

if TYPE_CHECKING:
    from flowdip.engine.tiles.context import TaskContext

Stores = Mapping[tuple[int, int], PanelStore]


@dataclass(frozen=True)
class Recall:
    cache: Cache
    keys: list[str]
    """By step."""
    verify: Callable[[], None]
    """Raises InputError if an input is no longer what the keys were made from."""

    def start(self, context: "TaskContext", plane: int, values: Values) -> Values:
        """The values with what the cache has. Going backward tells which stores are needed."""
        self.verify()
        recalled, needed, plan, stores = {}, set[int](), context.plan, context.stores
        for number, pass_ in reversed(list(enumerate(plan.passes))):
            with contextlib.suppress(KeyError):
                wires = (wire for step in pass_.reduces for wire in step.wires)
                found = {wire: self.cache.recall(self._key(wire, plane)) for wire in wires}
                for step in (step for step in pass_.reduces if isinstance(step.node, Survey)):
                    folder = context.notes_of(step, plane)
                    if not self.cache.recall_files(self._notes_key(step, plane), folder):
                        raise KeyError(step)
                    notes = (w for w in step.wires if isinstance(found[w], Notes))
                    found |= {wire: found[wire].moved_to(folder) for wire in notes}
                wanted = (step for step in pass_.stores if step.id in needed)
                if not pass_.outputs and all(self._has(s, pass_, plane, stores) for s in wanted):
                    recalled[number] = found
                    continue
            needed |= {step.id for step in pass_.steps if isinstance(step.node, Store)}
        return {**values, RECALLED: recalled}

    def keep(self, context: "TaskContext", pass_: SizedPass, plane: int, values: Values) -> None:
        self.verify()
        stores = context.stores
        for step in pass_.reduces:
            for wire in step.wires:
                self.cache.keep(self._key(wire, plane), values[wire])
            if isinstance(step.node, Survey) and (folder := context.notes_of(step, plane)).is_dir():
                self.cache.keep_files(self._notes_key(step, plane), folder)
        for step in pass_.stores:
            self.cache.keep_files(
                self._store_key(step, pass_, plane), _files(stores, step, plane).path
            )

    def derive(self, steps: tuple[Step, ...], plane: int, values: Values) -> Values:
        known: dict[Wire, Any] = dict(values)
        for step in steps:
            try:
                known |= {wire: self.cache.recall(self._key(wire, plane)) for wire in step.wires}
            except KeyError:
                known = dict(derive([step], known))
                for wire in step.wires:
                    self.cache.keep(self._key(wire, plane), known[wire])
        return known

    def _has(self, step: Step, pass_: SizedPass, plane: int, stores: Stores) -> bool:
        return self.cache.recall_files(
            self._store_key(step, pass_, plane), _files(stores, step, plane).path
        )

    def _key(self, wire: Wire, plane: int) -> str:
        return f"{self.keys[wire.step]}-{wire.output}-{plane}"

    def _notes_key(self, step: Step, plane: int) -> str:
        return f"{self._key(Wire(step.id), plane)}-notes"

    def _store_key(self, step: Step, pass_: SizedPass, plane: int) -> str:
        return "-".join(map(str, [self._key(Wire(step.id), plane), *pass_.extent]))


def _files(stores: Stores, step: Step, plane: int) -> FileStore:
    store = stores[step.id, plane]
    assert isinstance(store, FileStore)
    return store


def recall_for(job: Job, cache: Cache) -> Recall:
    inputs = {name: (source, job.readers[name]) for name, source in job.inputs.items()}
    keys = {name: source_key(*each) for name, each in inputs.items()}
    arrays = {name: each for name, each in inputs.items() if _is_in_memory(each[0])}
    return Recall(cache, step_keys(job.plan.steps, keys), partial(_verify, job.watch, arrays, keys))


def _is_in_memory(source: Any) -> bool:
    return isinstance(source, np.ndarray) or (hasattr(source, "dims") and not source.chunks)


def _verify(watch: InputWatch, arrays: Mapping[str, Any], keys: Mapping[str, str]) -> None:
    watch.look()
    for name, each in arrays.items():
        if source_key(*each) != keys[name]:
            raise InputError(
                f"the array for {name!r} has been changed in place since the run was planned, so "
                "the cache would mix old and new. Mend: give it anew."
            )
