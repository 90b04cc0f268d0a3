"""For holding a node against a function of one channel, over each kind of image."""

import numpy as np
import pytest

from flowdip import toolkit

from support import BORDERS, noise

DTYPES = ["uint8", "uint16", "float32"]

every_form = pytest.mark.parametrize(
    "image",
    [
        pytest.param(noise(shape, dtype), id=f"{dtype}-{name}")
        for dtype in DTYPES
        for name, shape in (("gray", (29, 41)), ("color", (29, 41, 3)))
    ],
)
every_border = pytest.mark.parametrize("border", BORDERS)


def per_channel(function, image, *arguments, **settings):
    """`function` of each channel, in double precision."""
    if image.ndim == 2:
        return function(image.astype(float), *arguments, **settings)
    planes = np.moveaxis(image, 2, 0)
    return np.dstack([per_channel(function, plane, *arguments, **settings) for plane in planes])


def assert_close(result, expected, image, gain=1):
    """Equal to single precision, for a filter that can multiply the full scale by `gain`."""
    assert result.dtype == toolkit.float_dtype(image.dtype)
    np.testing.assert_allclose(
        result, expected, rtol=0, atol=1e-6 * gain * toolkit.white_of(image.dtype)
    )
