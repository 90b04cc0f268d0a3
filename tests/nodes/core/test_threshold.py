import numpy as np
import pytest
from skimage import data, filters

import flowdip as fd
from flowdip import toolkit
from flowdip.nodes import Assume, Threshold

from support import apply, evaluate, noise

DTYPES = pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "float32", "float64"])


def as_dtype(image, dtype):
    return toolkit.convert(image, np.dtype(dtype), toolkit.white_of(dtype) / 255)


def assert_divides_at(level, image, /, **settings):
    found = evaluate(Threshold(**settings), {"tile": 50}, image=image)
    assert found["level"] == pytest.approx(level, rel=1e-6)
    np.testing.assert_array_equal(found["mask"], image > np.float64(found["level"]), strict=True)


@DTYPES
@pytest.mark.parametrize("photograph", [data.camera, data.coins, data.page, data.moon])
def test_otsu_equals_scikit_images(photograph, dtype):
    image = as_dtype(photograph()[::3, ::3], dtype)
    assert_divides_at(filters.threshold_otsu(image), image)


def test_otsu_on_deep_and_negative_integers():
    for dtype in ("int16", "int32"):
        image = (data.coins()[::3, ::3].astype(int) * 37 - 5000).astype(dtype)
        assert_divides_at(filters.threshold_otsu(image), image)


def test_otsu_takes_its_number_of_bins():
    image = data.coins()[::3, ::3] / 255
    assert_divides_at(filters.threshold_otsu(image, nbins=16), image, bins=16)


def test_otsu_uses_the_whole_image():
    image = np.hstack([noise((40, 50)) % 51, 200 + noise((40, 50)) % 56])
    np.testing.assert_array_equal(apply(image, Threshold(), tile=10), image >= 200)


@DTYPES
def test_otsu_separates_two_values_and_takes_one(dtype):
    image = np.where(noise((9, 9)) > 200, 200, 100).astype(dtype)
    np.testing.assert_array_equal(apply(image, Threshold()), image == 200)
    assert_divides_at(100, np.full((9, 9), 100, dtype))


@DTYPES
def test_fixed_mean_and_fraction(dtype):
    image = as_dtype(data.coins()[::3, ::3], dtype)
    for level in (float(image[5, 5]), 0.4 * toolkit.white_of(dtype), -1e40, 1e40):
        assert_divides_at(level, image, level=level)
    assert_divides_at(image.mean(dtype=float), image, method="mean")
    assert_divides_at(0.5 * image.max(), image, method="fraction")
    assert_divides_at(0.33 * image.max(), image, method="fraction", level=0.33)


def test_a_level_is_not_rounded_to_the_images_precision():
    assert apply(np.array([[0.1]], np.float32), Threshold(level=0.1)).item()


@DTYPES
def test_local_equals_scikit_images(dtype):
    image, white = as_dtype(data.page()[:90, :120], dtype), toolkit.white_of(dtype)
    level = filters.threshold_local(image.astype(float), 21, offset=0.04 * white)
    found = evaluate(Threshold(method="local", size=21, offset=0.04 * white), image=image)
    np.testing.assert_allclose(found["level"], level, atol=1e-5 * white)
    is_clear = abs(image - level) > 1e-5 * white
    np.testing.assert_array_equal(found["mask"][is_clear], (image > level)[is_clear])


@pytest.mark.parametrize("method", ["otsu", "mean", "fraction", "local"])
def test_holes_are_false_and_count_for_nothing(method):
    image = np.array([[10, 12, 9999, 90, 95]], np.int16)
    result = apply(image, Assume(nodata=9999), Threshold(method=method))
    assert result.data.tolist() == [[False, False, False, True, True]]
    assert result.mask.tolist() == [[False, False, True, False, False]]


def test_color_is_refused():
    with pytest.raises(fd.GraphError, match=r"'threshold'.*ColorConvert\(to='gray'\)"):
        apply(noise((4, 4, 3)), Threshold())


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"method": "fixed"}, "give a level"), ({"method": "otsu", "level": 3}, "its own level")],
)
def test_a_level_must_suit_the_method(settings, message):
    with pytest.raises(fd.GraphError, match=message):
        Threshold(**settings)


@pytest.mark.parametrize("method", ["li", "yen", "triangle"])
@pytest.mark.parametrize("name", ["camera", "coins", "page"])
def test_other_criteria_are_scikit_images(method, name):
    image = getattr(data, name)()
    found = evaluate(Threshold(method=method), {"tile": 100}, image=image)
    assert found["level"] == pytest.approx(getattr(filters, f"threshold_{method}")(image))


@pytest.mark.parametrize("method", ["sauvola", "niblack"])
def test_levels_from_the_local_deviation_are_scikit_images(method):
    image = data.page()
    found = evaluate(Threshold(method=method, size=25, k=0.3), {"tile": 100}, image=image)
    expected = getattr(filters, f"threshold_{method}")(image, 25, 0.3)
    np.testing.assert_allclose(found["level"], expected, atol=1e-3)
    is_clear = abs(image - expected) > 1e-3
    np.testing.assert_array_equal(found["mask"][is_clear], (image > expected)[is_clear])
