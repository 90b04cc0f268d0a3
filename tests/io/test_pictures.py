"""PNG, JPEG, GIF, BMP, WebP and JPEG 2000."""

import pickle
import re
import sys

import cv2
import numpy as np
import pytest
import pyvips
import xarray as xr
from PIL import Image, ImageSequence

import flowdip as fd
from flowdip.io.formats.common import vips
from flowdip.io.sources import open_source

from files import by_libvips, facts, read, write
from support import apply, noise, public_file


def indexed(path, indices, palette, **options):
    picture = Image.fromarray(indices)
    picture.putpalette(palette.tobytes())
    picture.save(path, **options)
    return path


def frames_of(path):
    animation = pyvips.Image.new_from_buffer(path.read_bytes(), "", n=-1)
    return animation.numpy().reshape(animation.get("n-pages"), -1, animation.width, animation.bands)


def test_16_bit_rgb_png_is_exact(tmp_path):
    pixel = np.array([[[1, 257, 65534]]], np.uint16)
    cv2.imwrite(str(tmp_path / "in.png"), pixel[..., ::-1])
    path = write(tmp_path / "in.png", tmp_path / "out.png")
    np.testing.assert_array_equal(cv2.imread(str(path), cv2.IMREAD_UNCHANGED)[..., ::-1], pixel)


@pytest.mark.parametrize("name", ["out.png", "out.tif"])
def test_a_palette_of_grays_keeps_all_its_alphas(tmp_path, name):
    grays = np.repeat(np.array([10, 100, 200], np.uint8), 3)
    indices = np.array([[0, 1, 2]], np.uint8)
    source = indexed(tmp_path / "in.png", indices, grays, transparency=bytes([0, 128, 255]))
    expected = [[[10, 10, 10, 0], [100, 100, 100, 128], [200, 200, 200, 255]]]
    assert apply(source).tolist() == by_libvips(write(source, tmp_path / name)).tolist() == expected


@pytest.mark.parametrize("target", [".png", ".gif", ".bmp", ".tif"])
@pytest.mark.parametrize("source", [".png", ".gif", ".bmp", ".tif"])
def test_an_indexed_image_keeps_its_palette(tmp_path, source, target):
    indices, palette = noise((20, 31)) % 16, noise((16, 3))
    path = write(indexed(tmp_path / f"in{source}", indices, palette), tmp_path / f"out{target}")
    with Image.open(path) as result:
        np.testing.assert_array_equal(result, indices)
        assert result.getpalette()[:48] == palette.ravel().tolist()


@pytest.mark.parametrize("suffix", [".png", ".gif", ".bmp", ".tif"])
@pytest.mark.parametrize("grays", [[0, 255], [255, 0], [0, 1, 2], [7]])
def test_a_short_palette_of_grays_is_not_mistaken_for_none(tmp_path, suffix, grays):
    indices, palette = noise((9, 21)) % len(grays), np.repeat(np.uint8(grays), 3)
    path = write(indexed(tmp_path / "in.png", indices, palette), tmp_path / f"out{suffix}")
    np.testing.assert_array_equal(np.atleast_3d(read(path))[..., 0], np.take(grays, indices))


def test_no_ink_in_a_cmyk_jpeg_is_zero(tmp_path):
    inks = np.zeros((16, 16, 4), np.uint8)
    inks[8:, :, 3] = 255
    Image.frombytes("CMYK", (16, 16), inks.tobytes()).save(tmp_path / "in.jpg", quality=100)
    assert facts(tmp_path / "in.jpg")["channels"] == ["C", "M", "Y", "K"]
    np.testing.assert_array_equal(
        by_libvips(write(tmp_path / "in.jpg", tmp_path / "out.jpg")), inks
    )


@pytest.mark.parametrize("name", ["cmyk.jpg", "pil_sample_cmyk.jpg"])
def test_public_cmyk_and_ycck_files_are_cmyk(name):
    assert facts(public_file("jpeg") / name)["space"] == "cmyk"


@pytest.mark.parametrize("suffix", [".jpg", ".webp", ".jp2"])
def test_quality_trades_size_for_error(tmp_path, suffix):
    pixels = cv2.GaussianBlur(noise((96, 96, 3)), None, 1)
    low, high = (write(pixels, tmp_path / f"{q}{suffix}", quality=q) for q in (20, 95))
    errors = [
        np.abs(cv2.imread(str(p))[..., ::-1] - pixels.astype(int)).mean() for p in (low, high)
    ]
    assert low.stat().st_size < high.stat().st_size
    assert errors[1] < errors[0] < 16


@pytest.mark.parametrize(
    ("suffix", "shape", "dtype"),
    [
        (".bmp", (9, 14, 3), "u1"),
        (".bmp", (9, 14), "u1"),
        (".webp", (9, 14, 3), "u1"),
        (".webp", (9, 14, 4), "u1"),
        (".jp2", (40, 50, 3), "u2"),
        (".jp2", (40, 50), "u1"),
    ],
)
def test_opencv_reads_the_same_pixels(tmp_path, suffix, shape, dtype):
    pixels = noise(shape, dtype)
    path = write(pixels, tmp_path / f"out{suffix}")
    theirs = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    theirs = theirs[..., [2, 1, 0, 3][: shape[2]]] if len(shape) > 2 else theirs
    np.testing.assert_array_equal(theirs, pixels, strict=True)
    np.testing.assert_array_equal(read(path), pixels, strict=True)


@pytest.mark.parametrize("name", ["in.j2k", "in.jp2"])
def test_jpeg_2000_from_pillow(tmp_path, name):
    Image.fromarray(noise((40, 50, 4))).save(tmp_path / name, tile_size=(32, 32))
    np.testing.assert_array_equal(read(tmp_path / name), noise((40, 50, 4)))


@pytest.mark.parametrize("suffix", [".gif", ".webp", ".png"])
def test_frames_are_planes(tmp_path, suffix):
    frames, path = noise((3, 8, 9, 3)), tmp_path / f"in{suffix}"
    first, *others = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=others, lossless=True)
    np.testing.assert_array_equal(apply(path, tile=4, workers=3), frames)


def test_a_gif_keeps_repeated_frames_transparency_and_timing(tmp_path):
    frames = noise((2, 8, 9, 4))[[0, 0, 1]]
    frames[..., 3] = 255 * (frames[..., 3] > 99)
    stack = xr.DataArray(frames, dims=["t", "y", "x", "channel"], attrs={"frame_duration": 250})
    path = write(write(stack, tmp_path / "first.gif"), tmp_path / "out.gif")
    shown = frames_of(path)
    np.testing.assert_array_equal(shown[..., 3], frames[..., 3])
    np.testing.assert_array_equal(shown[frames[..., 3] > 0], frames[frames[..., 3] > 0])
    with Image.open(path) as gif:
        assert [frame.info["duration"] for frame in ImageSequence.Iterator(gif)] == [250] * 3


def test_a_gif_says_what_it_could_not_keep(tmp_path):
    pixels = noise((40, 40, 4))
    with pytest.warns(UserWarning) as caught:
        shown = by_libvips(write(pixels, tmp_path / "out.gif"))
    assert re.search("alpha was rounded.*256 colors", " ".join(str(w.message) for w in caught))
    is_opaque = pixels[..., 3] >= 128
    np.testing.assert_array_equal(shown[..., 3] > 0, is_opaque)
    assert np.abs(shown - pixels.astype(int))[is_opaque][:, :3].mean() < 16


@pytest.mark.parametrize(
    "suffix", [".tif", ".png", ".jpg", ".gif", ".bmp", ".webp", ".jp2", ".npy"]
)
def test_the_format_is_told_from_the_content_whatever_the_name(tmp_path, suffix):
    path = write(noise((8, 9, 3)), tmp_path / f"Été [1] 光{suffix.upper()}")
    expected = read(path)
    np.testing.assert_array_equal(apply(path.rename(tmp_path / "SCAN é.TIF")), expected)


@pytest.fixture
def all_are_large(monkeypatch):
    return lambda: monkeypatch.setattr(vips, "LARGEST_WHOLE_BYTES", 0)


@pytest.mark.parametrize("folder", ["pngsuite", "jpeg", "exif-orientation"])
def test_streaming_changes_no_pixel(folder, all_are_large):
    whole = {path: read(path) for path in public_file(folder).iterdir()}
    all_are_large()
    for path, expected in whole.items():
        np.testing.assert_array_equal(read(path, (20, 400)), expected, path.name, strict=True)


@pytest.mark.parametrize("name", ["in [a].png", "in [a].jpg"])
def test_a_streamed_file_is_read_in_any_order_and_anywhere(tmp_path, name, all_are_large):
    Image.fromarray(noise((900, 60, 3))).save(tmp_path / name)
    expected = read(tmp_path / name)
    all_are_large()
    reader = open_source(tmp_path / name)
    assert isinstance(reader, vips.VipsReader)
    for region in (fd.Region(500, 5, 9, 9), fd.Region(0, 0, 9, 60), fd.Region(890, 0, 10, 7)):
        for each in (reader, pickle.loads(pickle.dumps(reader))):
            np.testing.assert_array_equal(each.read(0, region), expected[region.slices])
    np.testing.assert_array_equal(apply(tmp_path / name, tile=40, workers=4), expected)


@pytest.mark.parametrize(("mode", "quality"), [("L", 90), ("RGB", 75), ("RGB", 95), ("CMYK", 75)])
def test_a_jpeg_written_in_bands_equals_one_written_whole(tmp_path, mode, quality, monkeypatch):
    monkeypatch.setattr("flowdip.io.formats.common.banded._BAND_BYTES", 2**11)
    picture = Image.fromarray(noise((333, 61, 3))).convert(mode)
    picture.save(tmp_path / "in.tif")
    is_subsampled = (mode, quality) == ("RGB", 75)
    picture.save(tmp_path / "whole.jpg", quality=quality, subsampling=2 * is_subsampled)
    path = write(tmp_path / "in.tif", tmp_path / "out.jpg", quality=quality)
    expected = by_libvips(tmp_path / "whole.jpg")
    np.testing.assert_array_equal(by_libvips(path, fail_on="warning"), expected)


@pytest.mark.parametrize("name", ["in.png", "in.jpg"])
def test_without_libvips_a_large_file_is_refused_with_both_remedies(tmp_path, name, monkeypatch):
    pyvips.Image.black(16000, 16000).write_to_file(tmp_path / name)
    monkeypatch.setitem(sys.modules, "pyvips", None)
    with pytest.raises(fd.BudgetError, match=r"--memory.*\.\[vips\].*tiled TIFF"):
        write(tmp_path / name, tmp_path / "out.tif", memory="250MB")
    assert [path.name for path in tmp_path.iterdir()] == [name]
