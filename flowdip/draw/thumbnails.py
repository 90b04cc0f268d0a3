"""A small picture of what each node gives, all from one run within the memory budget."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image as Pillow

from flowdip.engine.run import run_to_memory
from flowdip.graph.kinds import Reduce
from flowdip.graph.model import Entry, Model
from flowdip.graph.node import Site, Treatment
from flowdip.graph.numbers import Array
from flowdip.graph.registry import registry
from flowdip.graph.types import ComplexImage, Image, PortType, Raster, Spectral, Spectrum, Value
from flowdip.quiet import without_warnings

_SIDE = 192
_CHECKER = 8


class Shrink(Reduce):
    """The mean of each square of pixels in the first channel or three, as (channel, y, x)."""

    def infer(self, image: Raster) -> Value:
        return Value(
            shape=(3 if len(image.channels) > 2 else 1, *image.bounds.grid(_square(image)))
        )

    def treatment(self) -> Treatment:
        return "own"

    def summary_bytes(self, at: Site) -> int:
        return 2 * int(at.result.nbytes)

    def workspace(self, at: Site, area: int) -> int:
        return 48 * area * int(at.result.shape[0]) + self.summary_bytes(at)

    def summarize(self, at: Site, image: Array) -> Array:
        given, side = at.types["image"], _square(at.types["image"])[0]
        values = image[: at.result.shape[0]]
        values = np.log1p(abs(values)) if isinstance(given, Spectrum) else values.real
        counted = np.isfinite(values)
        if isinstance(given, ComplexImage) or (isinstance(given, Image) and given.centered):
            # Its signs alternate, so a mean would be zero. One pixel of each square is taken, in
            # such a way that the checkerboard shows, enlarged.
            for position in (at.y, at.x) if side > 1 else ():
                is_odd = position // (side * _CHECKER) % 2
                counted &= (position % side < 2) & (position % 2 == is_odd)
        parts = np.stack([np.where(counted, values, 0), counted], dtype=float)
        for axis, positions in ((2, at.y.ravel()), (3, at.x.ravel())):
            parts = np.add.reduceat(parts, np.unique(positions // side, return_index=True)[1], axis)
        total = np.zeros((2, *at.result.shape))
        top, left = at.region.top // side, at.region.left // side
        total[..., top : top + parts.shape[2], left : left + parts.shape[3]] = parts
        return total

    def merge(self, total: Array, part: Array) -> Array:
        return np.asarray(total + part)

    def finish(self, at: Site, total: Array) -> Array:
        return np.asarray(total[0] / np.maximum(total[1], 1))


def thumbnails(
    model: Model,
    types: Mapping[str, PortType],
    inputs: Mapping[str, Any],
    params: Mapping[str, Any],
    options: Mapping[str, Any],
) -> dict[str, bytes]:
    """A PNG for each input or node whose first output is a raster."""
    rasters = {
        name: t for name in [*model.inputs, *model.nodes] if isinstance(t := types[name], Raster)
    }
    extended = replace(model, nodes=dict(model.nodes), outputs={})
    for name, raster in rasters.items():
        source = name
        if isinstance(raster, Image) and (raster.scales or raster.space == "cmyk"):
            source = f"{name}=rgb"  # No user's id has an equals sign.
            extended.nodes[source] = Entry(
                registry()["ColorConvert"], {"image": name}, {"to": "rgb"}
            )
        extended.nodes[f"{name}=small"] = Entry(Shrink, {"image": source}, {})
        extended.outputs[name] = f"{name}=small"
    with without_warnings():  # They would be of this graph, which is not the user's.
        small = run_to_memory(extended, inputs, params, options) if rasters else {}
    return {
        name: _png(each.reshape(-1, *each.shape[-3:])[0], rasters[name])
        for name, each in small.items()
    }


def _square(raster: Raster) -> tuple[int, int]:
    side = -(-max(raster.size) // _SIDE)
    return side, side


def _png(values: Array, raster: Raster) -> bytes:
    """Values that use the range from 0 to white are shown in it. Others are stretched."""
    low, high = float(values.min()), float(values.max())
    white = raster.white if isinstance(raster, Image) else 1
    fits = (
        not isinstance(raster, Spectral)
        and -0.1 * white <= low
        and 0.2 * white < high <= 1.2 * white
    )
    low, high = (0, white) if fits or low == high else (low, high)
    pixels = np.rint(255 * ((values - low) / (high - low)).clip(0, 1)).astype(np.uint8)
    file = io.BytesIO()
    Pillow.fromarray(pixels[0] if len(pixels) == 1 else np.dstack(list(pixels))).save(file, "PNG")
    return file.getvalue()
