import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import flowdip as fd
from flowdip.nodes import Distance, Threshold

from masks import MASKS
from support import apply


def test_distance_is_scipys(mask, tiling):
    expected = np.full(mask.shape, np.inf) if mask.all() else ndimage.distance_transform_edt(mask)
    found = apply(mask, Distance(), **tiling)
    np.testing.assert_array_equal(found, expected.astype(np.float32), strict=True)


def test_one_false_pixel_is_seen_from_afar(tiling):
    mask = np.ones((300, 200), bool)
    mask[290, 3] = False
    expected = np.hypot(*np.ogrid[-290:10, -3:197]).astype(np.float32)
    np.testing.assert_array_equal(apply(mask, Distance(), **tiling), expected)


def test_physical_distance_heeds_both_sides_of_a_pixel(tiling):
    mask = MASKS["nearly full"]
    steps = zip("yx", mask.shape, (0.7, 0.25), strict=True)
    coords = {dim: (dim, np.arange(n) * step, {"units": "micrometer"}) for dim, n, step in steps}
    found = apply(xr.DataArray(mask, coords), Distance(units="physical"), **tiling)
    np.testing.assert_allclose(found, ndimage.distance_transform_edt(mask, (0.7, 0.25)), rtol=2e-7)


def test_physical_distance_needs_a_pixel_size():
    with pytest.raises(fd.GraphError, match="without a pixel size"):
        apply(MASKS["spiral"], Distance(units="physical"))


def test_holes_count_as_false_and_stay_holes(tiling):
    mask = MASKS["nearly full"]
    image = np.ma.masked_array(np.ones(mask.shape, np.uint8), ~mask)
    found = apply(image, Threshold(level=0), Distance(), **tiling)
    expected = np.where(mask, ndimage.distance_transform_edt(mask), np.nan)
    np.testing.assert_array_equal(found, expected.astype(np.float32))
