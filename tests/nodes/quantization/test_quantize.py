"""Mapping pixels to a palette: the nearest entry, the dithers, alpha, and indexed files."""

import numpy as np
import PIL.Image
import pytest
import tifffile
from skimage import data

import flowdip as fd
from flowdip.nodes import ApplyPalette, CyclePalette, Palette, Quantize

from support import apply, chain, evaluate, noise

PHOTO = data.astronaut()[::8, ::8]
DITHERS = ["none", "ordered", "floyd_steinberg"]


def with_palette(image, swatches, dither="none", dtype=np.uint8, **options):
    """`image` in the colors of a list, and the palette that those make."""
    graph = fd.Graph()
    palette = graph.input("swatches") >> Palette(colors=len(swatches))
    graph.output("image", ApplyPalette(dither=dither)(graph.input("image"), palette))
    graph.output("palette", palette)
    result = graph.compute({"image": image, "swatches": np.array([swatches], dtype)}, **options)
    return result["image"], result["palette"]


def nearest(pixels, palette):
    return palette[np.square(pixels[..., None, :].astype(float) - palette).sum(-1).argmin(-1)]


def plain_floyd_steinberg(image, palette):
    low, high = palette.min(axis=0), palette.max(axis=0)
    margin = np.diff(np.sort(palette, axis=0), axis=0).max(axis=0) / 2
    height, width, channels = image.shape
    errors, result = np.zeros((height + 1, width + 2, channels)), np.empty_like(image)
    for y, x in np.ndindex(height, width):
        wanted = (image[y, x].clip(low, high) + errors[y, x + 1]).clip(low - margin, high + margin)
        result[y, x] = nearest(wanted, palette)
        for down, right, weight in [(0, 1, 7), (1, -1, 3), (1, 0, 5), (1, 1, 1)]:
            errors[y + down, x + 1 + right] += (wanted - result[y, x]) * (weight / 16)
    return result


def test_white_goes_to_the_lightest_of_three_near_grays():
    white = np.full((1, 1, 3), 255, np.uint8)
    result, _ = with_palette(white, [[252] * 3, [253] * 3, [255] * 3])
    assert result.tolist() == [[[255, 255, 255]]]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("colors", [1, 2, 60, 700])
@pytest.mark.parametrize("crowding", [1, 16])
def test_each_pixel_gets_its_nearest_entry(dtype, colors, crowding):
    image, swatches = noise((30, 30, 3), dtype), noise((colors, 3), dtype, seed=1) / crowding
    result, palette = with_palette(image, swatches, dtype=dtype, tile=16)
    np.testing.assert_array_equal(result, nearest(image, palette))


def test_a_tie_goes_to_the_first_entry():
    image, swatches = noise((40, 40, 3)) % 9, noise((40, 3), seed=1) % 5 * 2
    result, palette = with_palette(image, swatches)
    np.testing.assert_array_equal(result, nearest(image, palette))


@pytest.mark.parametrize("method", ["kmeans", "uniform", "websafe"])
@pytest.mark.parametrize("tile", [None, 1, 5])
def test_floyd_steinberg_matches_a_plain_untiled_one(method, tile):
    image = PHOTO[10:34, 16:44]
    node = Quantize(colors=12, method=method, dither="floyd_steinberg")
    result = evaluate(node, {"tile": tile}, image=image)
    np.testing.assert_array_equal(result["image"], plain_floyd_steinberg(image, result["palette"]))


def test_floyd_steinberg_to_black_and_white_is_the_textbook_one():
    gray = data.camera()[::16, ::16]
    work = np.pad(gray.astype(float), 1)
    for y, x in np.ndindex(gray.shape):
        error = work[y + 1, x + 1] - 255 * (work[y + 1, x + 1] > 127.5)
        work[y + 1 : y + 3, x : x + 3] += error * np.array([[0, -16, 7], [3, 5, 1]]) / 16
    result, _ = with_palette(gray, [0, 255], "floyd_steinberg", tile=3)
    np.testing.assert_array_equal(result, np.rint(work[1:-1, 1:-1]))


def test_error_that_cannot_be_paid_back_does_not_smear():
    image = np.repeat(np.array([[0, 200]], np.uint8), 30, axis=1).repeat(20, axis=0)
    result, _ = with_palette(image, [100, 200], "floyd_steinberg")
    np.testing.assert_array_equal(result, np.maximum(image, 100))


def test_ordered_dither_is_bayers_between_the_two_levels_around_a_pixel():
    y, x = np.indices((24, 40))
    ranks = sum((2 * ((x ^ y) >> b & 1) + (y >> b & 1)) << 2 * (2 - b) for b in range(3))
    gray, levels = noise((24, 40)), np.array([0, 10, 13, 100, 255])
    above = np.searchsorted(levels, gray).clip(1)
    low, high = levels[above - 1], levels[above]
    expected = np.where((ranks + 0.5) / 64 < (gray - low) / (high - low), high, low)
    np.testing.assert_array_equal(with_palette(gray, levels, "ordered", tile=7)[0], expected)


@pytest.mark.parametrize("dither", DITHERS[1:])
def test_dither_brings_local_means_closer(dither):
    photo = data.astronaut()[::16, ::16].repeat(8, axis=0).repeat(8, axis=1)

    def error(dither):
        difference = apply(photo, Quantize(colors=16, dither=dither)) - photo.astype(float)
        return np.square(difference.reshape(32, 8, 32, 8, 3).mean(axis=(1, 3))).mean()

    assert error(dither) < 0.7 * error("none")


@pytest.mark.parametrize("dither", DITHERS)
def test_dither_leaves_an_image_of_the_palettes_colors_alone(dither):
    image = noise((20, 20, 4)) // 128 * 255
    np.testing.assert_array_equal(apply(image, Quantize(dither=dither)), image)


@pytest.mark.parametrize("dither", DITHERS)
@pytest.mark.parametrize("method", ["kmeans", "median_cut", "octree", "popularity"])
def test_opaque_and_transparent_pixels_stay_so_and_hidden_colors_do_not_count(method, dither):
    alpha = (2 * noise(PHOTO.shape[:2]).astype(int) - 128).clip(0, 255).astype(np.uint8)
    image, node = np.dstack([PHOTO, alpha]), Quantize(colors=24, method=method, dither=dither)
    result = apply(image, node)
    for level in (0, 255):
        assert (result[alpha == level, 3] == level).all()
    image[alpha == 0, :3] = 77
    np.testing.assert_array_equal(apply(image, node, tile=20), result)


def test_an_opaque_alpha_channel_changes_nothing():
    opaque = np.dstack([PHOTO, np.full(PHOTO.shape[:2], 255, np.uint8)])
    result = apply(opaque, Quantize(colors=16))
    np.testing.assert_array_equal(result[..., :3], apply(PHOTO, Quantize(colors=16)))


def test_a_palette_without_alpha_leaves_alpha_alone():
    image = noise((9, 9, 4))
    result = apply(image, Quantize(method="websafe"))
    np.testing.assert_array_equal(result[..., 3], image[..., 3])
    np.testing.assert_array_equal(result[..., :3], np.rint(image[..., :3] / 51) * 51)


@pytest.mark.parametrize(
    ("swatches", "dtype", "mend"),
    [([0, 255], np.uint8, "ColorConvert"), ([[0, 0, 0]], np.uint16, "Cast")],
)
def test_a_palette_in_other_units_is_refused(swatches, dtype, mend):
    with pytest.raises(fd.GraphError, match=mend):
        with_palette(PHOTO, swatches, dtype=dtype)


@pytest.mark.parametrize(
    ("shift", "expected"),
    [(1, [200, 90, 10, 90]), (-1, [10, 200, 90, 200]), (3, [90, 10, 200, 10])],
)
def test_cycling_moves_each_pixel_along_the_palette(shift, expected):
    image = np.array([[90, 10, 200, 10]], np.uint8)
    assert apply(image, CyclePalette(shift=shift)).tolist() == [expected]


def test_cycling_keeps_the_indices(tmp_path):
    graph = fd.Graph()
    before = graph.input("image") >> Quantize(method="websafe", dither="ordered")
    graph.output("before", before)
    graph.output("after", CyclePalette(shift=5)(before, before["palette"]))
    graph.run({"image": PHOTO}, {name: tmp_path / f"{name}.png" for name in ("before", "after")})
    with PIL.Image.open(tmp_path / "before.png") as a, PIL.Image.open(tmp_path / "after.png") as b:
        assert a.tobytes() == b.tobytes()
        assert b.getpalette() == a.getpalette()[15:] + a.getpalette()[:15]


@pytest.mark.parametrize("dither", DITHERS)
@pytest.mark.parametrize(("suffix", "mode"), [("png", "RGB"), ("png", "RGBA"), ("gif", "RGB")])
def test_png_and_gif_get_the_palette(tmp_path, dither, suffix, mode):
    image = np.dstack([PHOTO, PHOTO[::-1, :, 0]])[..., : len(mode)]
    node, path = Quantize(colors=20, dither=dither), tmp_path / f"result.{suffix}"
    chain(node).run({"image": image}, {"result": path})
    with PIL.Image.open(path) as saved:
        assert saved.mode == "P"
        np.testing.assert_array_equal(saved.convert(mode), apply(image, node))


def test_tiff_gets_the_palette(tmp_path):
    node, path = Quantize(colors=20), tmp_path / "result.tif"
    chain(node).run({"image": PHOTO}, {"result": path})
    with tifffile.TiffFile(path) as saved:
        page = saved.pages[0]
        assert page.photometric == tifffile.PHOTOMETRIC.PALETTE
        np.testing.assert_array_equal(page.colormap.T[page.asarray()] >> 8, apply(PHOTO, node))
