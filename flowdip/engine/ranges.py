"""Telling the user of values that did not fit the range which a node or a format took for them."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from flowdip.plan.plan import Plan
from flowdip.plan.policies.white import Sighting, Watch

_NOTABLE_CLIPPING = 0.01
_MEND = (
    "Mend: put Assume(white=...) before it with the full scale of the data, or rescale the data "
    "with Linear or ContrastStretch."
)


def warn_of_ranges(
    plan: Plan,
    sightings: Mapping[int, Sighting],
    clipped: Mapping[Any, float],
    *,
    saw_all: bool = True,
) -> None:
    """`clipped` has the share for each output. A wrong white explains that, and so goes first."""
    messages = list(_wrong_whites(plan, sightings, saw_all))[:1] or [
        f"{share:.0%} of the values for {name} lie outside its format's range, from 0 to their "
        "white, and were clipped. Rescale them with Linear, or write a .tif file to keep them."
        for name, share in clipped.items()
        if share > _NOTABLE_CLIPPING
    ]
    for message in messages:
        warnings.warn(message, stacklevel=5)


def _wrong_whites(plan: Plan, sightings: Mapping[int, Sighting], saw_all: bool) -> Iterator[str]:
    for number, seen in sorted(sightings.items()):
        watch, label = plan.steps[number].node, plan.steps[number].label
        assert isinstance(watch, Watch)
        start = f"{label!r} takes {watch.white:g} for white, but"
        if watch.is_far_above(seen):
            yield f"{start} many of its values are far above that. {_MEND}"
        elif saw_all and watch.is_far_below(seen):  # A part of an image may well be dark.
            yield f"{start} its values reach only about {seen.largest:.3g}. {_MEND}"
