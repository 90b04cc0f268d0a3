import numpy as np
import pytest

from flowdip.nodes import FrequencyFilter, Pad
from flowdip.nodes.frequency import dft
from flowdip.nodes.frequency.fft import by_kernel, can_compile

from support import apply, noise

LENGTHS = [length for length in range(1300) if can_compile(length)] + [30000, 32768]


@pytest.mark.parametrize("norm", ["backward", "forward", "ortho"])
@pytest.mark.parametrize("name", ["fft", "ifft", "rfft", "irfft"])
def test_the_compiled_kernel_equals_numpy(name, norm):
    for length in LENGTHS:
        lines = noise((2, 3, 2 * length), np.float32).view(np.complex64)
        given = {"rfft": [lines.real], "irfft": [lines[..., : length // 2 + 1], lines[..., :5]]}
        for each in given.get(name, [lines]):
            expected = getattr(np.fft, name)(
                each.astype(np.result_type(each, float)), length, norm=norm
            )
            result = by_kernel(each, length, norm, inverse=name[0] == "i", is_real="r" in name)
            np.testing.assert_allclose(result, expected, rtol=0, atol=5e-7 * abs(expected).max())


@pytest.mark.parametrize("optimize", [True, False])
def test_a_filter_on_the_compiled_kernel_is_right_and_exact(optimize, monkeypatch):
    monkeypatch.setattr("flowdip.nodes.core.complex._COMPILED_SAMPLES", 0)
    monkeypatch.setattr(dft, "by_scipy", None)
    image, node = noise((72, 120)), FrequencyFilter(kind="gaussian", cutoff=0.03, border="constant")
    h = np.outer(*(np.exp(-0.5 * (np.fft.fftfreq(2 * side) / 0.03) ** 2) for side in image.shape))
    expected = np.fft.ifft2(np.fft.fft2(image, h.shape) * h).real[:72, :120]
    result = apply(image, node, optimize=optimize)
    np.testing.assert_allclose(result, expected, rtol=0, atol=255e-5)
    np.testing.assert_array_equal(apply(image, node, optimize=optimize, tile=9), result)


@pytest.mark.parametrize("order", [1, 2, 4, 2.5])
def test_a_compiled_butterworth_filter_on_odd_lines_is_right_and_exact(order, monkeypatch):
    monkeypatch.setattr("flowdip.nodes.core.complex._COMPILED_SAMPLES", 0)
    image, node = noise((79, 95, 3)), FrequencyFilter(cutoff=0.1, order=order, border="constant")
    squared = np.add.outer(np.fft.fftfreq(160) ** 2, np.fft.fftfreq(192) ** 2)[..., None]
    spectrum = np.fft.fft2(image, (160, 192), axes=(0, 1)) / (1 + (squared / 0.01) ** order)
    expected, result = np.fft.ifft2(spectrum, axes=(0, 1)).real[:79, :95], apply(image, node)
    np.testing.assert_allclose(result, expected, rtol=0, atol=255e-5)
    np.testing.assert_array_equal(apply(image, node, tile=9), result)


def test_fast_padding_of_a_long_side_suits_the_kernel():
    assert apply(np.zeros((1, 10_100), np.uint8), Pad()).shape == (2, 20_480)
