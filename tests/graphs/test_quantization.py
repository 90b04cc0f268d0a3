"""Each shipped quantization graph does what its description says."""

import numpy as np
import pytest
from skimage import color, data

import flowdip as fd

PHOTO = data.astronaut()[::6, ::6]


def test_palette_shows_the_image_in_the_palette_that_it_gives():
    made = fd.Graph.load("palette").compute({"image": PHOTO}, {"colors": 32, "dither": "ordered"})
    assert len(made["palette"]) == 32
    used = np.unique(made["result"].reshape(-1, 3), axis=0)
    np.testing.assert_array_equal(used, np.unique(made["palette"], axis=0))
    assert np.abs(made["result"] - PHOTO.astype(float)).mean() < 8


def test_compare_quantizers_scores_each_and_shows_which_is_closer():
    made = fd.Graph.load("compare_quantizers").compute({"image": PHOTO}, {"second": "popularity"})
    errors = {}
    for name in ("first", "second"):
        assert len(np.unique(made[name].reshape(-1, 3), axis=0)) == 64
        errors[name] = color.deltaE_ciede2000(color.rgb2lab(PHOTO), color.rgb2lab(made[name]))
        np.testing.assert_allclose(made[f"{name}_error"], errors[name], atol=0.05)
        assert made[f"{name}_scores"]["mean"] == pytest.approx(errors[name].mean(), abs=0.01)
    lead = errors["second"] - errors["first"]
    red, _, blue = np.moveaxis(made["result"], -1, 0)
    assert lead.mean() > 0
    assert (blue > red)[lead > 0.5].all()
    assert (red > blue)[lead < -0.5].all()
