"""Channels, alpha and holes are dealt with once, for every node."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import flowdip as fd
from flowdip.nodes import Add, Cast, FrequencyFilter, GaussianBlur, Histogram, Linear, Threshold

from support import apply, evaluate, noise

SMOOTHERS = [GaussianBlur(sigma=1.5), FrequencyFilter(kind="gaussian", cutoff=0.1)]


class Largest(fd.Window, fd.Channelwise):
    def infer(self, image: fd.Image) -> fd.Image:
        return image

    def halo(self):
        return 1, 1

    def compute(self, at, image):
        return ndimage.maximum_filter(image, (1, 3, 3))[:, 1:-1, 1:-1]


def with_nodata(pixels, nodata):
    return xr.DataArray(pixels, dims=("y", "x"), attrs={"nodata": nodata})


def test_chosen_channels_are_processed_and_the_rest_pass_through():
    image = noise((12, 13, 3))
    expected = image.astype(float)
    for channel in (0, 2):
        expected[..., channel] = ndimage.gaussian_filter(expected[..., channel], 1)
    result = apply(image, GaussianBlur(sigma=1, channels=["B", "R"]), tile=5)
    np.testing.assert_allclose(result, expected, atol=1e-4)


def test_an_unknown_channel_is_refused():
    with pytest.raises(fd.GraphError, match="got the channels R, G, B, needs one called 'L'"):
        apply(noise((4, 4, 3)), Linear(channels=["L"]))


def test_arithmetic_leaves_alpha_alone():
    a, b = noise((5, 6, 4)), noise((5, 6, 3), seed=1)
    result = evaluate(Add(), a=a, b=b)["result"]
    np.testing.assert_array_equal(result, np.dstack([a[..., :3] + b.astype(float), a[..., 3]]))


@pytest.mark.parametrize("node", [*SMOOTHERS, Largest()])
def test_hidden_colors_do_not_bleed(node):
    image = np.zeros((8, 16, 4), np.uint8)
    image[:, :8], image[:, 8:] = (255, 0, 0, 255), (0, 255, 0, 0)
    result = apply(image, node, Cast(), tile=5)
    visible = result[result[..., 3] > 0]
    assert len(visible) >= 64
    assert (visible[:, :3] == (255, 0, 0)).all()


@pytest.mark.parametrize("node", [*SMOOTHERS, Largest(), Linear()])
@pytest.mark.parametrize(
    ("dtype", "mark"), [("f4", np.nan), ("f4", -9999), ("i2", -9999), ("u1", 255)]
)
def test_a_hole_stays_one_pixel_and_spoils_no_other(node, dtype, mark):
    image = np.full((9, 9), 10, dtype)
    image[4, 4] = mark
    expected = np.where(image == 10, 10, np.nan)
    np.testing.assert_allclose(apply(with_nodata(image, mark), node, tile=4), expected, atol=1e-4)


def test_an_average_is_that_of_the_valid_pixels():
    image = noise((20, 20), np.float32)
    holes = noise((20, 20), seed=1) > 200
    total, weight = (ndimage.gaussian_filter(each, 1.5) for each in (image * ~holes, 1.0 * ~holes))
    result = apply(np.where(holes, np.nan, image), GaussianBlur(sigma=1.5), tile=6)
    np.testing.assert_allclose(result, np.where(holes, np.nan, total / weight), atol=1e-6)


def test_statistics_leave_holes_out():
    image = noise((30, 30))
    image[:10] = 255
    valid = image[image != 255]
    counts = apply(with_nodata(image, 255), Histogram(), tile=8)
    np.testing.assert_array_equal(counts, np.bincount(valid, minlength=256))
    results = evaluate(Threshold(method="mean"), {"tile": 8}, image=with_nodata(image, 255))
    assert results["level"] == pytest.approx(valid.mean())
    np.testing.assert_array_equal(results["mask"], (image > valid.mean()) & (image != 255))


def test_a_cast_marks_holes_again_and_keeps_valid_pixels_off_the_mark():
    image = with_nodata(np.array([[0, 1, 200]], np.uint8), 0)
    assert apply(image, Linear(offset=-100), Cast()).tolist() == [[0, 1, 100]]
