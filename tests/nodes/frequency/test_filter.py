import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flowdip as fd
from flowdip import toolkit
from flowdip.nodes import DFT, Center, FilterH, FrequencyFilter

from support import BORDERS, apply, noise

KINDS = ["butterworth", "ideal", "gaussian"]
BANDS = ["lowpass", "highpass", "bandpass", "bandstop"]
SIZES = [(1, 1), (1, 6), (2, 2), (3, 2), (5, 7), (31, 37), (64, 48), (97, 130)]
NUMPY_MODES = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge"}


def textbook_h(distance, kind, band, cutoff, width, order=2):
    with np.errstate(all="ignore"):
        if band in ("lowpass", "highpass"):
            low = {
                "ideal": distance <= cutoff,
                "butterworth": 1 / (1 + (distance / cutoff) ** (2 * order)),
                "gaussian": np.exp(-(distance**2) / (2 * cutoff**2)),
            }[kind]
            return 1.0 * low if band == "lowpass" else 1.0 - low
        gap = distance**2 - cutoff**2
        stop = {
            "ideal": (distance < cutoff - width / 2) | (distance > cutoff + width / 2),
            "butterworth": 1 / (1 + (distance * width / gap) ** (2 * order)),
            "gaussian": 1 - np.exp(-((gap / (distance * width)) ** 2)),
        }[kind]
        return 1.0 * stop if band == "bandstop" else 1.0 - stop


def textbook(image, *, pad="double", border="constant", value=0, **shape):
    """Pad, transform, multiply and go back, in float64."""
    if image.ndim == 3:
        options = dict(shape, pad=pad, border=border, value=value)
        return np.dstack([textbook(image[..., c], **options) for c in range(image.shape[2])])
    extra = image.shape if pad == "double" else (0, 0)
    fill = {"constant_values": value} if border == "constant" else {}
    widths = [(n // 2, n - n // 2) for n in extra]
    padded = np.pad(image.astype(float), widths, NUMPY_MODES.get(border, border), **fill)
    padded = np.roll(padded, [-before for before, _ in widths], (0, 1))
    distance = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, padded.shape), indexing="ij"))
    filtered = np.fft.ifft2(np.fft.fft2(padded) * textbook_h(distance, **shape)).real
    return filtered[: image.shape[0], : image.shape[1]]


@pytest.mark.parametrize("optimize", [True, False])
@pytest.mark.parametrize("pad", ["double", "none"])
@pytest.mark.parametrize("size", SIZES)
def test_shipped_graph_equals_the_textbook(size, pad, optimize):
    graph, image = fd.Graph.load("frequency_filter"), noise(size)
    for kind, band in zip(KINDS * 4, np.repeat(BANDS, 3), strict=True):
        params = {"kind": kind, "band": str(band), "cutoff": 0.1303, "width": 0.071, "pad": pad}
        result = graph.compute({"image": image}, params, optimize=optimize)["result"]
        np.testing.assert_allclose(result, textbook(image, **params), rtol=0, atol=255e-5)


@given(
    size=st.tuples(st.integers(1, 70), st.integers(1, 70), st.just(3)),
    dtype=st.sampled_from([np.uint8, np.uint16, np.float32, np.float64]),
    kind=st.sampled_from(KINDS),
    band=st.sampled_from(BANDS),
    border=st.sampled_from(BORDERS),
    value=st.sampled_from([0, 0.5, 1]),
    cutoff=st.sampled_from([0.0113, 0.0707, 0.3141]),
    optimize=st.booleans(),
    tile=st.none() | st.integers(1, 40),
)
def test_composite_equals_the_textbook(size, dtype, optimize, tile, **params):
    image, params = noise(size, dtype), params | {"pad": "double", "width": 0.0511}
    result = apply(image, FrequencyFilter(**params), optimize=optimize, tile=tile)
    assert result.dtype == np.result_type(dtype, np.float32)
    tolerance = 1e-5 * toolkit.white_of(dtype)
    np.testing.assert_allclose(result, textbook(image, **params), rtol=0, atol=tolerance)


@pytest.mark.parametrize("optimize", [True, False])
def test_constant_image_passes_a_lowpass_and_not_a_highpass(optimize):
    image = np.full((5, 7), 100, np.uint8)
    for band, expected in (("lowpass", 100), ("highpass", 0)):
        node = FrequencyFilter(band=band, cutoff=0.1, pad="none")
        np.testing.assert_allclose(apply(image, node, optimize=optimize), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "gain"), [("butterworth", 0.5), ("gaussian", np.exp(-0.5)), ("ideal", 1)]
)
@pytest.mark.parametrize(("unit", "cutoff"), [("cycles_per_pixel", 0.1), ("bins", 6)])
def test_gain_at_the_cutoff(kind, gain, unit, cutoff):
    wave = np.tile(np.cos(2 * np.pi * 0.1 * np.arange(60)), (20, 1)).astype(np.float32)
    result = apply(wave, FrequencyFilter(kind=kind, cutoff=cutoff, unit=unit, pad="none"))
    np.testing.assert_allclose(result, gain * wave, atol=1e-5)


@pytest.mark.parametrize("border", ["constant", "reflect"])
def test_padding_keeps_a_bright_left_edge_from_the_right_one(border):
    image = np.zeros((32, 64), np.uint8)
    image[:, :4] = 255
    blur = {"kind": "gaussian", "cutoff": 0.05, "border": border}
    assert abs(apply(image, FrequencyFilter(**blur))[:, -1]).max() < 0.01
    assert apply(image, FrequencyFilter(**blur, pad="none"))[:, -1].min() > 50


@pytest.mark.parametrize("optimize", [True, False])
@pytest.mark.parametrize("size", [(6, 9), (7, 8)])
def test_transfer_function_lies_on_the_grid_of_its_spectrum(size, optimize):
    distance = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, size), indexing="ij"))
    expected = 0.5 + 2 * textbook_h(distance, "butterworth", "highpass", 0.2, None, order=1.5)
    h = FilterH(band="highpass", cutoff=0.2, order=1.5, gain=2, offset=0.5)
    np.testing.assert_allclose(apply(noise(size), DFT(), h, optimize=optimize), expected, atol=1e-6)
    centered = apply(noise(size), Center(), DFT(), h, optimize=optimize)
    np.testing.assert_allclose(centered, np.fft.fftshift(expected), atol=1e-6)
