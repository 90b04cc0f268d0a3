"""The color coding of compressed tiles, and color maps that are only for display."""

import imagecodecs
import numpy as np
import openslide
import pytest
import pyvips
import tifffile
from PIL import Image

import flowdip as fd

from files import facts, read
from support import noise

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

Y, X = np.mgrid[:64, :64]
RGB = np.dstack([200 + 40 * np.sin(X / 30), 120 + 60 * np.cos(Y / 25), 60 + X]).astype("u1")
YCBCR = np.asarray(Image.fromarray(RGB).convert("YCbCr"))
RED = np.outer([256, 0, 0], np.arange(256)).astype("u2")
TAGGED_RGB, TAGGED_YCBCR = 2, 6


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.tif"


def write_tiles(path, tiles, compression, photometric, **options):
    """One encoded tile, or one for each of three planes."""
    is_planar = len(tiles) > 1
    options |= {"shape": (3, 64, 64), "planarconfig": "separate"} if is_planar else {}
    options = {"shape": RGB.shape, "dtype": "u1", "tile": (64, 64), "metadata": None} | options
    tifffile.imwrite(path, iter(tiles), photometric="rgb", compression="zlib", **options)
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        tiff.pages[0].tags["Compression"].overwrite(compression)
        tiff.pages[0].tags["PhotometricInterpretation"].overwrite(photometric)


def codestream(pixels, mct=False):
    return imagecodecs.jpeg2k_encode(pixels, codecformat="j2k", mct=mct, reversible=True)


def assert_is_the_picture(pixels):
    np.testing.assert_allclose(np.asarray(pixels, int), RGB, rtol=0, atol=5)


@pytest.mark.parametrize("photometric", [TAGGED_RGB, TAGGED_YCBCR])
@pytest.mark.parametrize(
    ("compression", "tile"),
    [(33003, codestream(YCBCR)), (33005, codestream(RGB)), (33005, codestream(RGB, mct=True))],
    ids=["ycbcr", "rgb", "transformed"],
)
def test_aperio_jpeg_2000_is_read_as_openslide_reads_it(path, compression, tile, photometric):
    write_tiles(path, [tile], compression, photometric, description="Aperio Image Library")
    with openslide.OpenSlide(path) as slide:
        expected = np.asarray(slide.read_region((0, 0), 0, (64, 64)), int)[..., :3]
    assert_is_the_picture(expected)
    np.testing.assert_allclose(read(path), expected, rtol=0, atol=1)


@pytest.mark.parametrize(
    ("compression", "photometric", "tile"),
    [
        (33003, TAGGED_RGB, codestream(RGB)),  # As Bio-Formats writes it.
        (34712, TAGGED_RGB, codestream(RGB, mct=True)),
        (34712, TAGGED_YCBCR, codestream(RGB, mct=True)),
        (34712, TAGGED_YCBCR, codestream(YCBCR)),
        (34712, TAGGED_YCBCR, imagecodecs.jpeg2k_encode(YCBCR, colorspace="SYCC", mct=False)),
        (7, TAGGED_YCBCR, imagecodecs.jpeg8_encode(RGB, level=95)),
        (7, TAGGED_RGB, imagecodecs.jpeg8_encode(RGB, level=95)),
        (7, TAGGED_RGB, imagecodecs.jpeg8_encode(RGB, level=95, outcolorspace="rgb")),
        (50001, TAGGED_YCBCR, imagecodecs.webp_encode(RGB, lossless=True)),
        (50002, TAGGED_RGB, imagecodecs.jpegxl_encode(RGB)),
        (52546, TAGGED_YCBCR, imagecodecs.jpegxl_encode(RGB)),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
def test_colors_are_converted_exactly_once(path, compression, photometric, tile):
    write_tiles(path, [tile], compression, photometric)
    assert_is_the_picture(read(path, (20, 30)))


@pytest.mark.parametrize(
    ("pixels", "tags"), [(RGB, []), (YCBCR, [(530, "H", 2, (1, 1))])], ids=["bio-formats", "true"]
)
def test_planes_of_jpeg_that_are_tagged_ycbcr(path, pixels, tags):
    planes = [imagecodecs.jpeg8_encode(pixels[..., n].copy(), level=98) for n in range(3)]
    write_tiles(path, planes, 7, TAGGED_YCBCR, extratags=tags)
    assert_is_the_picture(read(path))


def test_a_tile_of_another_shape_than_its_tags_say_is_refused(path):
    write_tiles(path, [imagecodecs.jpeg8_encode(RGB[:1])], 7, TAGGED_YCBCR)
    with pytest.raises(fd.InputError, match=r"has the shape \(1, 64, 3\)"):
        read(path)


@pytest.mark.parametrize("space", ["lab", "labs"])
def test_lab_from_libvips(path, space):
    image = pyvips.Image.new_from_array(RGB, interpretation="srgb")
    image.colourspace(space).tiffsave(path)
    assert facts(path)["space"] == "lab"
    np.testing.assert_allclose(read(path), image.colourspace("lab").numpy(), atol=0.01)


def by_imagej(path, pixels, fields="", **options):
    tifffile.imwrite(path, pixels, description=f"ImageJ=1.54f\n{fields}", metadata=None, **options)


@pytest.mark.parametrize("mode", ["composite", "color", "grayscale"])
@pytest.mark.parametrize("lut", [{}, {"photometric": "palette", "colormap": RED}])
def test_imagej_channels_are_channels_however_they_are_shown(path, mode, lut):
    by_imagej(path, noise((2, 6, 7)), f"images=2\nchannels=2\nmode={mode}\n", **lut)
    np.testing.assert_array_equal(read(path), np.moveaxis(noise((2, 6, 7)), 0, -1))


def test_a_lut_is_only_a_way_to_show_the_numbers(path):
    by_imagej(path, noise((2, 6, 7)), "images=2\nslices=2\n", photometric="palette", colormap=RED)
    np.testing.assert_array_equal(read(path), noise((2, 6, 7)))
    assert facts(path)["channel_colors"] == ["FF0000"]
    np.testing.assert_array_equal(read(f"{path}#palette=colors")[..., 0], noise((2, 6, 7)))


def test_an_inverting_lut_leaves_the_numbers_alone(path):
    by_imagej(path, noise((6, 7)), photometric="miniswhite")
    np.testing.assert_array_equal(read(path), noise((6, 7)))
    assert fd.open(path).attrs["color_table"].startswith("ffffffff" + "fefefeff")


@pytest.mark.parametrize("count", [2, 20, 256])
def test_a_picture_in_indexed_color_stays_what_it_shows(path, count):
    colormap, indices = np.zeros((3, 256), "u2"), noise((6, 7)) % np.uint16(count)
    colormap[:, :count] = noise((3, count)) * np.uint16(256)
    by_imagej(path, indices.astype("u1"), photometric="palette", colormap=colormap)
    np.testing.assert_array_equal(read(path), noise((3, count)).T[indices])


def test_labels_with_a_true_size_keep_their_numbers(path):
    options = {"photometric": "palette", "colormap": noise((3, 256), "u2"), "resolution": (2, 2)}
    by_imagej(path, noise((6, 7)), "unit=micron\n", **options)
    np.testing.assert_array_equal(read(path), noise((6, 7)))
    assert facts(path)["classes"]


def test_bio_formats_counts_the_colors_of_a_page_as_images(path):
    stack = noise((2, 6, 7, 3))
    by_imagej(path, stack, "hyperstack=true\nimages=6\nchannels=3\nslices=2\n", photometric="rgb")
    np.testing.assert_array_equal(read(path), stack)
    assert facts(path)["planes"] == {"z": 2}
