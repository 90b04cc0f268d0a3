import numpy as np
import pytest
from scipy import ndimage
from skimage import color

import flowdip as fd
from flowdip.nodes import (
    DFT,
    IDFT,
    Assume,
    BoxBlur,
    Center,
    ColorConvert,
    Compare,
    Convolve,
    GaussianBlur,
    ImageH,
    Pad,
    Pattern,
    Unpad,
)

from support import apply, evaluate, noise

IMAGE = noise((21, 30))


@pytest.mark.parametrize("is_centered", [False, True])
@pytest.mark.parametrize("centered", [False, True])
def test_an_image_weighs_a_spectrum(centered, is_centered):
    graph, h = fd.Graph(), noise(IMAGE.shape, seed=1)
    image = graph.input("image")
    spectrum = (image >> Center() if is_centered else image) >> DFT()
    result = spectrum * ImageH(centered=centered)(graph.input("h"), spectrum) >> IDFT()
    graph.output("result", result >> Center() if is_centered else result)
    expected = np.fft.ifft2(np.fft.fft2(IMAGE) * (np.fft.ifftshift(h) if centered else h) / 255)
    found = graph.compute({"image": IMAGE, "h": h}, tile=8)["result"]
    np.testing.assert_allclose(found, expected.real, atol=1e-3)


def test_padding_to_a_size():
    pad = Pad(to=(25, 37), border="constant")
    np.testing.assert_array_equal(apply(IMAGE, pad), np.pad(IMAGE, [(0, 4), (0, 7)]))
    np.testing.assert_array_equal(apply(IMAGE, pad, Unpad()), IMAGE)
    with pytest.raises(fd.GraphError, match="at least the image's 21 x 30"):
        apply(IMAGE, Pad(to=25))


def test_a_phase_of_minus_90_degrees_makes_a_sine():
    found = evaluate(Pattern(size=(2, 40), phase=-90))["image"][0]
    np.testing.assert_allclose(found, 0.5 + 0.5 * np.sin(0.1 * np.pi * np.arange(40)), atol=1e-6)


@pytest.mark.parametrize(
    ("node", "reference"),
    [
        (
            GaussianBlur(sigma=3, border="inside"),
            lambda a: ndimage.gaussian_filter(a, 3, mode="constant"),
        ),
        (
            GaussianBlur(sigma=12, border="inside"),
            lambda a: ndimage.gaussian_filter(a, 12, mode="constant"),
        ),
        (
            BoxBlur(size=(4, 7), border="inside"),
            lambda a: ndimage.uniform_filter(a, (4, 7), mode="constant"),
        ),
        (
            Convolve(kernel=[[1, 2], [3, 4]], divisor=10, border="inside"),
            lambda a: ndimage.convolve(a, [[1, 2], [3, 4]], mode="constant"),
        ),
    ],
)
def test_only_the_part_of_the_kernel_inside_counts(node, reference):
    expected = reference(IMAGE * 1.0) / reference(np.ones(IMAGE.shape))
    np.testing.assert_allclose(apply(IMAGE, node, tile=8), expected, rtol=2e-5)
    is_valid = IMAGE > 30
    expected = np.where(is_valid, reference(IMAGE * is_valid * 1.0), np.nan) / reference(
        is_valid * 1.0
    )
    np.testing.assert_allclose(apply(np.where(is_valid, IMAGE, np.nan), node), expected, rtol=2e-5)


def test_a_kernel_that_is_no_mean_cannot_be_scaled():
    with pytest.raises(fd.GraphError, match="add up to 1"):
        apply(IMAGE, Convolve(kernel=[[-1, 1]], border="inside"))


def test_studio_range_and_d50_can_be_assumed():
    rgb = noise((6, 7, 3))
    studio = Assume(space="ycbcr", studio=True, white=255)
    np.testing.assert_allclose(
        apply(color.rgb2ycbcr(rgb), studio, ColorConvert(to="rgb")), rgb, atol=0.01
    )
    white = np.array([[[0.964296, 1, 0.825105]]])
    found = apply(white, Assume(space="xyz", white_point="D50"), ColorConvert(to="rgb"))
    np.testing.assert_allclose(found, 1, atol=1e-3)
    with pytest.raises(fd.GraphError, match="ycbcr"):
        apply(rgb, Assume(studio=True))


def test_signal_to_noise_as_a_ratio_of_deviations():
    noisy = IMAGE // 2 + noise(IMAGE.shape, seed=2) // 8
    found = evaluate(Compare(), a=IMAGE, b=noisy)["snr_ratio"]
    assert found == pytest.approx(IMAGE.std() / (IMAGE * 1.0 - noisy).std())
