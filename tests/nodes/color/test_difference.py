import numpy as np
import pytest
import xarray as xr
from skimage import color

import flowdip as fd
from flowdip.nodes import ColorConvert, DeltaE

from support import evaluate, noise, public_file


def as_lab(values):
    attrs = {"space": "lab", "channels": ["L", "a", "b"]}
    return xr.DataArray(values, dims=("y", "x", "channel"), attrs=attrs)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_published_pairs(dtype):
    table = np.loadtxt(public_file("colour/ciede2000_test_data.txt"))
    assert len(table) == 34
    first, second = (as_lab(table[None, :, at : at + 3].astype(dtype)) for at in (2, 17))
    for a, b in ((first, second), (second, first)):
        result = evaluate(DeltaE(formula="ciede2000"), a=a, b=b)["image"]
        np.testing.assert_allclose(result[0], table[:, 15], rtol=0, atol=6e-5)


@pytest.mark.parametrize(
    ("formula", "reference"), [("cie76", color.deltaE_cie76), ("ciede2000", color.deltaE_ciede2000)]
)
def test_agrees_with_scikit_image(formula, reference):
    a, b = (color.rgb2lab(noise((40, 50, 3), seed=seed)) for seed in (0, 1))
    a[0, :, 1:] = 0
    result = evaluate(DeltaE(formula=formula), a=as_lab(a), b=as_lab(b))["image"]
    np.testing.assert_allclose(result, reference(a, b), atol=1e-9)


def test_a_picture_does_not_differ_from_itself_in_another_space():
    graph = fd.Graph()
    image = graph.input("image")
    lab = image >> ColorConvert(to="lab", white_point="D50")
    graph.output("result", DeltaE()(lab, image >> ColorConvert(to="hsv")))
    assert graph.compute({"image": noise((9, 9, 4))})["result"].max() < 1e-3
