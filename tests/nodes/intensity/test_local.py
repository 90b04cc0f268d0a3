import cv2
import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import RegularGridInterpolator
from skimage import data

from flowdip import toolkit
from flowdip.nodes import CLAHE, LocalEnhance, LocalStatistics

from references import DTYPES, assert_close, every_border, every_form, per_channel
from support import apply, evaluate, noise


def windows(plane, size, border):
    """Each pixel's window, along the first axis."""
    places = np.eye(np.prod(size)).reshape(-1, *size)
    return np.array([ndimage.correlate(plane, place, mode=border) for place in places])


@every_form
@every_border
def test_local_statistics_are_those_of_each_window(image, border):
    results = evaluate(LocalStatistics(size=(3, 4), border=border), image=image)
    mean = per_channel(lambda plane: windows(plane, (3, 4), border).mean(axis=0), image)
    std = per_channel(lambda plane: windows(plane, (3, 4), border).std(axis=0), image)
    assert_close(results["mean"], mean, image)
    assert_close(results["std"], std, image)


def test_a_faint_ripple_on_a_bright_ground_keeps_its_deviation():
    image = 65000 + noise((9, 9), np.uint16) % 2
    expected = windows(image / 1.0, (3, 3), "reflect").std(axis=0)
    result = evaluate(LocalStatistics(size=3), image=image)["std"]
    np.testing.assert_allclose(result, expected, rtol=1e-6)


def test_local_statistics_leave_holes_out():
    image = noise((5, 5), np.float32)
    image[2, 2] = np.nan
    results = evaluate(LocalStatistics(size=3), image=image)
    assert np.argwhere(np.isnan(results["std"])).tolist() == [[2, 2]]
    assert results["std"][1, 1] == pytest.approx(np.nanstd(image[:3, :3]))
    assert results["mean"][1, 1] == pytest.approx(np.nanmean(image[:3, :3]))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("is_color", [False, True])
@every_border
def test_local_enhancement_follows_its_rule(dtype, is_color, border):
    photograph = data.astronaut()[::8, ::8] if is_color else data.camera()[::8, ::8]
    image = (photograph * (toolkit.white_of(dtype) / 255)).astype(dtype)
    gray = np.atleast_3d(image).mean(axis=2, dtype=float)
    around = windows(gray, (3, 3), border)
    contrast = around.std(axis=0) / gray.std()
    chosen = (around.mean(axis=0) <= 0.4 * gray.mean()) & (contrast >= 0.02) & (contrast <= 0.4)
    assert 0.02 < chosen.mean() < 0.5
    expected = image.astype(float)
    expected[chosen] *= 1.5
    assert_close(apply(image, LocalEnhance(gain=1.5, border=border)), expected, image)


def adaptive(plane, grid, limit, bins):
    levels = np.rint((plane - plane.min()) / np.ptp(plane) * (bins - 1)).astype(int)
    edges = [np.arange(n + 1) * size // n for n, size in zip(grid, plane.shape, strict=True)]
    curves = np.empty((*grid, bins))
    for row, column in np.ndindex(grid):
        cell = levels[slice(*edges[0][row : row + 2]), slice(*edges[1][column : column + 2])]
        shares = np.bincount(cell.ravel(), minlength=bins) / cell.size
        excess = np.maximum(shares - limit, 0)
        curves[row, column] = np.cumsum(shares - excess + excess.mean())
    centers = [
        (np.arange(n) + 0.5) * size / n - 0.5 for n, size in zip(grid, plane.shape, strict=True)
    ]
    places = [i.clip(c[0], c[-1]) for i, c in zip(np.indices(plane.shape), centers, strict=True)]
    return RegularGridInterpolator([*centers, np.arange(bins)], curves)((*places, levels))


@every_form
def test_clahe_follows_its_formula(image):
    channels = ["R", "G", "B"] if image.ndim == 3 else None
    result = apply(image, CLAHE(grid=(3, 4), clip_limit=0.06, bins=16, channels=channels), tile=16)
    expected = toolkit.white_of(image.dtype) * per_channel(adaptive, image, (3, 4), 0.06, 16)
    assert_close(result, expected, image)


def test_clahe_is_close_to_opencvs():
    image = data.camera()
    expected = cv2.createCLAHE(0.01 * 256, (4, 4)).apply(image)
    # OpenCV rounds its limit and its curves, and its cell centers are half a pixel off.
    difference = np.abs(apply(image, CLAHE(grid=4)) - expected)
    assert difference.mean() < 0.5 and difference.max() < 2.5


def test_clahe_leaves_holes_out_and_a_flat_image_alone():
    image = np.float32([[0, np.nan, np.nan, 0.5, 1, 1]])
    result = apply(image, CLAHE(grid=1, clip_limit=1))
    np.testing.assert_array_equal(result, [[0.25, np.nan, np.nan, 0.5, 1, 1]])
    assert (apply(np.full((9, 9), 70, np.uint8), CLAHE()) == 70).all()
