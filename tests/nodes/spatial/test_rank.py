import numpy as np
import pytest
from scipy import ndimage

from flowdip.nodes import GaussianBlur, Median, Rank

from references import every_border, every_form, per_channel
from support import apply, noise


@every_form
@every_border
def test_medians_equal_scipys(image, border):
    for size in (3, 5, (2, 3), 7, (4, 11)):
        result = apply(image, Median(size=size, border=border, value=1))
        expected = per_channel(ndimage.median_filter, image, size, mode=border, cval=1)
        np.testing.assert_array_equal(result, expected.astype(image.dtype), strict=True)


@every_form
@pytest.mark.parametrize("percentile", [0, 5, 30, 80, 100])
def test_percentiles_equal_scipys(image, percentile):
    for size in (1, (3, 4), (10, 7)):
        expected = per_channel(ndimage.percentile_filter, image, percentile, size)
        np.testing.assert_array_equal(
            apply(image, Rank(size=size, percentile=percentile)), expected
        )


@pytest.mark.parametrize(
    "dtype", ["bool", "int8", "int16", "int32", "uint64", "float16", "float64"]
)
@pytest.mark.parametrize("size", [3, 8])
def test_any_dtype_is_kept(dtype, size):
    values = noise((20, 23)).astype(int) - 128 * (dtype != "uint64")
    image = values > 0 if dtype == "bool" else values.astype(dtype)
    expected = per_channel(ndimage.median_filter, image, size).astype(dtype)
    np.testing.assert_array_equal(apply(image, Median(size=size), tile=16), expected, strict=True)


def test_a_border_value_that_the_dtype_cannot_hold_gives_floats():
    image = noise((20, 20))
    result = apply(image, Median(size=3, border="constant", value=-0.5), tile=6)
    expected = ndimage.median_filter(image.astype(np.float32), 3, mode="constant", cval=-0.5)
    np.testing.assert_array_equal(result, expected, strict=True)


@pytest.mark.parametrize("size", [3, 4, 9])
def test_infinities_and_signed_zeros_give_the_same_bits_in_any_tile(size):
    image = np.float32([-np.inf, -0.0, 0.0, 1, np.inf])[noise((30, 30)) % 5]
    whole = apply(image, Median(size=size))
    np.testing.assert_array_equal(whole, ndimage.median_filter(image, size))
    assert apply(image, Median(size=size), tile=7).tobytes() == whole.tobytes()


@pytest.mark.parametrize("size", [3, 9])
def test_a_blur_and_a_median_give_the_same_bits_in_any_tile(size):
    image, nodes = noise((101, 67)), (GaussianBlur(sigma=(1, 6)), Median(size=size))
    first, *others = (apply(image, *nodes, tile=tile) for tile in (7, 16, 64))
    assert all(other.tobytes() == first.tobytes() for other in others)
    expected = ndimage.median_filter(ndimage.gaussian_filter(image.astype(float), (1, 6)), size)
    np.testing.assert_allclose(first, expected, atol=255e-6)
