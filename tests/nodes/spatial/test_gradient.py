import numpy as np
import pytest
from scipy import ndimage
from skimage import filters

from flowdip.nodes import ColorGradient, Gradient

from references import assert_close, every_border, every_form, per_channel
from support import evaluate, noise


def scharr(plane, axis, mode):
    return 16 * filters.scharr(plane, axis=axis, mode=mode)


def roberts(plane, axis, mode):
    mask = [[[0, -1], [1, 0]], [[-1, 0], [0, 1]]][axis]
    return ndimage.correlate(plane, mask, mode=mode, origin=-1)


@every_form
@every_border
@pytest.mark.parametrize("derivative", [ndimage.sobel, ndimage.prewitt, scharr, roberts])
def test_gradient_equals_the_references(image, border, derivative):
    dy, dx = (per_channel(derivative, image, axis, mode=border) for axis in (0, 1))
    results = evaluate(Gradient(operator=derivative.__name__, border=border), image=image)
    assert_close(results["dy"], dy, image, 8)
    assert_close(results["dx"], dx, image, 8)
    assert_close(results["magnitude"], np.hypot(dy, dx), image, 8)
    assert_close(results["magnitude"] * np.sin(results["direction"]), dy, image, 16)
    assert_close(results["magnitude"] * np.cos(results["direction"]), dx, image, 16)


def test_a_ramp_has_eight_times_its_slope():
    y, x = np.mgrid[:5, :5]
    ramp = (100 + 3 * y - 4 * x).astype(np.uint8)
    center = {name: each[2, 2] for name, each in evaluate(Gradient(), image=ramp).items()}
    expected = {"dy": 24, "dx": -32, "magnitude": 40, "direction": np.arctan2(3, -4)}
    assert center == pytest.approx(expected)
    assert evaluate(Gradient(norm="l1"), image=ramp)["magnitude"][2, 2] == 56


def test_a_flat_image_has_the_direction_zero():
    assert not evaluate(Gradient(), image=np.full((4, 4), -3.0))["direction"].any()


@every_form
@every_border
def test_color_gradient_is_the_tensors_larger_eigenpair(image, border):
    derivatives = [per_channel(ndimage.sobel, image, axis, mode=border) for axis in (1, 0)]
    jacobian = np.stack([np.atleast_3d(each) for each in derivatives], axis=-1)
    values, vectors = np.linalg.eigh(jacobian.swapaxes(-1, -2) @ jacobian)
    results = evaluate(ColorGradient(border=border), image=image)
    assert_close(results["magnitude"], np.sqrt(values[..., 1]), image, 8)
    angles = np.arctan2(vectors[..., 1, 1], vectors[..., 0, 1])
    is_clear = values[..., 1] > 1.01 * values[..., 0] + 1e-6
    np.testing.assert_allclose(np.sin(results["direction"] - angles)[is_clear], 0, atol=1e-3)


def test_color_gradient_sees_an_edge_between_colors_of_one_intensity():
    image = np.zeros((6, 4, 3), np.uint8)
    image[:3, :, 0] = image[3:, :, 1] = 100
    results = evaluate(ColorGradient(), image=image)
    assert results["magnitude"][2, 1] == pytest.approx(400 * np.sqrt(2))
    assert results["direction"][2, 1] == pytest.approx(np.pi / 2)


def test_alpha_is_no_color():
    image = noise((8, 8, 4)) | 1
    np.testing.assert_equal(
        evaluate(ColorGradient(), image=image), evaluate(ColorGradient(), image=image[..., :3])
    )
