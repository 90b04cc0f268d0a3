"""A part of a raster as the screen shows it."""

import math
from typing import Any, NamedTuple

import numpy as np

import flowdip as fd
from flowdip import nodes
from flowdip_editor.ports import Shown
from flowdip_editor.requests import Pixel, View
from flowdip_editor.workspace import Workspace

MOST_PIXELS = 2**22
_ROWS = 128
"""So many are colored at once, which keeps the copies small."""
_HUES = 61


class NoDraft(Exception):
    """The graph does not carry over to reduced inputs."""


class Picture(NamedTuple):
    rgba: fd.Array
    range: tuple[float, float]


def picture(workspace: Workspace, asked: View, options: dict[str, Any]) -> Picture:
    shown, region = Shown(workspace, asked), fd.Region(*asked.region)
    if not isinstance(shown.type, fd.Raster) or not shown.type.bounds.contains(region):
        raise fd.UsageError("the port has no such pixels.")
    size = -(-region.height // asked.shrink), -(-region.width // asked.shrink)
    if math.prod(size) > MOST_PIXELS:
        raise fd.UsageError(f"a view may have up to {MOST_PIXELS:,} pixels.")
    if asked.is_draft:
        shown, region = _drafted(workspace, shown, region, asked.shrink)
    steps = [*_visible(shown.type, asked.band), nodes.Crop(**region._asdict())]
    steps += [nodes.Resize(size=size, method="area")] if size != region.size else []
    try:
        pixels = shown.compute(options, *steps)
    except fd.GraphError as error:
        raise NoDraft if asked.is_draft else error from None
    pixels = pixels.reshape(*size, -1)
    limits = asked.range or _range_of(pixels, shown.type, asked.band)
    rgba = np.empty((*size, 4), np.uint8)
    for top in range(0, size[0], _ROWS):
        _color(pixels[top : top + _ROWS], shown.type, limits, rgba[top : top + _ROWS])
    return Picture(rgba, limits)


def values_at(workspace: Workspace, asked: Pixel, options: dict[str, Any]) -> list[str]:
    """Each channel of one pixel, in all its digits."""
    shown, y, x = Shown(workspace, asked), asked.y, asked.x
    if isinstance(kind := shown.type, fd.Spectrum) and not kind.centered:  # It is shown centered.
        y, x = (y - kind.height // 2) % kind.height, (x - kind.width // 2) % kind.width
    pixel = shown.compute(options | {"region": (y, x, 1, 1)})
    return ["hole" if each is np.ma.masked else str(each) for each in pixel.ravel()]


def _drafted(
    workspace: Workspace, full: Shown, region: fd.Region, shrink: int
) -> tuple[Shown, fd.Region]:
    """The same graph on thumbnails of its inputs, which may come from their stored levels."""
    asked, document = full.asked, full.asked.document
    types: dict[str, Any] = workspace.draft(asked.path, document).inspect(full.inputs).types
    renamed = {name: f"{name} at full size" for name in full.inputs}
    small = {
        name: {
            "op": "Thumbnail",
            "in": new,
            "with": {"size": [-(-n // shrink) for n in types[name].size]},
        }
        for name, new in renamed.items()
    }
    inputs = {renamed.get(name, name): each for name, each in document.get("inputs", {}).items()}
    given = {renamed.get(name, name): text for name, text in asked.inputs.items()}
    reduced = document | {"inputs": inputs, "nodes": small | document.get("nodes", {})}
    try:
        shown = Shown(workspace, asked.model_copy(update={"inputs": given}), reduced)
    except fd.GraphError:
        raise NoDraft from None
    scales = [new / old for new, old in zip(shown.type.size, full.type.size, strict=True)]
    if not all(0.9 < scale * shrink < 1.1 for scale in scales):
        raise NoDraft
    top, left = (int(start * scale) for start, scale in zip(region[:2], scales, strict=True))
    ends = (
        math.ceil(end * scale)
        for end, scale in zip((region.bottom, region.right), scales, strict=True)
    )
    return shown, fd.Region.between(top, left, *ends).overlap(shown.type.bounds)


def _visible(kind: Any, band: str | None) -> list[Any]:
    """The steps to gray or RGB, with or without alpha."""
    if isinstance(kind, fd.Transfer):
        return [nodes.Magnitude()]
    if isinstance(kind, fd.Spectrum):
        return [
            nodes.SpectrumView(),
            *([nodes.Channel(name=0)] if len(kind.channels) not in (1, 3) else []),
        ]
    if not isinstance(kind, fd.Image):
        raise fd.UsageError(f"{kind.noun} has no picture.")
    if band in kind.channels:
        return [nodes.Channel(name=band)]
    if kind.space == "bands":
        return [lambda port: port[..., : 3 if len(kind.colors) >= 3 else 1]]
    return [] if kind.space in ("gray", "rgb") else [nodes.ColorConvert(to="rgb")]


def _range_of(pixels: Any, kind: Any, band: str | None) -> tuple[float, float]:
    """From 0 to white if the values use that range, and otherwise from the least to the most."""
    if isinstance(kind, fd.Spectrum):
        return 0, 255  # That of SpectrumView.
    sample = np.ma.filled(pixels[::2, ::2, : 3 if pixels.shape[2] > 2 else 1].astype(float), np.nan)
    sample = sample[np.isfinite(sample)]
    white = float(kind.white if isinstance(kind, fd.Image) else 1)
    if not sample.size or isinstance(kind, fd.Mask) or (pixels.dtype == np.uint8 and not band):
        return 0, white
    low, high = float(sample.min()), float(sample.max())
    fits = -0.25 * white <= low and 0.2 * white < high <= 1.25 * white
    return (0, white) if fits or low == high else (low, high)


def _color(pixels: Any, kind: Any, limits: tuple[float, float], rgba: fd.Array) -> None:
    values, count = np.ma.getdata(pixels), 3 if pixels.shape[2] > 2 else 1
    if isinstance(kind, fd.Labels):
        hues = np.arange(_HUES)[:, None] * 0.6180339887 % 1
        wheel = (abs((6 * hues + [0, 4, 2]) % 6 - 3) - 1).clip(0, 1)
        rgba[..., :3] = (50 + 205 * wheel).astype(np.uint8)[values[..., 0] % _HUES] * (values != 0)
    else:
        for channel in range(count):
            rgba[..., channel] = _levels(values[..., channel], *limits)
        for channel in range(count, 3):
            rgba[..., channel] = rgba[..., 0]
    has_alpha = values.shape[2] > count
    rgba[..., 3] = _levels(values[..., -1], 0, kind.white) if has_alpha else 255
    if np.ma.is_masked(pixels):
        rgba[..., 3][pixels.mask[..., 0]] = 0
    if values.dtype.kind == "f" and np.isnan(values.min()):
        rgba[..., 3][np.isnan(values).any(axis=2)] = 0
    if getattr(kind, "holes", None) == "marked" and values.dtype == kind.dtype:
        rgba[..., 3][(values == kind.nodata).any(axis=2)] = 0


def _levels(values: fd.Array, low: float, high: float) -> fd.Array:
    if values.dtype == np.uint8 and (low, high) == (0, 255):
        return values
    with np.errstate(all="ignore"):
        scaled = (fd.as_float(values) - low) * (255 / (high - low or 1))
        return np.asarray(np.rint(scaled.clip(0, 255, out=scaled), out=scaled).astype(np.uint8))
