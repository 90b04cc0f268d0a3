import numpy as np
import pytest
from scipy import ndimage
from skimage import data, feature, filters, measure, morphology, segmentation

import flowdip as fd
from flowdip.nodes import (
    Assume,
    Canny,
    FillHoles,
    FilterObjects,
    Hysteresis,
    Label,
    LocalMaxima,
    Threshold,
)

from masks import MASKS, SHAPE, scattered
from support import apply, evaluate, noise

EIGHT = np.ones((3, 3))


@pytest.mark.parametrize("connectivity", [4, 8])
def test_labels_are_scipys(mask, connectivity, tiling):
    expected, count = ndimage.label(mask, EIGHT if connectivity == 8 else None)
    found = evaluate(Label(connectivity=connectivity), tiling, mask=mask)
    np.testing.assert_array_equal(found["labels"], expected, strict=True)
    assert found["count"] == count


def test_labels_are_numbered_anew_by_their_pieces(tiling):
    given = noise(SHAPE) // 100
    found = apply(given, Assume(labels=True), Label(), **tiling)
    np.testing.assert_array_equal(found, measure.label(given, connectivity=2))


def test_more_objects_than_the_dtype_holds_are_an_error(tiling):
    dots = np.zeros((32, 32), bool)
    dots[::2, ::2] = True
    with pytest.raises(fd.UsageError, match=r"256 objects, and uint8 holds 255.*int32"):
        apply(dots, Label(dtype="uint8"), **tiling)
    dots[0, 0] = False
    assert apply(dots, Label(dtype="uint8"), **tiling).max() == 255


def test_holes_part_objects_and_belong_to_none(tiling):
    image = np.ones(SHAPE, np.float32)
    image[:, 40] = image[30] = np.nan
    found = apply(image, Threshold(level=0.5), Label(), **tiling)
    np.testing.assert_array_equal(found, ndimage.label(image > 0.5, EIGHT)[0])


def test_each_plane_is_labeled_by_itself(tiling):
    stack = scattered(0.4, (3, 20, 30))
    found = evaluate(Label(), tiling, mask=stack)
    expected = [ndimage.label(plane, EIGHT) for plane in stack]
    np.testing.assert_array_equal(found["labels"], [labels for labels, _ in expected])
    np.testing.assert_array_equal(found["count"], [count for _, count in expected])


def test_filling_is_scipys(mask, tiling):
    found = apply(mask, FillHoles(), **tiling)
    np.testing.assert_array_equal(found, ndimage.binary_fill_holes(mask), strict=True)


def test_only_small_holes_are_filled(tiling):
    mask = MASKS["near percolation with 4"]
    holes, _ = ndimage.label(ndimage.binary_fill_holes(mask) & ~mask)
    small = (np.bincount(holes.ravel()) <= 3)[holes] & (holes > 0)
    np.testing.assert_array_equal(apply(mask, FillHoles(max_area=3), **tiling), mask | small)


def test_objects_are_filtered_by_area_and_border(mask, tiling):
    labels, _ = ndimage.label(mask)
    areas = np.bincount(labels.ravel())[labels]
    by_area = FilterObjects(min_area=3, max_area=40, connectivity=4)
    expected = labels * ((areas >= 3) & (areas <= 40))
    np.testing.assert_array_equal(apply(mask, by_area, **tiling), expected > 0)
    np.testing.assert_array_equal(apply(labels, Assume(labels=True), by_area, **tiling), expected)
    if min(mask.shape) > 1:
        inner = apply(mask, FilterObjects(on_border="remove"), **tiling)
        np.testing.assert_array_equal(inner, segmentation.clear_border(mask))


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_hysteresis_is_scikit_images(dtype, tiling):
    image = noise(SHAPE).astype(dtype)
    expected = filters.apply_hysteresis_threshold(image, 110, 250)
    np.testing.assert_array_equal(apply(image, Hysteresis(low=110, high=250), **tiling), expected)


@pytest.mark.parametrize("connectivity", [4, 8])
@pytest.mark.parametrize("levels", [1, 2, 3, 256])
def test_maxima_are_scikit_images(levels, connectivity, tiling):
    image = ndimage.median_filter(noise(SHAPE, np.uint16) % levels, 2)
    expected = morphology.local_maxima(image, connectivity=connectivity // 4)
    found = apply(image, LocalMaxima(connectivity=connectivity), **tiling)
    np.testing.assert_array_equal(found, expected)


def test_maxima_are_the_highest_within_the_radius_and_heed_no_hole(tiling):
    image = noise(SHAPE, np.float32)
    image[scattered(0.1, seed=5)] = np.nan
    lowered = np.nan_to_num(image, nan=-1)
    highest = ndimage.maximum_filter(lowered, footprint=morphology.disk(4), mode="nearest")
    np.testing.assert_array_equal(apply(image, LocalMaxima(radius=4), **tiling), image == highest)


@pytest.mark.parametrize("sigma", [0, 1, 2.5])
def test_canny_is_scikit_images(sigma, tiling):
    square = np.pad(np.full((30, 30), 200, np.uint8), 12)
    for image in (data.camera()[100:190, 150:300], square, noise(SHAPE, np.uint16)):
        found = apply(image, Canny(sigma=sigma), **tiling)
        np.testing.assert_array_equal(found, feature.canny(image, sigma))


def test_canny_of_a_wide_photograph_with_holes():
    image = np.tile(data.camera()[100:400], 5) / 255
    is_valid = ~ndimage.binary_dilation(scattered(1e-5, image.shape), iterations=9)
    found = apply(np.where(is_valid, image, np.nan), Canny(sigma=2, low=0.05, high=0.3))
    np.testing.assert_array_equal(found, feature.canny(image, 2, 0.05, 0.3, is_valid))
