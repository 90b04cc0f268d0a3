import numpy as np
import pytest
from scipy import ndimage
from skimage import color, data, restoration

import flowdip as fd
from flowdip.nodes import (
    ChannelMatrix,
    FillNodata,
    GuidedFilter,
    RichardsonLucy,
    SeparateStains,
    SetNodata,
    Wiener,
)

from masks import scattered
from support import apply, evaluate, noise

PHOTO = data.camera()[100:190, 200:310]
PSF = noise((5, 7), np.float32, seed=3)


def test_wiener_is_scikit_images():
    found = evaluate(Wiener(noise=0.02, pad="none"), {"tile": 32}, image=PHOTO, psf=PSF)["image"]
    flat = np.pad([[1.0]], 1)
    expected = restoration.wiener(PHOTO * 1.0, PSF / PSF.sum(), 0.02, flat, clip=False)
    np.testing.assert_allclose(found, expected, atol=2e-3)


@pytest.mark.parametrize(
    ("settings", "blur"),
    [
        ({"sigma": 1}, lambda image: ndimage.gaussian_filter(image, 1)),
        ({"model": "motion", "length": 7}, lambda image: ndimage.uniform_filter1d(image, 7, 1)),
        (
            {"model": "motion", "length": 7, "angle": 90},
            lambda image: ndimage.uniform_filter1d(image, 7, 0),
        ),
    ],
)
def test_the_models_undo_their_blurs(settings, blur):
    blurred = blur(PHOTO * 1.0)
    restored = apply(blurred, Wiener(noise=1e-7, pad="double", **settings))
    assert abs(restored - PHOTO).mean() < abs(blurred - PHOTO).mean() / 8


def test_richardson_lucy_is_scikit_images():
    image = np.dstack([PHOTO, PHOTO[::-1], 0 * PHOTO])
    node = RichardsonLucy(iterations=6, border="constant")
    found = evaluate(node, {"tile": 32}, image=image, psf=PSF)["image"]
    for index in range(3):
        expected = restoration.richardson_lucy(
            image[..., index] * 1.0, PSF / PSF.sum(), 6, clip=False
        )
        np.testing.assert_allclose(found[..., index], expected, atol=5e-3)


def test_a_black_psf_is_refused():
    with pytest.raises(fd.InputError, match="adds up to 0"):
        evaluate(Wiener(), image=PHOTO, psf=0 * PSF)


def test_the_guided_filter_is_that_of_its_paper():
    def mean(values):
        return ndimage.uniform_filter(values, 7)

    image = PHOTO / 255
    variance = mean(image**2) - mean(image) ** 2
    a = variance / (variance + 0.2**2)
    expected = mean(a) * image + mean((1 - a) * mean(image))
    found = apply(PHOTO, GuidedFilter(radius=3, contrast=0.2), tile=32)
    np.testing.assert_allclose(found, 255 * expected, atol=1e-3)


@pytest.mark.parametrize(
    ("stains", "matrix"), [("H&E", color.hed_from_rgb), ("H-DAB", color.hdx_from_rgb)]
)
def test_stains_are_scikit_images(stains, matrix):
    tissue = data.immunohistochemistry()[:80, :80]
    expected = color.separate_stains(tissue, matrix)
    np.testing.assert_allclose(apply(tissue, SeparateStains(stains=stains)), expected, atol=1e-6)


def test_a_matrix_mixes_channels_and_passes_alpha():
    image, matrix = noise((9, 8, 4)) | 1, [[1, -2, 0.5], [0, 0, 3]]
    found = apply(image, ChannelMatrix(matrix=matrix, offset=[10, 0], names=["p", "q"]))
    np.testing.assert_allclose(found[..., :2], image[..., :3] @ np.transpose(matrix) + [10, 0])
    np.testing.assert_array_equal(found[..., 2], image[..., 3])
    with pytest.raises(fd.GraphError, match="one for each of R, G, B"):
        apply(image, ChannelMatrix(matrix=[[1, 2]]))


def test_holes_are_made_and_filled():
    is_hole = ndimage.binary_dilation(scattered(0.005, PHOTO.shape), iterations=4)
    holed = evaluate(SetNodata(), image=PHOTO, mask=is_hole)["image"]
    np.testing.assert_array_equal(holed, np.where(is_hole, np.nan, PHOTO))
    sums, counts = (
        ndimage.convolve(a * 1.0, np.ones((3, 3)), mode="constant")
        for a in (PHOTO * ~is_hole, ~is_hole)
    )
    means = np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
    expected = np.where(is_hole, means, PHOTO)
    np.testing.assert_allclose(apply(holed, FillNodata(radius=1), tile=16), expected, rtol=1e-6)
    masked = np.ma.masked_array(PHOTO, is_hole)
    filled = apply(masked, FillNodata(radius=1, value=-1))
    np.testing.assert_allclose(filled, np.nan_to_num(expected, nan=-1), rtol=1e-6)
