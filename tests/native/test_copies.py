import importlib

import numpy as np
import pytest

import flowdip as fd
from flowdip import toolkit
from flowdip.native import copies

from support import noise

SHAPE = (3, 150, 171)


@pytest.fixture(autouse=True)
def loaded():
    importlib.import_module(fd.JIT)


def interleaved(image):
    return np.ascontiguousarray(image.transpose(1, 2, 0)).transpose(2, 0, 1)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_rounding_is_to_even_and_saturates(dtype):
    array = np.arange(-100, np.prod(SHAPE) * 1.25 - 100, 1.25, np.float32).reshape(SHAPE)[..., 3:]
    array[1, 5, :6] = -1e30, -np.inf, 3e9, np.inf, np.nan, -0.0
    assert copies.suits_kernels(array)
    expected = np.nan_to_num(np.rint(array.astype(float))).clip(0, np.iinfo(dtype).max)
    np.testing.assert_array_equal(toolkit.convert(array, np.dtype(dtype)), expected)


def test_a_change_of_layout_keeps_every_value():
    image = noise(SHAPE)
    floats = toolkit.planar(interleaved(image), np.float32)
    assert floats.flags.c_contiguous
    np.testing.assert_array_equal(floats, image)
    copies.copy(image[..., ::-1], target := interleaved(image))
    np.testing.assert_array_equal(target, image[..., ::-1])


def test_a_transposition_keeps_every_bit():
    source = noise((2, 1, 999, 8 * 37)).view(np.complex64)
    copies.transpose(source, target := np.empty((2, 1, 37, 999), np.complex64))
    assert target.tobytes() == source.swapaxes(2, 3).tobytes()
