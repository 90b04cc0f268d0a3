import io

import colour
import imagecodecs
import numpy as np
import PIL.Image
import pytest
from PIL import ImageCms
from skimage import data_dir

import flowdip as fd
from flowdip.nodes import (
    Cast,
    Channel,
    ColorConvert,
    Colormap,
    Complement,
    Dissolve,
    InGamut,
    Linear,
)

from support import apply, chain, evaluate, noise

ADOBE = imagecodecs.cms_profile("adobergb")
PIXELS = noise((20, 30, 3))


def shipped_profile(name):
    with PIL.Image.open(f"{data_dir}/{name}") as picture:
        return picture.info["icc_profile"]


@pytest.fixture
def tagged(tmp_path):
    def save(pixels, profile, mode=None, name="tagged.tif"):
        size = pixels.shape[1::-1]
        picture = (
            PIL.Image.frombytes(mode, size, pixels.tobytes())
            if mode
            else PIL.Image.fromarray(pixels)
        )
        picture.save(tmp_path / name, icc_profile=profile)
        return tmp_path / name

    return save


def by_pillow(path, version=4):
    with PIL.Image.open(path) as picture:
        profile = io.BytesIO(picture.info["icc_profile"])
        flags = ImageCms.Flags.NOOPTIMIZE
        srgb = io.BytesIO(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
        srgb.getbuffer()[8] = version
        converted = ImageCms.profileToProfile(picture, profile, srgb, outputMode="RGB", flags=flags)
    return np.asarray(converted).astype(float)


def written_profile(source, target, *steps):
    chain(*steps).run({"image": source}, {"result": target})
    with PIL.Image.open(target) as picture:
        return picture.info.get("icc_profile")


@pytest.mark.parametrize("steps", [[], [Linear()]], ids=["integers", "floats"])
@pytest.mark.parametrize(
    ("pixels", "profile"),
    [
        (PIXELS, ADOBE),
        (PIXELS, shipped_profile("color.png")),
        (PIXELS[..., 0], shipped_profile("page.png")),
    ],
    ids=["adobe", "display", "gray"],
)
def test_a_profile_is_honored(tagged, pixels, profile, steps):
    path = tagged(pixels, profile)
    result = apply(path, *steps, ColorConvert(to="rgb"))
    np.testing.assert_allclose(result, by_pillow(path), atol=0.7)
    assert np.abs(result - np.atleast_3d(pixels)).max() > 10
    assert np.array_equal(result, apply(path, *steps, ColorConvert(to="rgb"), tile=7))


def test_a_printer_profile_is_honored(tagged):
    pyvips = pytest.importorskip("pyvips")
    black = pyvips.Image.black(1, 1, bands=3).copy(interpretation="srgb")
    inks = noise((20, 30, 4))
    inks[0, 0], inks[0, 1] = 0, 255
    path = tagged(inks, black.icc_transform("cmyk").get("icc-profile-data"), "CMYK")
    # Towards a profile of version 2 there is no black point compensation, in any release.
    expected = by_pillow(path, version=2)
    black = colour.cctf_decoding(expected[0, 1] / 255) @ [0.2225, 0.7169, 0.0606]
    light = apply(path, ColorConvert(to="linear_rgb")) / 255
    uncompensated = 255 * colour.cctf_encoding((black + (1 - black) * light).clip(0, 1))
    np.testing.assert_allclose(uncompensated, expected, atol=1)
    assert black > 0.005
    np.testing.assert_allclose(apply(path, ColorConvert(to="rgb"))[0, 0], 255, atol=0.01)
    assert np.array_equal(apply(path, ColorConvert(to="cmyk")), inks)


def test_colors_beyond_srgb_reach_the_spaces_that_hold_them(tagged):
    path = tagged(PIXELS, ADOBE)
    np.testing.assert_allclose(
        apply(path, ColorConvert(to="adobe_rgb"))[PIXELS > 40], PIXELS[PIXELS > 40], atol=0.5
    )
    assert apply(path, InGamut(space="adobe_rgb")).all()
    assert not apply(path, InGamut(space="rgb")).all()


@pytest.mark.parametrize(
    "profile", [imagecodecs.cms_profile("srgb"), shipped_profile("astronaut.png")], ids=len
)
def test_an_srgb_profile_changes_nothing(tagged, profile):
    path = tagged(PIXELS, profile)
    for space in ("rgb", "lab"):
        result, expected = (apply(each, ColorConvert(to=space)) for each in (path, PIXELS))
        np.testing.assert_array_equal(result, expected, strict=True)


@pytest.mark.parametrize("suffix", ["png", "tif", "jpg"])
def test_a_profile_is_written_only_onto_pixels_that_it_describes(tagged, tmp_path, suffix):
    source, target = tagged(PIXELS, ADOBE, name=f"in.{suffix}"), tmp_path / f"out.{suffix}"
    assert written_profile(source, target, Complement(), Cast()) == ADOBE
    for steps in (
        [ColorConvert(to="rgb")],
        [ColorConvert(to="rgb", icc=False)],
        [ColorConvert(to="gray")],
        [ColorConvert(to="hsv"), ColorConvert(to="rgb")],
        [Channel(name="G")],
        [Channel(name="G"), ColorConvert(to="rgb")],
        [Channel(name="G"), Colormap()],
    ):
        assert written_profile(source, target, *steps, Cast()) is None, steps


def test_layers_with_different_profiles_meet_in_srgb(tagged):
    path = tagged(PIXELS, ADOBE)
    result = evaluate(Dissolve(), a=path, b=PIXELS)["image"]
    np.testing.assert_allclose(result, (by_pillow(path) + PIXELS) / 2, atol=0.4)


@pytest.mark.parametrize("profile", [ADOBE[:200], b"not a profile"], ids=len)
def test_a_broken_profile_is_refused_and_can_be_ignored(tagged, profile):
    path = tagged(PIXELS, profile)
    with pytest.raises(fd.GraphError, match=r"ICC profile.*icc=false"):
        apply(path, ColorConvert(to="lab"))
    assert np.array_equal(apply(path, ColorConvert(to="rgb", icc=False)), PIXELS)
