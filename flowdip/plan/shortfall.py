"""Refusing what cannot fit in memory, with the cause and the amount that would do."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping

from flowdip.errors import BudgetError, megabytes
from flowdip.graph.endpoints import Sink, Source
from flowdip.graph.geometry import Region, round_up
from flowdip.graph.kinds import Window
from flowdip.plan.layout import Budget, Layout, summary_bytes, tile_peak
from flowdip.plan.passes import Pass
from flowdip.plan.steps import Step

Cause = tuple[int, str, str]
"""Bytes, what they are for, and what else than more memory would help."""
_VAST_BYTES = 2**28
"""A smaller halo is planned for in any case, so that a refusal can name the budget that fits."""


def check_halos(steps: Iterable[Step], budget: Budget) -> None:
    """Refuse a vast one at once, since even following it upstream would take long."""
    for step in steps:
        if isinstance(node := step.node.wrapped(), Window):
            height, width = (1 + before + after for before, after in node.reaches())
            size = height * width * max(step.types[0].pixel_bytes, 4)
            if size > max(budget.memory, _VAST_BYTES):
                raise BudgetError(
                    f"node {step.label!r} needs {megabytes(size)} for the neighborhood of one "
                    f"pixel; the budget is {megabytes(budget.memory)}. "
                    "Mend: give the node a smaller neighborhood, on a reduced image if need be."
                )


def least_memory(peak_within: Callable[[int], int], memory: int) -> int:
    """The least budget from this one up that holds its own plan, whose caches grow with it."""
    while (peak := peak_within(memory)) > memory:
        memory = round_up(peak, 2**20)
    return memory


def shortfall(
    peak: int,
    budget: Budget,
    passes: Iterable[tuple[Pass, Layout]],
    sources: Mapping[str, Source],
    sinks: Mapping[str, Sink],
) -> BudgetError:
    causes = [(budget.taken, "Python and its libraries", ""), *_of_files(sources, sinks)]
    for pass_, layout in passes:
        causes.append(_of_tiles(pass_, layout, budget))
        causes += [
            (2 * summary_bytes(step), f"the counts of {step.label}", "") for step in pass_.reduces
        ]
    size, cause, remedy = max(causes)
    if budget.taken >= budget.memory:
        remedy = ""  # Nothing fits.
    enough = round_up(peak, 2**24) // 2**20 + 16
    return BudgetError(
        f"this needs {megabytes(peak)} of memory; the budget is {megabytes(budget.memory)}. "
        f"The largest part is {megabytes(size)} for {cause}. "
        f"Mend: raise --memory to {enough}MB{remedy and ', or '}{remedy}."
    )


def _of_tiles(pass_: Pass, layout: Layout, budget: Budget) -> Cause:
    labels = ", ".join(dict.fromkeys(step.label for step in (*pass_.steps, *pass_.reduces)))
    piece = {"x": "whole rows", "y": "whole columns", None: "one tile"}[pass_.flow]
    # No tile is smaller than a line, and none needs less than its halo.
    extent = pass_.extent
    size = extent.height if pass_.flow == "y" else 1, extent.width if pass_.flow == "x" else 1
    least = tile_peak(pass_, Region(extent.top, extent.left, *size))
    helps = budget.tile and budget.taken + least < budget.memory and least < layout.tile_bytes / 2
    return layout.tile_bytes, f"{piece} through {labels}", "give a smaller --tile" if helps else ""


def _of_files(sources: Mapping[str, Source], sinks: Mapping[str, Sink]) -> Iterator[Cause]:
    for name, source in sources.items():
        chunk = math.prod(source.chunk or (0,)) * source.type.pixel_bytes
        yield chunk + source.decode_bytes, f"decoding {name!r}", source.remedy
    for name, sink in sinks.items():
        yield sink.finish_bytes, f"completing {name!r}", sink.remedy
