import cmap
import numpy as np
import pytest
import xarray as xr

import flowdip as fd
from flowdip.nodes import Cast, Colormap, IntensitySlice, SinusoidColor

from support import apply, noise

RAMP = np.arange(256, dtype=np.uint8)[None]


@pytest.mark.parametrize("name", ["viridis", "turbo", "magma_r", "tab10"])
def test_a_map_gives_the_colors_of_its_library_at_any_depth(name):
    expected = cmap.Colormap(name)(RAMP / 255)[..., :3]
    for image, white in ((RAMP, 255), (RAMP.astype(np.uint16) * 257, 65535), (RAMP / 255, 1)):
        np.testing.assert_allclose(apply(image, Colormap(name=name)) / white, expected, atol=1e-4)


def test_viridis_runs_from_purple_to_yellow_between_the_given_levels():
    result = apply(RAMP, Colormap(low=50, high=200), Cast())[0]
    assert (result[:51] == (68, 1, 84)).all()
    assert (result[200:] == (253, 231, 37)).all()


def test_alpha_and_holes_are_kept():
    pixels = noise((5, 5, 2), np.float32)
    pixels[1, 1, 0] = np.nan
    image = xr.DataArray(
        pixels, {"channel": ["Y", "alpha"]}, ("y", "x", "channel"), attrs={"space": "gray"}
    )
    result = apply(image, Colormap(name="gray"))
    expected = np.where(np.isnan(pixels[..., :1]), np.nan, pixels[..., [0, 0, 0, 1]])
    np.testing.assert_allclose(result, expected, atol=1e-4)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16])
def test_slices(dtype):
    image = xr.DataArray(RAMP.astype(dtype), attrs={"white": 255})
    node = IntensitySlice(levels=(100, 200.5), colors=("#0000ff", (1, 2, 3), 77))
    expected = [[0, 0, 255]] * 100 + [[1, 2, 3]] * 101 + [[77, 77, 77]] * 55
    assert apply(image, node)[0].tolist() == expected
    assert len(np.unique(apply(image, IntensitySlice(levels=(50, 100, 150)))[0], axis=0)) == 4


def test_sinusoids():
    result = apply(RAMP, SinusoidColor(frequency=1.5, phases=(0, 1, 2)))
    expected = 255 * abs(np.sin(3 * np.pi * RAMP[..., None] / 255 + [0, 1, 2]))
    np.testing.assert_allclose(result, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Colormap(name="viridian"), "name a map of the cmap package"),
        (lambda: Colormap(low=255), "below the high end"),
        (lambda: IntensitySlice(levels=(2, 1)), "do not rise"),
        (lambda: IntensitySlice(levels=(1,), colors=(0,)), "1 colors for 2 slices"),
        (lambda: IntensitySlice(levels=(1,), colors=(0, (1, 2))), "three values"),
    ],
)
def test_wrong_parameters_are_explained(make, message):
    with pytest.raises(fd.GraphError, match=message):
        apply(RAMP, make())


def test_a_color_image_is_refused():
    with pytest.raises(fd.GraphError, match="needs a single channel"):
        apply(noise((4, 4, 3)), Colormap())
