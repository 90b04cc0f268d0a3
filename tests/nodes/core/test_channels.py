import numpy as np
import pytest

import flowdip as fd
from flowdip.nodes import (
    Assume,
    Cast,
    Channel,
    ColorConvert,
    GaussianBlur,
    MergeChannels,
    Threshold,
)

from support import apply, chain, noise


def type_after(image, *steps):
    return chain(*steps).check({"image": image})["result"]


def merged(**sources):
    """Merges channels of the input, given for each port the name of one or a function."""
    steps = {port: s if callable(s) else Channel(name=s) for port, s in sources.items()}
    return lambda image: MergeChannels()(**{port: image >> step for port, step in steps.items()})


@pytest.mark.parametrize(("name", "index"), [("R", 0), ("B", 2), ("alpha", 3), (1, 1)])
def test_channel_by_name_or_index(name, index):
    image = noise((5, 6, 4), "uint16")
    np.testing.assert_array_equal(apply(image, Channel(name=name)), image[..., index], strict=True)


@pytest.mark.parametrize(("name", "mend"), [("g", "write 'G'"), (3, "use one of 'R', 'G', 'B'")])
def test_a_channel_that_is_not_there_is_refused(name, mend):
    with pytest.raises(fd.GraphError, match=f"node 'channel'.*{mend}"):
        type_after(noise((2, 2, 3)), Channel(name=name))


def test_the_names_of_a_space_give_that_space_in_its_order():
    image, step = noise((5, 6, 4)), merged(alpha="alpha", B="R", R="B", G="G")
    np.testing.assert_array_equal(apply(image, step), image[..., [2, 1, 0, 3]], strict=True)
    result = type_after(image, step)
    assert (result.space, result.has_alpha) == ("rgb", True)


@pytest.mark.parametrize("space", ["hsv", "lab", "lch", "ycbcr", "xyy", "cmy", "cmyk"])
def test_colors_survive_being_taken_apart(space):
    image, there = noise((5, 6, 3)), ColorConvert(to=space)
    together = merged(**{name: name for name in type_after(image, there).channels})
    result = apply(image, there, together, ColorConvert(to="rgb"), Cast())
    np.testing.assert_array_equal(result, image, strict=True)


def test_assumed_lab_converts_as_lab():
    red = np.array([[[53.24, 80.09, 67.20]]], np.float32)
    result = apply(red, Assume(space="lab"), ColorConvert(to="rgb"))
    np.testing.assert_allclose(result, [[[1, 0, 0]]], atol=2e-3)


def test_other_names_give_bands_in_the_order_of_wiring():
    image, step = noise((5, 6, 3)), merged(red="R", nir="B", at="G")
    np.testing.assert_array_equal(apply(image, step), image[..., [0, 2, 1]])
    result = type_after(image, step)
    assert (result.space, result.channels) == ("bands", ("red", "nir", "at"))


def test_a_mask_becomes_the_opacity():
    image = noise((5, 6), "uint16")
    result = apply(image, merged(Y="Y", alpha=Threshold(level=30000)))
    np.testing.assert_array_equal(result, np.dstack([image, (image > 30000) * 65535]))


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (merged(R=Cast(), G="G", B="B"), "port 'R': got 3 channels"),
        (merged(R="R", G="G", B=lambda x: x >> Channel(name=2) >> Cast(dtype="uint16")), "white"),
        (merged(alpha="R"), "no color channel"),
        (Assume(space="cmyk"), "got 3 channels, needs the 4 of cmyk"),
        (Assume(nodata=-1), "parameter 'nodata'.*uint8"),
    ],
)
def test_what_does_not_fit_is_refused(step, message):
    with pytest.raises(fd.GraphError, match=message):
        type_after(noise((2, 2, 3)), step)


def test_assume_changes_the_type_and_no_value():
    image, node = noise((5, 6, 4), "uint16"), Assume(space="cmyk", white=4095)
    np.testing.assert_array_equal(apply(image, node), image, strict=True)
    result = type_after(image, node)
    assert (result.space, result.channels, result.white) == ("cmyk", tuple("CMYK"), 4095)


def test_assumed_nodata_is_a_hole():
    image = np.full((9, 9), 10, np.int16)
    image[4, 4] = -9999
    result = apply(image, Assume(nodata=-9999), GaussianBlur(sigma=1), Cast())
    np.testing.assert_array_equal(result, image, strict=True)


def test_an_unknown_space_is_refused():
    with pytest.raises(fd.GraphError, match=r"Assume, parameter 'space'.*write 'rgb'"):
        Assume(space="srgb")
