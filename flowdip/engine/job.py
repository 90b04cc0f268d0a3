"""From a graph, its inputs and the wanted outputs to a plan, without reading a pixel."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from flowdip.engine import omissions
from flowdip.engine.options import Settings
from flowdip.engine.scheduling.resources import most_workers
from flowdip.engine.scheduling.threads import Scheduler
from flowdip.engine.transfers import with_room_to_fetch, with_room_to_upload
from flowdip.errors import GraphError, InputError, Mismatch, Problem, UsageError, suggest
from flowdip.graph.endpoints import Capabilities, Source
from flowdip.graph.geometry import Region, Size
from flowdip.graph.model import Model
from flowdip.graph.planes import Planes
from flowdip.graph.port import Port
from flowdip.graph.types import Origin, PortType, image_of
from flowdip.io.meaning.stacks import restacked
from flowdip.io.reader import Reader
from flowdip.io.sources import open_source
from flowdip.io.watch import InputWatch
from flowdip.io.writer import Content, Encoding, Writer
from flowdip.plan.expand import Rewrite
from flowdip.plan.outputs import Delivery, deliver
from flowdip.plan.plan import Plan, Planner, leaving_room_to_compile
from flowdip.plan.probe import certain_problems
from flowdip.plan.steps import Read
from flowdip.plan.tables import tabulated
from flowdip.plan.typed_graph import TypedGraph, holes_key, unset_params


@dataclass(frozen=True)
class Job:
    model: Model
    inputs: Mapping[str, Any]
    params: Mapping[str, Any]
    plan: Plan
    readers: Mapping[str, Reader]
    writers: Mapping[str, Writer]
    rewrites: list[Rewrite]
    omissions: Mapping[str, str]
    """For each output that lacks something: what, in words that follow its name."""
    watch: InputWatch
    arrangements: Mapping[str, object]
    """For each output, what its unfinished files owe to the size of the blocks."""
    ignored: list[str]
    """Warnings of parameters that are not heeded."""

    @property
    def spill_bytes(self) -> int:
        """The scratch disk that readers take for what they have decoded."""
        read = {step.node.name for step in self.plan.steps if isinstance(step.node, Read)}
        return sum(self.readers[name].source.spill_bytes for name in read)

    def warn(self, names: Mapping[str, object]) -> None:
        """Tell what the results will lack, given what users call the outputs."""
        told = [
            f"{names.get(name, f'output {name!r}')} {what}" for name, what in self.omissions.items()
        ]
        for message in (*self.ignored, *omissions.of_nodes(self.plan.steps), *told):
            warnings.warn(message, stacklevel=5)


def palette_key(output: str) -> str:
    """What the plan calls the palette that goes with an output. No user's name has a dot."""
    return f"{output}.palette"


def clipped_key(output: str) -> str:
    return f"{output}.clipped"


def check(
    model: Model, inputs: Mapping[str, Any] | None, params: Mapping[str, Any]
) -> dict[str, PortType]:
    """Raise GraphError if anything is wrong. Given inputs, return the type at every source."""
    if inputs is None:
        if problems := certain_problems(model, dict(params)):
            raise GraphError(problems)
        return {}
    request = Request(model, inputs, params, list(model.outputs), is_lazy=True)
    request.require_valid()
    return {source: port.type for source, port in request.typed.ports.items()}


class Request:
    """A graph typed for its inputs, with every problem that stands in the way of these outputs."""

    def __init__(
        self,
        model: Model,
        inputs: Mapping[str, Any],
        params: Mapping[str, Any],
        outputs: list[str],
        *,
        is_lazy: bool = False,
    ) -> None:
        self.model, self.inputs, self.params = model, inputs, params
        self.problems = unset_params(model, params, "graph")
        for kind, given, known in (
            ("input", inputs, model.inputs),
            ("output", outputs, model.outputs),
        ):
            self.problems += [
                Problem("graph", f"there is no {kind} {name!r}", suggest(name, known))
                for name in given
                if name not in known
            ]
        self.needed = model.inputs_behind([name for name in outputs if name in model.outputs])
        self.problems += [
            Problem(f"input {name!r}", "nothing was given for it", "give it a path or an array")
            for name in self.needed
            if name not in inputs
        ]
        self.readers: dict[str, Reader] = {}
        self.sources: dict[str, Source] = {}
        self._levels: dict[tuple[str, Size], str | None] = {}
        try:
            for name in (name for name in inputs if name in model.inputs):
                self._add(name, open_source(inputs[name]))
        except InputError:
            check(model, None, params)  # A wrong graph is the greater fault.
            raise
        self.watch = InputWatch(self.readers.values(), in_stores=not is_lazy)
        self.planes = self._planes()
        self.typed = TypedGraph(model, self.sources, params, coarser=self._coarser)
        self.problems = self.typed.problems + self.problems

    def require_valid(self) -> None:
        if self.problems:
            raise GraphError(self.problems)

    def job(
        self,
        formats: Mapping[str, type[Writer]],
        settings: Settings,
        scheduler: Scheduler,
        *,
        stores_in_files: bool = False,
        uploaded: Iterable[str] = (),
    ) -> Job:
        """Plan the writing of each named output in its format."""
        encoding, typed = _encoding(settings, formats.values()), self.typed
        capabilities = {name: each.capabilities_for(encoding) for name, each in formats.items()}
        deliveries, problems = self._deliveries(typed, capabilities, settings)
        if self.problems or problems:
            raise GraphError(self.problems + problems)
        if settings.optimize:
            typed = TypedGraph(
                self.model, self.sources, self.params, optimize=True, coarser=self._coarser
            )
            deliveries, problems = self._deliveries(typed, capabilities, settings)
            assert not typed.problems + problems, "a rewrite broke a valid graph"
        ports: dict[str, Port[Any]] = {}
        writers, output_planes = {}, dict[str, Planes]()
        for name, each in deliveries.items():
            parts = {
                name: each.data,
                palette_key(name): each.palette,
                clipped_key(name): each.clipped,
                holes_key(name): each.holes,
            }
            ports |= {key: port for key, port in parts.items() if port}
            palette = each.palette.type if each.palette else None
            content = Content(each.data.type, self.planes, palette, bool(each.holes), self._stack())
            if typed.expander.crosses_planes:
                output_planes |= dict.fromkeys(parts, each.data.type.planes)
                content = restacked(content)
            writers[name] = formats[name](content, encoding)
            if each.holes:
                writers[holes_key(name)] = writers[name].hole_writer()
        lacks = {
            name: omissions.of_output(each, writers[name]) for name, each in deliveries.items()
        }
        for reader in self.readers.values():
            # Each worker of a cluster decodes for itself, on its own disk.
            reader.scratch = None if scheduler.is_remote else settings.scratch
        planner = Planner(
            tabulated(ports) if settings.optimize else ports,
            for_cache=bool(settings.cache),
            striped={name for name, source in self.sources.items() if source.is_striped},
            output_planes=output_planes,
        )
        sinks = {name: writer.sink() for name, writer in writers.items()}
        sinks |= {
            name: with_room_to_upload(sinks[name], writers[name].content) for name in uploaded
        }
        budget = scheduler.budget(settings, planner.libraries)
        budget = with_room_to_fetch(budget, self.readers.values())
        read = [step.node.name for step in planner.steps if isinstance(step.node, Read)]
        sources = {key: self.sources[key] for key in read}
        fit = partial(
            planner.plan,
            sources,
            sinks,
            self.planes,
            stores_in_files=stores_in_files or bool(settings.cache),
        )
        plan = leaving_room_to_compile(fit, budget, planner.libraries)
        return Job(
            self.model,
            self.inputs,
            self.params,
            plan,
            self.readers,
            writers,
            typed.expander.rewrites,
            {name: what for name, what in lacks.items() if what},
            self.watch,
            {n: writers[n].expect(each.layout.block) for each in plan.passes for n in each.outputs},
            typed.ignored,
        )

    def _coarser(self, name: str, at_least: Size) -> str | None:
        """The key of the source's smallest level of at least this size, which it opens."""
        full = self.readers[name]
        if (name, at_least) not in self._levels:
            found = full.levels and full.levels.coarsest(full, at_least)
            self._levels[name, at_least] = key = f"{name}.level{found[0]}" if found else None
            if key and found:
                self._add(key, found[1])
                self.watch.add(found[1])
        return self._levels[name, at_least]

    def _add(self, key: str, reader: Reader) -> None:
        for name, each in ((key, reader), (holes_key(key), reader.holes)):
            if each:
                self.readers[name], self.sources[name] = each, each.source

    def _deliveries(
        self, typed: TypedGraph, formats: Mapping[str, Capabilities], settings: Settings
    ) -> tuple[dict[str, Delivery], list[Problem]]:
        deliveries, problems = {}, []
        region = Region(*settings.region) if settings.region else None
        for name, capabilities in formats.items():
            if port := typed.ports.get(self.model.outputs.get(name, "")):
                typed.expander.label = name
                planes = port.type.planes.shape if typed.expander.crosses_planes else self.planes
                try:
                    deliveries[name] = deliver(port, capabilities, typed.expander, region, planes)
                except Mismatch as mismatch:
                    problems.append(Problem(f"output {name!r}", str(mismatch), mismatch.mend))
        return deliveries, problems

    def _stack(self) -> Origin | None:
        """That of the first needed source that has all the planes."""
        sources = (self.sources[name] for name in self.needed)
        return next((image_of(s.type).origin for s in sources if s.planes == self.planes), None)

    def _planes(self) -> tuple[int, ...]:
        """Stacks must agree in their planes. A single plane goes with each plane of a stack."""
        given = {name: self.sources[name].planes for name in self.needed if name in self.sources}
        planes = max(given.values(), key=lambda each: (math.prod(each), len(each)), default=())
        self.problems += [
            Problem(
                f"input {name!r}", f"got planes of shape {own}, needs {planes}", "give like stacks"
            )
            for name, own in given.items()
            if own != planes and math.prod(own) > 1
        ]
        return planes


def _encoding(settings: Settings, formats: Iterable[type[Writer]]) -> Encoding:
    """Each format takes what applies to it, but a layout must apply to some."""
    layout, workers = settings.layout, most_workers(settings)
    if layout and not any(layout in each.layouts for each in formats):
        suffix = ".zarr" if layout == "xarray" else ".tif"
        raise UsageError(
            f"no output has the layout {layout}. Mend: write a plain {suffix}, or leave it out."
        )
    return Encoding(
        settings.compression, settings.quality, settings.pyramid, layout, settings.bits, workers
    )
