import numpy as np
import pytest

import flowdip as fd
from flowdip.nodes import DFT, IDFT, Center, Pad, SpectrumView, Unpad

from support import apply, noise

both_ways = pytest.mark.parametrize("optimize", [True, False])


@both_ways
@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ([1, 1, 1, 1], [1, 0, 0, 0]),
        ([1, 0, -1, 0], [0, 0.5, 0, 0.5]),
        ([0, 1, 0, -1], [0, -0.5j, 0, 0.5j]),
        ([0, 1, 2, 3], [1.5, -0.5 + 0.5j, -0.5, -0.5 - 0.5j]),
    ],
)
def test_worked_values(row, expected, optimize):
    row, expected = np.array([row], np.float32), np.array([expected])
    for image, spectrum in ((row, expected), (row.T, expected.T)):
        result = apply(image, DFT(norm="forward"), optimize=optimize)
        np.testing.assert_allclose(result, spectrum, atol=1e-7)


@both_ways
@pytest.mark.parametrize("norm", ["backward", "forward", "ortho"])
@pytest.mark.parametrize("size", [(97, 130), (5, 7), (6, 5), (1, 2), (8, 8)])
def test_equals_numpy_and_comes_back(size, norm, optimize):
    image, options = noise(size), {"tile": 32, "optimize": optimize}
    expected = np.fft.fft2(image.astype(float), norm=norm)
    tolerance = 1e-6 * abs(expected).max()
    np.testing.assert_allclose(apply(image, DFT(norm=norm), **options), expected, atol=tolerance)
    centered = apply(image, Center(), DFT(norm=norm), **options)
    np.testing.assert_allclose(centered, np.fft.fftshift(expected), atol=tolerance)
    back = apply(image, DFT(norm=norm), IDFT(), **options)
    assert (back.shape, back.dtype) == (size, np.float32)
    np.testing.assert_allclose(back, image, atol=255e-5)
    back = apply(image, Center(), DFT(norm=norm), IDFT(), Center(), **options)
    np.testing.assert_allclose(back, image, atol=255e-5)


@both_ways
def test_centered_constant_has_one_peak(optimize):
    spectrum = apply(np.ones((5, 7), np.uint8), Center(), DFT(), optimize=optimize)
    assert np.argwhere(abs(spectrum) > 1e-4).tolist() == [[2, 3]]


def test_center_alternates_signs_at_even_sizes():
    image = noise((4, 6))
    np.testing.assert_array_equal(
        apply(image, Center()), image * (-1.0) ** np.indices((4, 6)).sum(0)
    )


@both_ways
def test_a_hole_stops_a_bare_dft(optimize):
    image = noise((9, 9), np.float32)
    image[4, 4] = np.nan
    with pytest.raises(fd.InputError, match=r"node 'dft'.*NaN.*FrequencyFilter"):
        apply(image, DFT(), optimize=optimize)


def test_padding_continues_the_far_edge_and_leads_into_the_near_one():
    row = np.array([[1, 2, 3, 4]], np.uint8)
    padded = apply(row, Pad(size="double"))
    assert padded.dtype == np.uint8
    assert padded.tolist() == [[1, 2, 3, 4, 4, 3, 2, 1]] * 2
    assert apply(row, Pad(size="double", border="nearest"))[0].tolist() == [1, 2, 3, 4, 4, 4, 1, 1]
    assert apply(row, Pad(border="constant", value=-1))[0].tolist() == [1, 2, 3, 4, -1, -1, -1, -1]


def test_fast_padding_is_even_and_smooth_and_can_be_undone():
    image = noise((7, 97))
    assert apply(image, Pad()).shape == (16, 200)
    np.testing.assert_array_equal(apply(image, Pad(), Pad(), Unpad(), Unpad(), tile=5), image)


@both_ways
@pytest.mark.parametrize("before", [[], [Center()]])
def test_spectrum_view_is_the_centered_log_magnitude(before, optimize):
    image = noise((21, 30, 3))
    level = np.log1p(abs(np.fft.fftshift(np.fft.fft2(image.astype(float), axes=(0, 1)), (0, 1))))
    view = apply(image, *before, DFT(), SpectrumView(), optimize=optimize)
    np.testing.assert_allclose(view, 255 * level / level.max(), atol=0.01)
