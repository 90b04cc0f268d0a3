import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from skimage import data, filters

import flowdip as fd

from support import flowdip, public_file

LUMA = [0.299, 0.587, 0.114]


def test_spectrum_shows_a_grating_as_two_spots_beside_the_middle():
    wave = 0.5 + 0.4 * np.cos(2 * np.pi * 5 * np.arange(64) / 64) * np.ones((48, 1))
    picture = fd.Graph.load("spectrum").compute({"image": wave})["picture"]
    assert np.argwhere(picture > 0.5).tolist() == [[24, 27], [24, 32], [24, 37]]


@pytest.mark.parametrize("tile", [None, 50])
def test_otsu_mask_has_the_level_of_the_whole_image(tile):
    photo = data.astronaut()
    smooth = ndimage.gaussian_filter(photo @ LUMA, 1)
    results = fd.Graph.load("otsu_mask").compute({"image": photo}, tile=tile)
    assert results["level"] == pytest.approx(filters.threshold_otsu(smooth), abs=1e-3)
    is_clear = abs(smooth - results["level"]) > 1e-3
    np.testing.assert_array_equal(results["mask"][is_clear], (smooth > results["level"])[is_clear])


@pytest.mark.parametrize("name", ["kodim04", "kodim23"])
def test_a_gaussian_frequency_filter_on_a_photograph_is_a_gaussian_blur(name, tmp_path):
    path, settings = public_file(f"photos/{name}.png"), ["-p", "kind=gaussian", "-p", "cutoff=0.04"]
    assert flowdip("run", "frequency_filter", path, tmp_path / "out.tif", *settings).exit_code == 0
    sigma = 1 / (2 * np.pi * 0.04)
    photo = np.asarray(Image.open(path), float)
    expected = ndimage.gaussian_filter(photo, (sigma, sigma, 0), mode="constant", truncate=6)
    np.testing.assert_allclose(tifffile.imread(tmp_path / "out.tif"), expected, atol=255e-5)
