import numpy as np
import pytest
from scipy import signal
from skimage import data
from skimage.feature import match_template

import flowdip as fd
from flowdip import toolkit
from flowdip.nodes import Assume, CrossCorrelate, Peak

from support import apply, evaluate, noise


def correlated(a, b, options=None, **settings):
    return evaluate(CrossCorrelate(**settings), options, a=a, b=b)["image"]


@pytest.mark.parametrize("mode", ["full", "same", "valid"])
@pytest.mark.parametrize(
    ("size", "template", "dtype"),
    [((20, 31), (5, 8), "uint8"), ((17, 16), (17, 1), "uint16"), ((9, 12), (8, 11), "float32")],
)
def test_equals_scipy(mode, size, template, dtype):
    a, b = noise(size, dtype), noise(template, dtype, seed=1)
    expected = signal.correlate(a.astype(float), b.astype(float), mode, "direct")
    for options in ({"tile": 6}, {"optimize": False}):
        result = correlated(a, b, options, mode=mode)
        np.testing.assert_allclose(result, expected, atol=1e-6 * expected.max())


@pytest.mark.parametrize("mode", ["full", "same"])
def test_b_may_be_the_larger(mode):
    a, b = noise((4, 9), "float64"), noise((13, 6), "float64")
    np.testing.assert_allclose(correlated(a, b, mode=mode), signal.correlate(a, b, mode))


def test_without_b_it_is_the_autocorrelation_of_the_colors():
    image = noise((10, 13, 4), "float64")
    expected = sum(signal.correlate(image[..., each], image[..., each]) for each in range(3))
    np.testing.assert_allclose(apply(image, CrossCorrelate()), expected)


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
@pytest.mark.parametrize("photograph", [data.camera, data.astronaut])
def test_normalized_equals_scikit_image(photograph, dtype):
    a = toolkit.convert(
        photograph()[60:150, 150:270], np.dtype(dtype), toolkit.white_of(dtype) / 255
    )
    b = a[40:55, 60:81]
    expected = match_template(a.astype(float), b.astype(float)).squeeze()
    result = correlated(a, b, normalized=True, mode="valid")
    np.testing.assert_allclose(result, expected, atol=1e-6)


@pytest.mark.parametrize("template", [(5, 7), (4, 6)])
def test_normalized_has_zeros_around_the_image(template):
    a, b = noise((14, 19)), noise(template, seed=1)
    same = correlated(a, b, normalized=True, mode="same")
    np.testing.assert_allclose(same, match_template(a, b, pad_input=True), atol=1e-6)
    padded = np.pad(a, [(side - 1, side - 1) for side in template])
    full = correlated(a, b, {"tile": 5}, normalized=True)
    np.testing.assert_allclose(full, match_template(padded, b), atol=1e-6)


def test_what_is_flat_matches_nothing():
    a = noise((30, 30), "float32")
    a[10:, 10:] = 0.3
    result = correlated(a, a[:5, :5], normalized=True, mode="valid")
    np.testing.assert_array_equal(result[10:, 10:], 0)
    np.testing.assert_array_equal(correlated(a, a[-5:, -5:], normalized=True), 0)


@pytest.mark.parametrize(
    ("shape", "message"), [((9, 4), "swap the ports"), ((4, 4, 3), "put ColorConvert")]
)
def test_a_template_that_does_not_fit_is_refused(shape, message):
    with pytest.raises(fd.GraphError, match=f"'cross_correlate', port 'b'.*{message}"):
        correlated(noise((8, 8)), noise(shape), mode="valid")


@pytest.mark.parametrize("tile", [None, 3, 16])
@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_peak_is_the_first_maximum(dtype, tile):
    image = noise((40, 50), dtype)
    image[[9, 7, 7], [2, 44, 47]] = image.max()
    found = evaluate(Peak(), {"tile": tile}, image=image)
    assert tuple(found["place"]) == np.unravel_index(image.argmax(), image.shape)
    assert found["value"] == image.max()


def test_peak_leaves_holes_out():
    image = np.array([[np.nan, -3, 99], [np.nan, -2, -4]], np.float32)
    assert apply(image, Assume(nodata=99), Peak(), tile=1).tolist() == [1, 1]
    with pytest.raises(fd.InputError, match="every pixel is NaN"):
        apply(image[:, :1], Peak())


@pytest.mark.parametrize(("offset", "far", "scale"), [(0, 2e8, 1), (2**32, 0, 1), (0, 0, 2.0**600)])
def test_a_match_is_found_whatever_else_the_values_are(offset, far, scale):
    image = noise((40, 50)).astype(float)
    template = image[10:17, 20:29].copy()
    expected = match_template(image, template)[:-7, :-9]
    image[-1, -1] += far
    changed = ((each + offset) * scale for each in (image, template))
    result = correlated(*changed, normalized=True, mode="valid")
    np.testing.assert_allclose(result[:-7, :-9], expected, atol=1e-6)
