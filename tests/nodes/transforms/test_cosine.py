import numpy as np
import pytest
from scipy import fft

import flowdip as fd
from flowdip import toolkit
from flowdip.nodes import DCT, IDCT

from support import apply, noise

FORMS = [
    ((37, 50), "uint8"),
    ((37, 50, 3), "uint16"),
    ((16, 24, 3), "float32"),
    ((1, 5), "float64"),
]
BOTH_WAYS = pytest.mark.parametrize(("node", "reference"), [(DCT, fft.dctn), (IDCT, fft.idctn)])


def in_blocks(reference, image, block):
    expected = np.empty(image.shape)
    for region in fd.Region(0, 0, *image.shape[:2]).split(block):
        part = image[region.slices].astype(float)
        expected[region.slices] = reference(part, axes=(0, 1), norm="ortho")
    return expected


@BOTH_WAYS
@pytest.mark.parametrize("block", [None, (8, 8), (3, 16), (100, 1)])
@pytest.mark.parametrize(("shape", "dtype"), FORMS)
def test_equals_scipy(node, reference, block, shape, dtype):
    image = noise(shape, dtype)
    expected = in_blocks(reference, image, block or shape[:2])
    result = apply(image, node(block=block), tile=13)
    np.testing.assert_allclose(result, expected, atol=1e-5 * toolkit.white_of(dtype))


@pytest.mark.parametrize("block", [None, 8, 7])
def test_comes_back_and_no_tile_changes_a_bit(block):
    image, steps = noise((150, 600)), (DCT(block=block), IDCT(block=block))
    result = apply(image, *steps)
    np.testing.assert_allclose(result, image, atol=1e-3)
    np.testing.assert_array_equal(apply(image, *steps, tile=90), result)


def test_alpha_passes_by():
    image = noise((8, 8, 4))
    np.testing.assert_array_equal(apply(image, DCT())[..., 3], image[..., 3])


def test_a_hole_takes_only_its_block_and_is_refused_without_blocks():
    image = noise((16, 24), "float32")
    image[9, 9] = np.nan
    expected = np.zeros(image.shape, bool)
    expected[8:, 8:16] = True
    np.testing.assert_array_equal(np.isnan(apply(image, DCT(block=8))), expected)
    with pytest.raises(fd.InputError, match=r"NaN.*give a block"):
        apply(image, DCT())
