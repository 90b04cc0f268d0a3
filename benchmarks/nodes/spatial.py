"""scipy is asked for float32 where flowdip gives that, which is also its fastest true result."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import ndimage, signal
from skimage import filters, metrics, util

import flowdip as fd
from benchmarks.nodes import Case

nodes = SimpleNamespace(**fd.registry())

_RANDOM = np.random.default_rng(0)
_KERNELS = {side: _RANDOM.random((side, side)) for side in (3, 9, 31)}
_BINOMIAL = np.array([1, 6, 15, 20, 15, 6, 1.0])


def _floats(function: Callable[..., Any], *arguments: Any) -> Callable[[fd.Array], Any]:
    return lambda image: function(image, *arguments, output=np.float32)


def _sobel(image: fd.Array) -> list[fd.Array]:
    return [ndimage.sobel(image, axis, np.float32) for axis in (0, 1)]


def _di_zenzo(image: fd.Array) -> Any:
    dy, dx = np.swapaxes([_sobel(plane) for plane in np.moveaxis(image, 2, 0)], 0, 1)
    gxx, gyy, gxy = (dx * dx).sum(0), (dy * dy).sum(0), (dx * dy).sum(0)
    return np.sqrt((gxx + gyy + np.hypot(gxx - gyy, 2 * gxy)) / 2)


def _crossings(image: fd.Array) -> Any:
    return (ndimage.minimum_filter(image, 3) < 0) & (ndimage.maximum_filter(image, 3) > 0)


def _compared(a: fd.Array, b: fd.Array) -> Any:
    largest = np.abs(np.subtract(a, b, dtype=np.float32)).max()
    return metrics.peak_signal_noise_ratio(a, b), metrics.normalized_root_mse(a, b), largest


def _grating(image: fd.Array) -> Any:
    y, x = np.ogrid[: len(image), : len(image)]
    return image * (0.5 + 0.5 * np.cos(0.1 * np.pi * (0.6 * x + 0.8 * y))).astype(np.float32)


class _TimesGrating(fd.Composite):
    """Pattern has no input to take its size from."""

    def build(self, image: fd.Port[fd.Image]) -> fd.Port[fd.Image]:
        grating: fd.Port[fd.Image] = nodes.Pattern(size=image.type.size, angle=53.13)()
        return image * grating


CASES = [
    Case("GaussianBlur 2", nodes.GaussianBlur(sigma=2), _floats(ndimage.gaussian_filter, 2)),
    Case("GaussianBlur 20", nodes.GaussianBlur(sigma=20), _floats(ndimage.gaussian_filter, 20)),
    *(
        Case(f"BoxBlur {size}", nodes.BoxBlur(size=size), _floats(ndimage.uniform_filter, size))
        for size in (3, 31, 201)
    ),
    Case(
        "Correlate 3", nodes.Correlate(kernel=_KERNELS[3]), _floats(ndimage.correlate, _KERNELS[3])
    ),
    Case("Convolve 9", nodes.Convolve(kernel=_KERNELS[9]), _floats(ndimage.convolve, _KERNELS[9])),
    Case(
        "Convolve 7, separable",
        nodes.Convolve(kernel=np.outer(_BINOMIAL, _BINOMIAL)),
        lambda image: ndimage.convolve1d(ndimage.convolve1d(image, _BINOMIAL, 0), _BINOMIAL, 1),
        "float32",
    ),
    Case(
        "Convolve 31, against FFT",
        nodes.Convolve(kernel=_KERNELS[31]),
        partial(signal.oaconvolve, in2=_KERNELS[31].astype(np.float32), mode="same"),
        "float32",
    ),
    *(
        Case(
            f"Median {size}",
            nodes.Median(size=size),
            partial(ndimage.median_filter, size=size),
            dtype,
        )
        for size, dtype in [
            (3, "uint8"),
            (4, "uint8"),
            (5, "float32"),
            (7, "uint16"),
            (7, "float32"),
        ]
    ),
    Case(
        "Median 25",
        nodes.Median(size=25),
        partial(filters.rank.median, footprint=np.ones((25, 25))),
    ),
    Case(
        "Rank 5, 30%",
        nodes.Rank(size=5, percentile=30),
        partial(ndimage.percentile_filter, percentile=30, size=5),
    ),
    Case(
        "Rank 25, 30%",
        nodes.Rank(size=25, percentile=30),
        partial(filters.rank.percentile, footprint=np.ones((25, 25)), p0=0.3),
    ),
    Case(
        "Rank 15, 0%", nodes.Rank(size=15, percentile=0), partial(ndimage.minimum_filter, size=15)
    ),
    Case("Laplacian", nodes.Laplacian(), _floats(ndimage.laplace)),
    Case("Sharpen", nodes.Sharpen(), lambda image: image - ndimage.laplace(image, np.float32)),
    Case(
        "UnsharpMask",
        nodes.UnsharpMask(sigma=2),
        partial(filters.unsharp_mask, radius=2),
        "float32",
    ),
    Case(
        "LaplacianOfGaussian",
        nodes.LaplacianOfGaussian(sigma=2),
        _floats(ndimage.gaussian_laplace, 2),
    ),
    Case("ZeroCrossing", nodes.ZeroCrossing(), _crossings, "float32"),
    Case("Gradient", nodes.Gradient(), lambda image: np.hypot(*_sobel(image))),
    Case("ColorGradient", nodes.ColorGradient(), _di_zenzo, color=True),
    *(
        Case(f"AddNoise {kind}", nodes.AddNoise(kind=kind), partial(util.random_noise, mode=mode))
        for kind, mode in [
            ("gaussian", "gaussian"),
            ("salt_pepper", "s&p"),
            ("speckle", "speckle"),
            ("poisson", "poisson"),
        ]
    ),
    *(
        Case(
            "Compare",
            lambda image: nodes.Compare()(image, image >> nodes.Flip(axis="y")),
            lambda image: _compared(image, image[::-1]),
            dtype,
        )
        for dtype in ("uint8", "float32")
    ),
    Case("Pattern", _TimesGrating(), _grating, "float32"),
]
