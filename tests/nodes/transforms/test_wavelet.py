import numpy as np
import pytest
import pywt

import flowdip as fd
from flowdip import toolkit
from flowdip.nodes import DWT, IDWT, Pad, ShrinkDetails, Unpad

from support import apply, noise

pytestmark = pytest.mark.filterwarnings("ignore:Level value of")

CASES = pytest.mark.parametrize(
    ("shape", "dtype", "wavelet", "levels"),
    [
        ((32, 48), "uint8", "haar", 1),
        ((37, 51), "uint8", "haar", 1),
        ((64, 40, 3), "uint16", "db4", 3),
        ((37, 50, 3), "float32", "sym5", 2),
        ((45, 33), "float32", "bior4.4", 4),
        ((5, 3), "float64", "coif2", 5),
        ((1, 1), "uint8", "db2", 2),
    ],
)


def decomposed(image, wavelet, levels):
    return pywt.wavedec2(image.astype(float), wavelet, "periodization", levels, axes=(0, 1))


def rebuilt(coefficients, wavelet):
    return pywt.waverec2(coefficients, wavelet, "periodization", axes=(0, 1))


def packed(coefficients):
    return pywt.coeffs_to_array(coefficients, axes=(0, 1))[0]


@CASES
def test_dwt_equals_pywavelets(shape, dtype, wavelet, levels):
    image = noise(shape, dtype)
    result = apply(image, DWT(wavelet=wavelet, levels=levels), tile=9)
    expected = packed(decomposed(image, wavelet, levels))
    np.testing.assert_allclose(result, expected, atol=1e-5 * toolkit.white_of(dtype))


@CASES
def test_idwt_of_plain_coefficients_equals_pywavelets(shape, dtype, wavelet, levels):
    coefficients = decomposed(noise(shape, dtype), wavelet, levels)
    result = apply(packed(coefficients), IDWT(wavelet=wavelet, levels=levels), tile=9)
    np.testing.assert_allclose(result, rebuilt(coefficients, wavelet), atol=1e-8)


@CASES
@pytest.mark.parametrize("mode", ["soft", "hard"])
def test_shrinking_in_between_equals_pywavelets(mode, shape, dtype, wavelet, levels):
    image, white = noise(shape, dtype), toolkit.white_of(dtype)
    limit, both = 0.2137 * white, {"wavelet": wavelet, "levels": levels}
    coarse, *details = decomposed(image, wavelet, levels)
    with np.errstate(divide="ignore", invalid="ignore"):
        kept = [tuple(pywt.threshold(band, limit, mode) for band in level) for level in details]
    expected = rebuilt([coarse, *kept], wavelet)[: shape[0], : shape[1]]
    shrink = ShrinkDetails(threshold=limit, mode=mode, levels=levels)
    result = apply(image, DWT(**both), shrink, IDWT(**both))
    np.testing.assert_allclose(result, expected, atol=1e-5 * white)


def test_an_odd_size_alpha_and_padding_come_back():
    image = noise((13, 21, 4))
    result = apply(image, Pad(size="double"), DWT(levels=3), IDWT(levels=3), Unpad(), tile=5)
    np.testing.assert_allclose(result, image * (image[..., 3:] != 0), atol=1e-3)


def test_what_no_dwt_gives_is_refused():
    with pytest.raises(fd.GraphError, match=r"'idwt'.*got 7 x 8 pixels.*levels=1"):
        apply(noise((7, 8)), IDWT())


@pytest.mark.parametrize("name", ["db0", "morl", ""])
def test_an_unknown_wavelet_is_refused(name):
    with pytest.raises(fd.GraphError, match=r"DWT, parameter 'wavelet'.*discrete wavelet"):
        DWT(wavelet=name)


@pytest.mark.parametrize("region", [(0, 0, 3, 3), (4, 6, 30, 40), (30, 40, 9, 9)])
def test_a_region_needs_only_some_of_the_levels(region):
    image = noise((50, 70))
    expected = packed(decomposed(image, "haar", 3))[fd.Region(*region).slices]
    np.testing.assert_allclose(apply(image, DWT(levels=3), region=region), expected, atol=1e-3)
