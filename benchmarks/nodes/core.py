"""Arithmetic, casts, channels, geometry and thresholds.

Where scipy and scikit-image have nothing, the peer is NumPy making a new array of our dtype.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from skimage import filters, transform, util

import flowdip as fd

from . import Case

nodes = SimpleNamespace(**fd.registry())

Port = fd.Port[Any]


def _binary(node: fd.Node, peer: np.ufunc) -> Case:
    return Case(type(node).__name__, lambda x: node(x, x), lambda x: peer(x, x), "float32")


def _on_masks(node: fd.Node) -> Callable[[Port], Port]:
    return lambda image: node(nodes.Threshold(level=99)(image), nodes.Threshold(level=150)(image))


def _resize(method: Any, order: int, scale: float) -> Case:
    def theirs(image: fd.Array) -> Any:
        return transform.rescale(
            image, scale, order, anti_aliasing=order > 0 and scale < 1, channel_axis=-1
        )

    ours = nodes.Resize(scale=scale, method=method, antialias=order > 0)
    return Case(f"Resize {method} by {scale}", ours, theirs, color=True)


def _reversed_channels(image: Port) -> Any:
    return nodes.MergeChannels()(
        **{name: image >> nodes.Channel(name=2 - i) for i, name in enumerate("RGB")}
    )


CASES = [
    _binary(nodes.Add(), np.add),
    _binary(nodes.Subtract(), np.subtract),
    _binary(nodes.Multiply(), np.multiply),
    _binary(nodes.Divide(), np.divide),
    _binary(nodes.Minimum(), np.minimum),
    _binary(nodes.Maximum(), np.maximum),
    Case("Linear", nodes.Linear(gain=2, offset=3), lambda x: x * np.float32(2) + 3),
    Case("Abs", nodes.Abs(), np.abs, "float32"),
    Case("Log", nodes.Log(), np.log1p, "float32"),
    Case("Exp", nodes.Exp(), np.expm1, "float32"),
    Case("Clip", nodes.Clip(low=0.2, high=0.8), lambda x: x.clip(0.2, 0.8), "float32"),
    Case("And", _on_masks(nodes.And()), lambda x: (x > 99) & (x > 150)),
    Case("Or", _on_masks(nodes.Or()), lambda x: (x > 99) | (x > 150)),
    Case("Not", lambda x: x >> nodes.Threshold(level=99) >> nodes.Not(), lambda x: ~(x > 99)),
    Case(
        "Where",
        lambda x: nodes.Where(b=0)(nodes.Threshold(level=99)(x), x),
        lambda x: np.where(x > 99, x, 0),
    ),
    Case("Cast to uint8", nodes.Cast(dtype="uint8"), util.img_as_ubyte, "float32"),
    Case("Cast to uint8", nodes.Cast(dtype="uint8"), util.img_as_ubyte, "uint16"),
    Case("Cast to float32", nodes.Cast(dtype="float32"), util.img_as_float32, color=True),
    Case("Channel", nodes.Channel(name="G"), lambda x: x[..., 1].copy(), color=True),
    Case(
        "MergeChannels",
        _reversed_channels,
        lambda x: np.dstack([x[..., i] for i in (2, 1, 0)]),
        color=True,
    ),
    Case("Assume", nodes.Assume(white=4095), np.copy, "uint16"),
    Case("Crop", nodes.Crop(margin=100), lambda x: util.crop(x, 100, copy=True)),
    Case("Flip", nodes.Flip(), lambda x: np.fliplr(x).copy(), color=True),
    Case("Rotate90", nodes.Rotate90(), lambda x: np.rot90(x).copy(), color=True),
    _resize("nearest", 0, 0.9),
    _resize("linear", 1, 0.9),
    _resize("linear", 1, 0.1),
    _resize("cubic", 3, 1.2),
    _resize("lanczos", 5, 0.5),
    Case(
        "Resize area by 0.25",
        nodes.Resize(scale=0.25, method="area"),
        lambda x: transform.downscale_local_mean(x, 4),
    ),
    Case("Threshold otsu", nodes.Threshold(), lambda x: x > filters.threshold_otsu(x)),
    Case("Threshold otsu", nodes.Threshold(), lambda x: x > filters.threshold_otsu(x), "float32"),
    Case("Threshold mean", nodes.Threshold(method="mean"), lambda x: x > filters.threshold_mean(x)),
    Case(
        "Threshold local",
        nodes.Threshold(method="local"),
        lambda x: x > filters.threshold_local(x, 35),
    ),
]
