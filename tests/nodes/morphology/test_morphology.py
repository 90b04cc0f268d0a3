import numpy as np
import pytest
from scipy import ndimage
from skimage import morphology

import flowdip as fd
from flowdip.nodes import Close, Dilate, Erode, Median, MorphologicalGradient, Open, Rank, TopHat

from masks import scattered
from support import BORDERS, apply, noise

LOPSIDED = np.array([[1, 1, 0, 1], [0, 0, 0, 0], [0, 1, 1, 1]], bool)
FOOTPRINTS = [
    ({"radius": 0}, np.ones((1, 1))),
    ({"radius": 5}, morphology.disk(5)),
    ({"radius": 3, "shape": "diamond"}, morphology.diamond(3)),
    ({"radius": 2, "shape": "square"}, np.ones((5, 5))),
    ({"radius": 11, "shape": "square"}, np.ones((23, 23))),
    ({"footprint": np.ones((10, 2))}, np.ones((10, 2))),
    ({"footprint": LOPSIDED}, LOPSIDED),
]
OPERATIONS = [
    (Erode, {}, ndimage.grey_erosion),
    (Dilate, {}, ndimage.grey_dilation),
    (Open, {}, ndimage.grey_opening),
    (Close, {}, ndimage.grey_closing),
    (TopHat, {}, ndimage.white_tophat),
    (TopHat, {"details": "dark"}, ndimage.black_tophat),
    (MorphologicalGradient, {}, ndimage.morphological_gradient),
]


@pytest.mark.parametrize(("settings", "footprint"), FOOTPRINTS)
@pytest.mark.parametrize(("node", "more", "reference"), OPERATIONS)
def test_morphology_is_scipys(node, more, reference, settings, footprint):
    for image in (noise((47, 53)), noise((47, 53), np.float32), scattered(0.9), scattered(0.05)):
        expected = reference(image.astype(np.float32), footprint=footprint)
        found = apply(image, node(**settings, **more), tile=20)
        np.testing.assert_array_equal(found, expected > 0 if image.dtype == bool else expected)
        if image.dtype == bool or node in (Erode, Dilate, Open, Close):
            assert found.dtype == image.dtype


@pytest.mark.parametrize("border", BORDERS)
def test_borders_are_scipys(border):
    image = noise((30, 30, 3), np.uint16)
    expected = ndimage.grey_opening(image, footprint=morphology.disk(3)[..., None], mode=border)
    np.testing.assert_array_equal(apply(image, Open(radius=3, border=border)), expected)


def test_a_vast_square():
    image = noise((700, 900), np.uint16)
    found = apply(image, Erode(radius=300, shape="square"))
    np.testing.assert_array_equal(found, ndimage.minimum_filter(image, 601))


@pytest.mark.parametrize("footprint", [LOPSIDED, morphology.disk(1), morphology.disk(5)])
@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_ranks_take_footprints(footprint, dtype):
    image = noise((40, 50), dtype)
    found = apply(image, Median(footprint=footprint), tile=16)
    np.testing.assert_array_equal(found, ndimage.median_filter(image, footprint=footprint))
    found = apply(image, Rank(footprint=footprint, percentile=20), tile=16)
    np.testing.assert_array_equal(found, ndimage.percentile_filter(image, 20, footprint=footprint))


@pytest.mark.parametrize(
    ("node", "settings", "words"),
    [
        (Erode, {"footprint": [[0, 0]]}, "no pixel"),
        (Erode, {"footprint": [[1, 1], [1]]}, "differ in length"),
        (Erode, {"footprint": [[1]], "radius": 4}, "leave one out"),
        (Median, {}, "a size or a footprint"),
    ],
)
def test_wrong_footprints_are_refused(node, settings, words):
    with pytest.raises(fd.GraphError, match=words):
        node(**settings)
