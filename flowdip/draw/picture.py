"""A picture of any port, small enough for a notebook."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image as Pillow

from flowdip.errors import UsageError
from flowdip.graph.graph import Graph
from flowdip.graph.port import Port
from flowdip.graph.standard import standard_nodes
from flowdip.graph.types import FILE_SPACES, Image, PortType, Spectral
from flowdip.io.sources import open_source
from flowdip.quiet import without_warnings


def picture(
    graph: Graph,
    port: Port[Any],
    inputs: Mapping[str, Any],
    params: Mapping[str, Any],
    size: int,
    plane: int | None,
    options: Mapping[str, Any],
) -> Pillow.Image:
    """`graph` has no outputs, and is changed. Of a stack it shows the middle plane by default."""
    inputs = {name: open_source(each) for name, each in inputs.items()}
    graph.output("shown", port)
    given = graph.check(inputs, params)["shown"]
    graph.model.outputs.clear()
    graph.output("shown", _viewable(port, given, size))
    with without_warnings():  # Of what a DataArray leaves out, which no picture has.
        planes = graph.lazy(inputs, params, **options)["shown"]
    shown: Any = graph.check(inputs, params)["shown"]
    shape = planes.shape[: -3 if len(shown.channels) > 1 else -2]
    number = math.prod(shape) // 2 if plane is None else plane
    if not 0 <= number < math.prod(shape):
        raise UsageError(f"there is no plane {plane}. Mend: give one under {math.prod(shape)}.")
    return Pillow.fromarray(planes.data[np.unravel_index(number, shape)].compute())


def _viewable(port: Port[Any], given: PortType, size: int) -> Port[Any]:
    nodes = standard_nodes()
    if isinstance(given, Spectral):
        port >>= nodes.SpectrumView()
    elif not isinstance(given, Image):
        raise UsageError(f"{given.noun} has no picture. Mend: use compute to get it.")
    elif given.space == "bands":
        count = 3 if len(given.channels) >= 3 else 1
        port = port[..., :count] >> nodes.Assume(space="rgb" if count == 3 else "gray")
    elif given.space not in ("gray", "rgb") or given.colors not in FILE_SPACES.values():
        port >>= nodes.ColorConvert(to="rgb") if len(given.colors) > 1 else nodes.ContrastStretch()
    for step in (nodes.Thumbnail(size=size), nodes.Cast(dtype="uint8")):
        port >>= step
    return port
