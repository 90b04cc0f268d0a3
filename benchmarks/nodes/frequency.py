"""The frequency domain. A node on spectra is timed with the transforms that it needs.

The peers work in single precision too, and on half of the spectrum wherever that will do.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import fft, ndimage, signal
from skimage import feature, filters

import flowdip as fd

from . import Case

nodes = SimpleNamespace(**fd.registry())

Port = fd.Port[Any]
Step = Callable[[Port], Port]

_KERNEL = ((1, 0, -1), (2, 0, -2), (1, 0, -1))
_TEMPLATE = nodes.Crop(top=100, left=200, height=64, width=64)


def _case(name: str, steps: list[Step], peer: Callable[[Any], Any]) -> Case:
    def ours(port: Port) -> Port:
        for step in steps:
            port >>= step
        return port

    return Case(name, ours, peer, "float32")


def _filter(transfer: fd.Node, h: Callable[[Any, Any], Any]) -> Case:
    """`h` makes the same transfer function from the frequencies along y and x."""
    steps: list[Step] = [nodes.DFT(), lambda f: f * transfer(f), nodes.IDFT()]
    return _case(type(transfer).__name__, steps, lambda x: _filtered(x, h))


def _filtered(image: fd.Array, h: Callable[[Any, Any], Any]) -> Any:
    v, u = fft.fftfreq(image.shape[0])[:, None], fft.rfftfreq(image.shape[1])
    return fft.irfft2(fft.rfft2(image) * h(v.astype("f4"), u.astype("f4")), image.shape)


def _part(node: fd.Node, peer: Callable[[Any], Any]) -> Case:
    return _case(type(node).__name__, [nodes.DFT(), node], lambda x: peer(fft.fft2(x)))


def _lowpass(v: Any, u: Any) -> Any:
    return 1 / (1 + ((v**2 + u**2) / 0.05**2) ** 2)


def _homomorphic(image: fd.Array) -> Any:
    logs = np.pad(np.log1p(image), [(0, side) for side in image.shape], "symmetric")
    filtered = _filtered(logs, lambda v, u: 2 - 1.5 * np.exp(-(v**2 + u**2) / (2 * 0.05**2)))
    return np.expm1(filtered[: image.shape[0], : image.shape[1]])


def _enclosed(spectrum: fd.Array) -> Any:
    v = fft.fftfreq(len(spectrum))
    power, squared = abs(spectrum) ** 2, v[:, None] ** 2 + v**2
    return [100 * power[squared <= radius**2].sum() / power.sum() for radius in (0.01, 0.05, 0.2)]


def _impulse_response(image: fd.Array) -> Any:
    v = fft.fftfreq(len(image)).astype("f4")
    return fft.fftshift(fft.irfft2(_lowpass(v[:, None], v[: len(v) // 2 + 1])))


def _view(spectrum: fd.Array) -> Any:
    level = fft.fftshift(np.log1p(abs(spectrum)))
    return level / level.max()


def _centered(image: fd.Array) -> Any:
    signs = np.resize(np.array([1, -1], "f4"), len(image))
    return image * signs * signs[:, None]


CASES = [
    _case("Pad", [nodes.Pad()], lambda x: np.pad(x, len(x) // 2, "symmetric")),
    _case(
        "Pad, Unpad",
        [nodes.Pad(), nodes.Unpad()],
        lambda x: np.pad(x, (0, len(x)), "symmetric")[: len(x), : len(x)].copy(),
    ),
    _case("Center", [nodes.Center()], _centered),
    _case("DFT", [nodes.DFT()], fft.fft2),
    _case("DFT, IDFT", [nodes.DFT(), nodes.IDFT()], lambda x: fft.irfft2(fft.rfft2(x))),
    _filter(nodes.FilterH(cutoff=0.05), _lowpass),
    _filter(nodes.LaplacianH(), lambda v, u: -4 * np.pi**2 * (v**2 + u**2)),
    _filter(
        nodes.NotchH(frequencies=((0.1, 0.2),), radius=0.05),
        lambda v, u: (1 - _lowpass(v - 0.1, u - 0.2)) * (1 - _lowpass(v + 0.1, u + 0.2)),
    ),
    _filter(
        nodes.KernelH(kernel=_KERNEL),
        lambda v, u: fft.rfft2(np.array(_KERNEL, "f4"), (len(v), len(v))),
    ),
    _case(
        "FrequencyFilter",
        [nodes.FrequencyFilter(cutoff=0.05, pad="none")],
        lambda x: filters.butterworth(x, 0.05, high_pass=False),
    ),
    _case("Homomorphic", [nodes.Homomorphic(cutoff=0.05)], _homomorphic),
    _case(
        "ImpulseResponse",
        [nodes.DFT(), nodes.FilterH(cutoff=0.05), nodes.ImpulseResponse()],
        _impulse_response,
    ),
    _part(nodes.Magnitude(), np.abs),
    _part(nodes.Phase(), np.angle),
    _part(nodes.Power(), lambda f: abs(f) ** 2),
    _part(nodes.Real(), lambda f: f.real.copy()),
    _part(nodes.Imaginary(), lambda f: f.imag.copy()),
    _part(nodes.Conjugate(), np.conj),
    _part(nodes.SpectrumView(), _view),
    _part(nodes.EnclosedPower(radii=(0.01, 0.05, 0.2)), _enclosed),
    _case("FromPolar", [lambda x: nodes.FromPolar()(x, x)], lambda x: x * np.exp(1j * x)),
    _case(
        "FourierShift",
        [nodes.FourierShift(shift=(1.5, 2.25))],
        lambda x: fft.irfft2(ndimage.fourier_shift(fft.rfft2(x), (1.5, 2.25), x.shape[1])),
    ),
    _case(
        "CrossCorrelate with itself",
        [nodes.CrossCorrelate()],
        lambda x: signal.correlate(x, x, method="fft"),
    ),
    _case(
        "CrossCorrelate normalized",
        [lambda x: nodes.CrossCorrelate(normalized=True, mode="valid")(x, x >> _TEMPLATE)],
        lambda x: feature.match_template(x, x[100:164, 200:264]),
    ),
    _case("Peak", [nodes.Peak()], ndimage.maximum_position),
]
