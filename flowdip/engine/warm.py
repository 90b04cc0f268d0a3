"""Compiling kernels ahead, by rehearsing graphs on the types of common images."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowdip.engine.job import Request
from flowdip.engine.options import Settings
from flowdip.engine.rehearsal import outline, rehearse
from flowdip.engine.scheduling.threads import Scheduler
from flowdip.errors import UsageError
from flowdip.graph.document import read_model, shipped_graphs
from flowdip.graph.examples import examples_of, graph_around
from flowdip.graph.geometry import Size
from flowdip.graph.model import Model
from flowdip.graph.registry import registry
from flowdip.io.formats.memory import ArrayWriter
from flowdip.io.registry import writer_for
from flowdip.io.writer import Writer
from flowdip.native.kernel import JIT, Calls, recording
from flowdip.native.plain import is_standard
from flowdip.plan.plan import Plan

_SIZES = (512, 768), (4096, 6144)
"""An image of one tile, and one of many for which the kernels of large work are chosen."""
_SUFFIXES = (".tif", ".png", ".jpg")
_SETTINGS = Settings(memory=2**32, workers=1)


@dataclass(frozen=True)
class Subject:
    """A graph to compile for."""

    name: str
    model: Model
    params: Mapping[str, Any]
    suffixes: Sequence[str] = _SUFFIXES
    """The formats that its first output may go to. They decide what that is converted to."""


def standard_subjects() -> list[Subject]:
    """The shipped graphs, and the examples of each installed node."""
    subjects = [Subject(name, read_model(path), {}) for name, path in shipped_graphs().items()]
    for name, node in registry().items():
        for example in examples_of(node):
            with contextlib.suppress(AssertionError):  # A port takes what no plain image gives.
                subjects.append(Subject(name, graph_around(example, {}).model, {}, suffixes=()))
    return subjects


def warm(subject: Subject, dtypes: Sequence[str], channels: Sequence[int]) -> Calls | None:
    """Compile the kernels that it calls, and return them. None if it takes no such image."""
    kinds = itertools.product(dtypes, channels, _SIZES)
    plans = {outline(plan): plan for kind in kinds for plan in _plans(subject, *kind)}
    with recording(may_compile=True) as calls:
        for plan in plans.values():
            if JIT in plan.libraries:
                rehearse(plan)
    return calls if plans else None


def standard_but_plain(calls: Calls) -> list[str]:
    """The names of our own kernels that were left to plain numba, as none should be."""
    plain = (kernel.function for kernel, form in calls if not kernel.entry(form))
    return sorted({each.__name__ for each in plain if is_standard(each.__module__)})


def _plans(subject: Subject, dtype: str, channels: int, size: Size) -> Iterator[Plan]:
    names = list(subject.model.outputs)
    choices: list[dict[str, type[Writer]]] = [dict.fromkeys(names, ArrayWriter)]
    choices += [
        {name: writer_for(f"a{suffix}")} for name in names[:1] for suffix in subject.suffixes
    ]
    if request := _request(subject, dtype, channels, size):
        for formats in choices:
            with contextlib.suppress(UsageError):  # As when a format cannot hold the output.
                yield request.job(formats, _SETTINGS, Scheduler()).plan


def _request(subject: Subject, dtype: str, channels: int, size: Size) -> Request | None:
    """The inputs after the first may have to be smaller than it, as a template is."""
    model = subject.model
    for other in (size, (32, 32)):
        sizes = itertools.chain([size], itertools.repeat(other))
        inputs = {
            name: _blank(dtype, channels, each)
            for name, each in zip(model.inputs, sizes, strict=False)
        }
        request = Request(model, inputs, subject.params, list(model.outputs))
        if not request.problems:
            return request
    return None


def _blank(dtype: str, channels: int, size: Size) -> Any:
    """An image that takes no memory."""
    pixels = np.broadcast_to(np.zeros(channels, dtype), (*size, channels))
    if channels in (1, 3, 4):
        return pixels[..., 0] if channels == 1 else pixels
    import xarray as xr

    return xr.DataArray(pixels, dims=("y", "x", "channel"))  # A bare array would be a stack.
