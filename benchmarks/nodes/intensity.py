"""Where neither scipy nor scikit-image has a counterpart, the peer is plain NumPy."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import ndimage, stats
from skimage import exposure, filters, util

import flowdip as fd
from benchmarks.nodes import Case

nodes = SimpleNamespace(**fd.registry())

_POINTS = (0, 0), (0.3, 0.1), (0.7, 0.9), (1, 1)
_TABLE = np.sqrt(np.arange(256) * 255).astype(np.uint8)


def _stretched(image: fd.Array) -> Any:
    return exposure.rescale_intensity(image, tuple(np.percentile(image, [2, 98])))


def _described(image: fd.Array) -> Any:
    return stats.describe(fd.as_float(image), None), np.median(image)


def _local(image: fd.Array) -> tuple[fd.Array, fd.Array]:
    values = image.astype(np.float32)
    mean, squares = (ndimage.uniform_filter(each, 3) for each in (values, values * values))
    return mean, np.sqrt(np.maximum(squares - mean * mean, 0))


def _enhanced(image: fd.Array) -> Any:
    (mean, std), spread = _local(image), image.std()
    chosen = (mean <= 0.4 * image.mean()) & (std >= 0.02 * spread) & (std <= 0.4 * spread)
    return np.where(chosen, image * np.float32(4), image)


def _colors(image: fd.Array) -> int:
    return len(np.unique(image @ (1 << 8 * image.itemsize * np.arange(3))))


def _in_each(name: str, ours: Any, peer: Any, dtypes: str = "uint8 uint16 float32") -> list[Case]:
    return [Case(name, ours, peer, dtype) for dtype in dtypes.split()]


CASES = [
    *_in_each("Negative", nodes.Negative(), util.invert, "uint8 float32"),
    *_in_each("LogTransform", nodes.LogTransform(), exposure.adjust_log),
    *_in_each("Gamma", nodes.Gamma(gamma=0.4), partial(exposure.adjust_gamma, gamma=0.4)),
    *_in_each(
        "Curve",
        nodes.Curve(points=_POINTS),
        lambda image: np.interp(image, *np.transpose(_POINTS)),
        "uint8 float32",
    ),
    Case("Lookup", nodes.Lookup(table=_TABLE.tolist()), lambda image: _TABLE[image]),
    *_in_each("ContrastStretch", nodes.ContrastStretch(), _stretched),
    Case(
        "LevelSlice",
        nodes.LevelSlice(low=100, high=150, keep=True),
        lambda image: np.where((image >= 100) & (image <= 150), 255, image),
    ),
    Case("BitPlane", nodes.BitPlane(bit=6), lambda image: image & 64 != 0),
    Case(
        "ReduceLevels",
        nodes.ReduceLevels(levels=6),
        lambda image: (image * np.uint16(6) // 256).astype(np.uint8),
    ),
    *_in_each("Histogram", nodes.Histogram(), exposure.histogram),
    *(
        Case(
            "Histogram2D",
            nodes.Histogram2D(),
            lambda image: np.histogram2d(image[..., 0].ravel(), image[..., 1].ravel(), 256),
            dtype,
            color=True,
        )
        for dtype in ("uint8", "float32")
    ),
    *(
        Case("CountColors", nodes.CountColors(), _colors, dtype, color=True)
        for dtype in ("uint8", "uint16")
    ),
    *_in_each("Statistics", nodes.Statistics(), _described),
    *_in_each("Equalize", nodes.Equalize(), exposure.equalize_hist),
    Case(
        "Equalize",
        nodes.Equalize(),
        lambda image: exposure.equalize_hist(image.ravel()),
        color=True,
    ),
    *(
        Case(
            f"LocalEqualize {size}",
            nodes.LocalEqualize(size=size),
            partial(filters.rank.equalize, footprint=np.ones((size, size))),
        )
        for size in (7, 31)
    ),
    *_in_each("CLAHE", nodes.CLAHE(), exposure.equalize_adapthist, "uint8 float32"),
    *_in_each(
        "MatchHistogram",
        lambda image: nodes.MatchHistogram()(image, image >> nodes.Crop(margin=100)),
        lambda image: exposure.match_histograms(image, image[100:-100, 100:-100]),
    ),
    Case("LocalStatistics", lambda image: nodes.LocalStatistics(size=3)(image)["std"], _local),
    Case("LocalEnhance", nodes.LocalEnhance(), _enhanced),
]
