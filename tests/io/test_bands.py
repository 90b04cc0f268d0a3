"""PNG and JPEG are encoded in bands, by whichever task has one whole or else at the end."""

import numpy as np
import pytest
import pyvips
from skimage import data

from files import write
from support import noise


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_the_bytes_do_not_depend_on_the_blocks(tmp_path, name):
    pixels = np.tile(data.astronaut(), (2, 3, 1))[:-5, :-3]
    options = [{}, {"tile": 100}, {"tile": 2048, "workers": 1}]
    assert len({write(pixels, tmp_path / name, **each).read_bytes() for each in options}) == 1


@pytest.mark.parametrize(("channels", "dtype"), [(1, "u1"), (3, "u1"), (4, "u2")])
def test_libpng_reads_what_many_bands_make(tmp_path, channels, dtype):
    pixels = noise((777, 300, channels), dtype).squeeze()
    data = write(pixels, tmp_path / "a.png").read_bytes()
    result = pyvips.Image.new_from_buffer(data, "", fail_on="warning").numpy()
    np.testing.assert_array_equal(result, pixels)
