"""Every public test image, against decoders other than the ones that read it here."""

import warnings

import numpy as np
import pytest
import pyvips
import rasterio
import tifffile
from PIL import Image, ImageOps

from files import meaning, read
from support import apply, chain, public_file

FOLDERS = [
    "bmp",
    "exif-orientation",
    "geotiff",
    "gif",
    "jpeg",
    "ome",
    "photos",
    "pngsuite",
    "tiff",
    "wholeslide",
]

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def by_libvips(path):
    return pyvips.Image.new_from_file(path).autorot().numpy()


def by_libvips_frames(path):
    frames = pyvips.Image.new_from_file(path, n=-1)
    return frames.numpy().reshape(frames.get("n-pages"), -1, frames.width, frames.bands).squeeze()


def by_gdal(path):
    with rasterio.open(path) as file:
        bands = np.moveaxis(file.read(), 0, -1).squeeze()
        if file.colorinterp[0].name != "palette":
            return bands
        table = file.colormap(1)
        return np.array([table[index][:3] for index in range(len(table))], np.uint8)[bands]


def by_pillow(path, mode=None):
    with Image.open(path) as picture:
        return np.asarray(ImageOps.exif_transpose(picture).convert(mode))


def tiff_reference(path):
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        kind, extras, is_jpeg = page.photometric.name, page.extrasamples, page.compression == 7
        if tiff.is_ome:
            return np.moveaxis(tiff.asarray(), tiff.series[0].axes.index("C"), -1)
        numbers = [n for n, each in enumerate(tiff.pages) if each.shape == page.shape]
    if page.bitspersample == 1 and kind != "PALETTE":
        return by_pillow(path)
    if is_jpeg:
        return by_libvips(path)
    if kind in ("PALETTE", "SEPARATED") or len(numbers) > 1:
        pages = [pyvips.Image.tiffload(path, page=n).numpy() for n in numbers]
        if kind == "PALETTE":
            pages = [np.dstack([each] * 3) if each.ndim == 2 else each for each in pages]
        return np.squeeze(pages)
    pixels = by_gdal(path).astype(page.dtype)
    if 1 in extras:
        white, alpha = np.iinfo(page.dtype).max, pixels[..., 3:].astype(float)
        straight = pixels[..., :3] * float(white) / np.where(alpha, alpha, white)
        pixels[..., :3] = np.rint(straight).clip(0, white)
    return pixels


def reference(path):
    if path.suffix == ".gif":
        return by_libvips_frames(path)
    if path.suffix == ".bmp":
        import cv2

        pixels = cv2.imread(str(path), cv2.IMREAD_UNCHANGED if "rgba" in path.name else 1)
        return pixels[..., [2, 1, 0, 3][: pixels.shape[2]]]
    return by_libvips(path) if path.suffix in (".png", ".jpg") else tiff_reference(path)


def comparable(path, pixels, expected):
    """Both, without the differences that the format leaves to the decoder."""
    if path.name == "pal1.bmp":
        return pixels, expected[..., 0] > 0
    if path.name == "rgb16-565.bmp":
        return pixels >> [3, 2, 3], expected >> [3, 2, 3]
    if path.name == "dispose_bgnd.gif":
        # Decoders differ on which palette has the background that a frame is cleared to.
        is_drawn = (expected != [30, 144, 255]).any(axis=-1)
        return pixels[is_drawn], expected[is_drawn]
    if path.suffix == ".gif":
        return _visible(pixels), _visible(expected)
    return pixels, expected


def _visible(pixels):
    return pixels[..., :3] * (pixels[..., 3:] > 0) if pixels.shape[-1] == 4 else pixels


@pytest.fixture(autouse=True)
def _files_with_unlike_pages_warn():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*only the first is read")
        yield


@pytest.mark.parametrize("folder", FOLDERS)
def test_every_image_reads_right_through_small_tiles(folder, capfd):
    paths, wrong = sorted(public_file(folder).iterdir()), []
    for path in paths:
        expected = reference(path)
        capfd.readouterr()
        pixels = apply(path, tile=max(max(expected.shape) // 3, 2))
        assert capfd.readouterr() == ("", "")
        pixels, expected = comparable(path, pixels.squeeze(), expected.squeeze())
        if not np.array_equal(pixels, expected, equal_nan=True):
            wrong.append(path.name)
    assert paths
    assert not wrong


@pytest.mark.parametrize("folder", FOLDERS)
@pytest.mark.parametrize("name", ["copy.tif", "copy.zarr"])
def test_every_image_survives_a_copy(folder, name, tmp_path):
    for path in sorted(public_file(folder).iterdir()):
        chain().run({"image": path}, {"result": tmp_path / name})
        if name == "copy.zarr" and meaning(path).get("mask_of_holes"):
            with rasterio.open(path) as file:  # Zarr has no mask band, so the holes become NaN.
                holed = np.moveaxis(file.read(masked=True).astype("f4").filled(np.nan), 0, -1)
            np.testing.assert_array_equal(np.isnan(read(tmp_path / name)), np.isnan(holed))
            continue
        np.testing.assert_array_equal(read(tmp_path / name), read(path), path.name, strict=True)
        before, after = meaning(path), meaning(tmp_path / name)
        assert after.pop("pixel_size", 0) == pytest.approx(before.pop("pixel_size", 0))
        assert after == before, path.name
