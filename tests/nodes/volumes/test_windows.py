import numpy as np
import pytest
from scipy import ndimage
from skimage import morphology

from flowdip.nodes import (
    Close,
    Dilate,
    Erode,
    GaussianBlur,
    Median,
    Open,
    Project,
    Rank,
    SelectPlanes,
)

from masks import scattered
from support import BORDERS, apply, noise

STACK = noise((7, 22, 30))


@pytest.mark.parametrize("border", BORDERS)
@pytest.mark.parametrize("dtype", ["uint8", "float32", "int32"])
def test_a_gaussian_in_depth_is_scipys(dtype, border):
    value = {"value": 9.5} if border == "constant" else {}
    found = apply(
        STACK.astype(dtype), GaussianBlur(sigma=1, sigma_z=2, border=border, **value), tile=8
    )
    expected = ndimage.gaussian_filter(STACK * 1.0, (2, 1, 1), mode=border, cval=9.5)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("sigma", [0.1, 0.7, 1, 3.3])
@pytest.mark.parametrize(("dtype", "top"), [("uint8", 255), ("uint16", 65535), ("float32", 3e38)])
def test_a_gaussian_of_any_depth_takes_the_largest_values(dtype, top, sigma):
    pixels = (STACK / 255 * top).astype(dtype)
    expected = ndimage.gaussian_filter1d(pixels.astype(float), sigma, 0)
    found = apply(pixels, GaussianBlur(sigma=0, sigma_z=sigma))
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_a_blur_in_depth_leaves_out_holes_and_what_lies_outside():
    def blurred(values):
        return ndimage.gaussian_filter1d(values * 1.0, 1.5, 0, mode="constant")

    is_valid = scattered(0.8, STACK.shape)
    found = apply(
        np.where(is_valid, STACK, np.nan), GaussianBlur(sigma=0, sigma_z=1.5, border="inside")
    )
    np.testing.assert_allclose(
        found, np.where(is_valid, blurred(STACK * is_valid) / blurred(is_valid), np.nan)
    )


@pytest.mark.parametrize(
    ("settings", "footprint"),
    [
        ({"radius": 3, "radius_z": 3}, morphology.ball(3)),
        ({"radius": 2, "radius_z": 2, "shape": "diamond"}, morphology.octahedron(2)),
        ({"radius": 2, "radius_z": 1, "shape": "square"}, np.ones((3, 5, 5))),
        ({"radius": 0, "radius_z": 2}, np.ones((5, 1, 1))),
        ({"footprint": [[1, 0], [1, 1]], "radius_z": 1}, [[[1, 0], [1, 1]]] * 3),
    ],
)
@pytest.mark.parametrize(
    ("node", "reference"),
    [
        (Erode, ndimage.grey_erosion),
        (Dilate, ndimage.grey_dilation),
        (Open, ndimage.grey_opening),
        (Close, ndimage.grey_closing),
    ],
)
def test_morphology_in_depth_is_scipys(node, reference, settings, footprint):
    for stack in (STACK, STACK > 10):
        found = apply(stack, node(**settings), tile=12)
        np.testing.assert_array_equal(found, reference(stack, footprint=footprint), strict=True)


@pytest.mark.parametrize("size", [(3, 3, 3), (4, 2, 5), (5, 1, 1)])
def test_ranks_in_depth_are_scipys(size):
    window = {"size_z": size[0], "size": size[1:]}
    found = apply(STACK, Median(**window), tile=12)
    np.testing.assert_array_equal(found, ndimage.median_filter(STACK, size), strict=True)
    found = apply(STACK, Rank(percentile=30, **window))
    np.testing.assert_array_equal(found, ndimage.percentile_filter(STACK, 30, size))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("method", ["max", "min", "mean", "sum", "std", "median"])
def test_projections_are_numpys(method):
    color = noise((6, 20, 17, 3), np.uint16)
    found = apply(color, Project(method=method), tile=8)
    np.testing.assert_allclose(found, getattr(np, method)(color, axis=0), rtol=1e-6)
    holed = np.where(scattered(0.4, STACK.shape), STACK + 1e9, np.nan)
    expected = np.where(
        np.isnan(holed).all(axis=0), np.nan, getattr(np, f"nan{method}")(holed, axis=0)
    )
    np.testing.assert_allclose(apply(holed, Project(method=method)), expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("settings", "index"),
    [
        ({"index": 2}, 2),
        ({"index": -1}, -1),
        ({"start": 1, "step": 2}, np.s_[1::2]),
        ({"step": -3}, np.s_[::-3]),
    ],
)
def test_planes_are_chosen_as_by_numpy_with_their_holes(settings, index):
    masked = np.ma.masked_array(STACK, scattered(0.1, STACK.shape))
    found = apply(masked, SelectPlanes(**settings))
    np.testing.assert_array_equal(found.filled(0), masked[index].filled(0), strict=True)
    np.testing.assert_array_equal(found.mask, masked.mask[index])
