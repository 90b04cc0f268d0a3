import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from skimage.registration import phase_cross_correlation

import flowdip as fd
from flowdip.nodes import Register

from support import evaluate

PHOTO = data.camera()[100:301, 150:390].astype(np.float32)


def moved(shift):
    return np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(PHOTO), shift)).real.astype(np.float32)


@pytest.mark.parametrize("shift", [(0, 0), (3, -7), (-12.35, 4.6), (70.5, -0.05)])
def test_the_shift_is_scikit_images_and_aligns_the_image(shift):
    image = moved(shift)
    found = evaluate(Register(), {"tile": 64}, image=image, reference=PHOTO)
    expected, *_ = phase_cross_correlation(PHOTO, image, upsample_factor=20)
    np.testing.assert_allclose(found["shift"], expected, atol=1e-5)
    np.testing.assert_allclose(found["shift"], np.negative(shift), atol=0.051)
    aligned = ndimage.shift(image, found["shift"], order=1, mode="grid-constant")
    np.testing.assert_allclose(found["image"], aligned, atol=1e-3)


def test_each_plane_of_a_stack_has_its_shift_despite_holes():
    stack = np.stack([moved((2, 3)), moved((-4.5, 1))])
    stack[0, 50:70, 50:70] = np.nan
    found = evaluate(Register(), image=stack, reference=PHOTO)
    np.testing.assert_allclose(found["shift"], [(-2, -3), (4.5, -1)], atol=0.051)
    assert np.isnan(found["image"]).sum() == 400


def test_sizes_must_agree():
    with pytest.raises(fd.GraphError, match="the reference's 201 x 240"):
        evaluate(Register(), image=PHOTO[1:], reference=PHOTO)
