import numpy as np
import pytest
from scipy import ndimage

import flowdip as fd
from flowdip import toolkit
from flowdip.nodes import (
    DFT,
    IDFT,
    Center,
    FilterH,
    Homomorphic,
    ImpulseResponse,
    KernelH,
    LaplacianH,
    NotchH,
    Pad,
    Unpad,
)

from support import BORDERS, apply, noise

SIZES = pytest.mark.parametrize("size", [(16, 20), (15, 21), (16, 9)])
KERNELS = {
    "symmetric": [[1, 2, 1], [2, 4, 2], [1, 2, 1]],
    "lopsided": [[1, 0, -2, 5, 1], [3, -1, 0, 0, 2], [0, 4, 1, -3, 1]],
    "even": [[1, 2, 3, 4], [0, -1, 5, 2]],
    "even and symmetric": [[1, 1], [1, 1]],
}
NOTCHES = [(0.125, -0.2), (0.03, 0.47), (0.5, 0)]


def filtered_by(transfer):
    return lambda spectrum: spectrum * transfer(spectrum)


def frequencies(size):
    return np.fft.fftfreq(size[0])[:, None], np.fft.fftfreq(size[1])


@pytest.mark.parametrize("border", BORDERS)
@pytest.mark.parametrize("name", KERNELS)
def test_padded_filtering_with_kernel_h_is_convolution(name, border):
    kernel = np.array(KERNELS[name]) / 16
    transfer = KernelH(kernel=KERNELS[name], divisor=16)
    for shape, dtype in (((19, 24), "uint8"), ((12, 17, 3), "uint16"), ((9, 8), "float32")):
        image = noise(shape, dtype)
        result = apply(image, Pad(border=border), DFT(), filtered_by(transfer), IDFT(), Unpad())
        weights = kernel if image.ndim == 2 else kernel[..., None]
        expected = ndimage.convolve(image.astype(float), weights, mode=border)
        np.testing.assert_allclose(result, expected, atol=1e-5 * toolkit.white_of(dtype))


@SIZES
@pytest.mark.parametrize(
    "transfer",
    [
        LaplacianH(),
        KernelH(kernel=KERNELS["even"], divisor=16),
        NotchH(frequencies=NOTCHES, radius=0.1),
    ],
    ids=lambda node: type(node).__name__,
)
def test_half_the_spectrum_gives_what_all_of_it_does(transfer, size):
    image, steps = noise(size, "float32"), (Center(), DFT(), filtered_by(transfer))
    for ending in ((), (IDFT(), Center())):
        fast, plain = (apply(image, *steps, *ending, optimize=each) for each in (True, False))
        np.testing.assert_allclose(fast, plain, atol=1e-5 * abs(plain).max())
        np.testing.assert_array_equal(apply(image, *steps, *ending, tile=1), fast)


@SIZES
def test_laplacian_h_is_its_formula(size):
    v, u = frequencies(size)
    expected = -4 * np.pi**2 * (u**2 + v**2)
    np.testing.assert_allclose(apply(noise(size), DFT(), LaplacianH()), expected, rtol=1e-6)
    centered = apply(noise(size), Center(), DFT(), LaplacianH())
    np.testing.assert_allclose(centered, np.fft.fftshift(expected), rtol=1e-6)


@SIZES
@pytest.mark.parametrize("kind", ["butterworth", "ideal", "gaussian"])
def test_notch_h_is_a_product_of_high_passes(kind, size):
    (v, u), expected = frequencies(size), np.ones(size)
    for at_v, at_u in [*NOTCHES, (-0.125, 0.2), (-0.03, -0.47)]:
        d = np.hypot((v - at_v + 0.5) % 1 - 0.5, (u - at_u + 0.5) % 1 - 0.5) / 0.09
        lowpass = {"butterworth": 1 / (1 + d**6), "ideal": d <= 1, "gaussian": np.exp(-d * d / 2)}
        expected *= 1 - lowpass[kind]
    notch = NotchH(frequencies=NOTCHES, radius=0.09, kind=kind, order=3)
    np.testing.assert_allclose(apply(noise(size), DFT(), notch), expected, atol=1e-6)
    passed = apply(noise(size), DFT(), notch.but(band="pass"))
    np.testing.assert_allclose(passed, 1 - expected, atol=1e-6)


def test_a_notch_in_bins_takes_out_one_wave_and_leaves_another():
    y, x = np.ogrid[:24, :30]
    kept, wave = (np.cos(2 * np.pi * (v * y / 24 - 5 * x / 30) + 1) for v in (-3, 3))
    notch = NotchH(frequencies=[(3, -5)], radius=1, kind="ideal", unit="bins")
    np.testing.assert_allclose(
        apply(kept + wave, DFT(), filtered_by(notch), IDFT()), kept, atol=1e-9
    )


def test_without_frequencies_a_notch_takes_out_the_mean():
    image = noise((200, 301))
    result = apply(image, DFT(), filtered_by(NotchH()), IDFT())
    np.testing.assert_allclose(result, image - image.mean(), atol=1e-3)


@SIZES
@pytest.mark.parametrize("before", [(), (Center(),)], ids=["plain", "centered"])
def test_the_impulse_response_of_kernel_h_is_the_kernel(before, size):
    for kernel in KERNELS.values():
        steps = (*before, DFT(norm="forward"), KernelH(kernel=kernel))
        result = apply(noise(size), *steps, ImpulseResponse(size=np.shape(kernel)))
        np.testing.assert_allclose(result, kernel, atol=1e-5)


def test_the_impulse_response_of_a_gaussian_is_one():
    result = apply(
        noise((41, 48, 3)), DFT(), FilterH(kind="gaussian", cutoff=0.05), ImpulseResponse()
    )
    (y, x), sigma = np.ogrid[-20:21, -24:24], 1 / (2 * np.pi * 0.05)
    expected = np.exp(-(y**2 + x**2) / (2 * sigma**2)) / (2 * np.pi * sigma**2)
    np.testing.assert_allclose(result, expected, atol=1e-7)


@pytest.mark.parametrize(("shape", "dtype"), [((20, 27), "uint8"), ((20, 27, 3), "uint16")])
def test_homomorphic_is_its_formula(shape, dtype):
    image = noise(shape, dtype)
    logs = np.pad(
        np.log1p(np.atleast_3d(image), dtype=float), ((0, 20), (0, 27), (0, 0)), "symmetric"
    )
    v, u = frequencies((40, 54))
    h = 0.6 + 0.9 * (1 - np.exp(-(u**2 + v**2) / (2 * 0.05**2)))
    filtered = np.fft.ifft2(np.fft.fft2(logs, axes=(0, 1)) * h[..., None], axes=(0, 1)).real
    result = apply(image, Homomorphic(low=0.6, high=1.5, cutoff=0.05, pad="double"))
    expected = np.expm1(filtered[:20, :27]).reshape(shape)
    np.testing.assert_allclose(result, expected, rtol=2e-5, atol=1e-5)


def test_homomorphic_keeps_a_hole_to_itself():
    image = np.full((9, 9), 99, np.float32)
    image[4, 4] = np.nan
    np.testing.assert_allclose(apply(image, Homomorphic(cutoff=0.1)), image / 11, rtol=1e-5)


@pytest.mark.parametrize(
    ("node", "settings", "message"),
    [
        (KernelH, {"kernel": []}, "is empty"),
        (KernelH, {"kernel": [[]]}, "is empty"),
        (KernelH, {"kernel": [[1, 2], [3]]}, "differ in length"),
        (KernelH, {"kernel": [[1]], "divisor": 0}, "divisor is 0"),
        (NotchH, {"frequencies": [(30, 4)]}, "set unit to bins"),
        (NotchH, {"radius": 0}, "greater than 0"),
        (Homomorphic, {}, "'cutoff': it has no value"),
    ],
)
def test_bad_parameters_are_refused(node, settings, message):
    with pytest.raises(fd.GraphError, match=f"{node.__name__}.*{message}"):
        node(**settings)


def test_an_impulse_response_larger_than_its_grid_is_refused():
    with pytest.raises(fd.GraphError, match=r"'impulse_response', parameter 'size'.*8 x 8"):
        apply(noise((8, 8)), DFT(), LaplacianH(), ImpulseResponse(size=9))
