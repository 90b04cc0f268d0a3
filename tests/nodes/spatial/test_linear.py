import numpy as np
import pytest
from scipy import ndimage

import flowdip as fd
from flowdip.nodes import (
    BoxBlur,
    Convolve,
    Correlate,
    GaussianBlur,
    Laplacian,
    LaplacianOfGaussian,
    Sharpen,
    UnsharpMask,
    ZeroCrossing,
)
from flowdip.testing import check_node

from references import DTYPES, assert_close, every_border, every_form, per_channel
from support import BORDERS, apply, noise

KERNELS = {
    "small": noise((3, 3), float) - 0.4,
    "even": noise((2, 4), float) - 0.4,
    "in pieces": noise((8, 15), float) - 0.4,
    "separable": np.outer(noise(6, float) - 0.4, noise(9, float)),
    "by FFT": noise((22, 25), float) - 0.4,
}


@every_form
@every_border
def test_blurs_equal_scipys(image, border):
    ours, theirs = {"border": border, "value": 0.5}, {"mode": border, "cval": 0.5}
    expected = per_channel(ndimage.gaussian_filter, image, (0.8, 2.5), truncate=3, **theirs)
    assert_close(apply(image, GaussianBlur(sigma=(0.8, 2.5), truncate=3, **ours)), expected, image)
    expected = per_channel(ndimage.uniform_filter, image, (4, 7), **theirs)
    assert_close(apply(image, BoxBlur(size=(4, 7), **ours)), expected, image)


@pytest.mark.parametrize("size", [1, 2, (1, 8), (13, 1), 31, (64, 100), 301])
@pytest.mark.parametrize("dtype", DTYPES)
def test_boxes_of_any_size(size, dtype):
    image = noise((20, 45), dtype)
    expected = per_channel(ndimage.uniform_filter, image, size)
    assert_close(apply(image, BoxBlur(size=size), tile=16), expected, image)


def test_a_sigma_of_zero_leaves_that_axis_alone():
    image = noise((9, 20))
    expected = ndimage.gaussian_filter1d(image.astype(float), 2, axis=1)
    assert_close(apply(image, GaussianBlur(sigma=(0, 2))), expected, image)


@every_border
@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (33, 33)])
def test_a_halo_larger_than_the_tile_or_the_image(shape, border):
    image = noise(shape)
    expected = per_channel(ndimage.gaussian_filter, image, 10, mode=border)
    assert_close(apply(image, GaussianBlur(sigma=10, border=border), tile=16), expected, image)


def test_a_wrapped_mean_reaches_the_far_tile():
    row = np.arange(1, 10, dtype=np.uint8)[None]
    result = apply(row, BoxBlur(size=(1, 3), border="wrap"), tile=5)
    assert result[0].tolist() == [4, 2, 3, 4, 5, 6, 7, 8, 6]


@every_form
@every_border
def test_each_way_to_apply_a_kernel_equals_scipy(image, border):
    for kernel in KERNELS.values():
        for node, function in ((Correlate, ndimage.correlate), (Convolve, ndimage.convolve)):
            result = apply(image, node(kernel=kernel, divisor=2, border=border, value=0.5))
            expected = per_channel(function, image, kernel / 2, mode=border, cval=0.5)
            assert_close(result, expected, image, np.abs(kernel).sum())


@pytest.mark.parametrize("name", ["in pieces", "by FFT"])
def test_large_kernels_keep_the_promises(name):
    check_node(Correlate(kernel=KERNELS[name]))


def test_the_cells_of_the_fft_leave_no_seams():
    image, kernel = noise((260, 270)), KERNELS["by FFT"]
    whole = apply(image, Convolve(kernel=kernel))
    assert_close(whole, per_channel(ndimage.convolve, image, kernel), image, 10)
    assert apply(image, Convolve(kernel=kernel), tile=100).tobytes() == whole.tobytes()


def test_an_infinity_reaches_no_farther_than_a_large_kernel():
    image = np.zeros((60, 60), np.float32)
    image[30, 30] = np.inf
    assert np.count_nonzero(apply(image, Correlate(kernel=KERNELS["by FFT"]))) == 22 * 25


def test_convolving_an_impulse_copies_the_kernel_and_correlating_turns_it():
    impulse, kernel = np.pad([[1.0]], 1), [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
    assert apply(impulse, Convolve(kernel=kernel)).tolist() == kernel
    assert apply(impulse, Correlate(kernel=kernel))[::-1, ::-1].tolist() == kernel
    assert apply(impulse, Convolve(kernel=[1, 2, 3])).tolist() == [[0] * 3, [1, 2, 3], [0] * 3]


def test_a_kernel_that_averages_gives_holes_no_weight():
    image = noise((5, 5), np.float32)
    image[2, 2] = np.nan
    result = apply(image, Correlate(kernel=np.ones((3, 3)), divisor=9))
    assert np.argwhere(np.isnan(result)).tolist() == [[2, 2]]
    assert result[1, 1] == pytest.approx(np.nanmean(image[:3, :3]))


@every_form
@every_border
def test_second_derivatives_and_sharpening(image, border):
    ours, theirs = {"border": border, "value": 0.5}, {"mode": border, "cval": 0.5}
    four = per_channel(ndimage.laplace, image, **theirs)
    eight = 9 * (per_channel(ndimage.uniform_filter, image, 3, **theirs) - image)
    blurred = per_channel(ndimage.gaussian_filter, image, 1.5, **theirs)
    for node, expected in [
        (Laplacian(**ours), four),
        (Laplacian(neighbors=8, **ours), eight),
        (Sharpen(**ours), image - four),
        (Sharpen(neighbors=8, amount=0.3, **ours), image - 0.3 * eight),
        (UnsharpMask(sigma=1.5, **ours), image + (image - blurred)),
        (UnsharpMask(sigma=1.5, amount=2.5, **ours), image + 2.5 * (image - blurred)),
        (
            LaplacianOfGaussian(sigma=(1, 2), border=border),
            per_channel(ndimage.gaussian_laplace, image, (1, 2), mode=border),
        ),
    ]:
        assert_close(apply(image, node), expected, image, 4)


def test_a_laplacian_of_bytes_does_not_wrap_around():
    result = apply(np.pad(np.uint8([[100]]), 1), Laplacian())
    assert result.tolist() == [[0, 100, 0], [100, -400, 100], [0, 100, 0]]


def test_sharpening_one_channel_leaves_the_others_and_alpha_alone():
    image = noise((12, 12, 4)) | 1
    for node in (UnsharpMask(sigma=1, channels=["G"]), Sharpen(channels=["G"])):
        assert (apply(image, node) != image).any(axis=(0, 1)).tolist() == [0, 1, 0, 0]


@every_border
@pytest.mark.parametrize("threshold", [0, 3])
def test_zero_crossings_are_between_opposite_neighbors(threshold, border):
    def crosses(window):
        pairs = [(window[index], window[8 - index]) for index in range(4)]
        return any(a * b < 0 and abs(a - b) > threshold for a, b in pairs)

    image = (noise((15, 17)) % 7).astype(np.int16) - 2
    expected = ndimage.generic_filter(image, crosses, 3, mode=border)
    result = apply(image, ZeroCrossing(threshold=threshold, border=border))
    np.testing.assert_array_equal(result, expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kernel": []}, "kernel is empty"),
        ({"kernel": [[], []]}, "kernel is empty"),
        ({"kernel": [[1, 2], [3]]}, "rows differ in length"),
        ({"kernel": [[1, np.nan]]}, "finite number"),
        ({"kernel": [[1]], "divisor": 0}, "divisor is 0"),
    ],
)
def test_a_bad_kernel_is_refused(settings, message):
    with pytest.raises(fd.GraphError, match=f"(?s)Convolve.*{message}"):
        Convolve(**settings)


@pytest.mark.parametrize("sigma", [16, 28, 40, (0, 45), (80, 20)])
def test_a_wide_gaussian_is_close_on_the_worst_image_and_exact_under_tiles(sigma):
    """A box as large as the weights has all its edges where they end."""
    height, width = (2 * int(4 * each + 0.5) + 1 for each in np.broadcast_to(sigma, 2))
    box = np.pad(np.ones((height, width), np.float32), [(20, 9), (3, 30)])
    result = apply(box, GaussianBlur(sigma=sigma))
    np.testing.assert_allclose(result, ndimage.gaussian_filter(box.astype(float), sigma), atol=1e-5)
    np.testing.assert_array_equal(apply(box, GaussianBlur(sigma=sigma), tile=157), result)
    assert result.min() >= 0


@pytest.mark.parametrize("border", BORDERS)
def test_a_wide_gaussian_heeds_its_border(border):
    image = noise((150, 90, 3))
    expected = ndimage.gaussian_filter(image.astype(float), (41, 18, 0), mode=border)
    result = apply(image, GaussianBlur(sigma=(41, 18), border=border), tile=64)
    np.testing.assert_allclose(result, expected, atol=255e-5)
