import numpy as np
from scipy import ndimage
from skimage import data, feature, filters, morphology

import flowdip as fd


def test_count_objects_finds_the_24_coins():
    found = fd.Graph.load("count_objects").compute(data.coins())
    table = found["table"]
    assert found["count"] == len(table) == 24
    assert table.area.between(900, 3300).all()
    assert (table.eccentricity < 0.6).all()
    # They lie in four rows of six.
    assert list(np.histogram(table.centroid_y, [0, 90, 160, 230, 303])[0]) == [6] * 4


def test_count_objects_splits_dark_disks_that_touch():
    y, x = np.indices((100, 160))
    disks = (np.hypot(y - 50, x - 55) < 28) | (np.hypot(y - 50, x - 100) < 22)
    image = np.where(disks, 40, 220).astype(np.uint8)
    table = fd.Graph.load("count_objects").compute(image, {"details": "dark"})["table"]
    np.testing.assert_allclose(sorted(table.centroid_x), [55, 100], atol=1.5)


def test_canny_is_scikit_images_on_a_photograph():
    found = fd.Graph.load("canny").compute(data.camera())
    np.testing.assert_array_equal(found, feature.canny(data.camera(), 1.5))


def test_binarize_page_is_sauvolas_without_specks():
    page = data.page()
    ink, _ = ndimage.label(page <= filters.threshold_sauvola(page, 25), np.ones((3, 3)))
    expected = (ink == 0) | (np.bincount(ink.ravel()) < 3)[ink]
    found = fd.Graph.load("binarize_page").compute(page, {"min_area": 3})
    np.testing.assert_array_equal(found, expected)


def test_subtract_background_is_the_top_hat():
    found = fd.Graph.load("subtract_background").compute(data.coins(), {"radius": 12})
    expected = ndimage.white_tophat(data.coins(), footprint=morphology.disk(12))
    np.testing.assert_array_equal(found, expected, strict=True)


def test_count_objects_loses_no_small_object_beside_a_large_one():
    y, x = np.indices((100, 160))
    disks = (np.hypot(y - 50, x - 55) < 40) | (np.hypot(y - 50, x - 106) < 4)
    table = fd.Graph.load("count_objects").compute(disks * np.uint8(200))["table"]
    np.testing.assert_allclose(sorted(table.centroid_x), [55, 106], atol=0.5)
