import numpy as np
import pytest
import pyvips
import rasterio
import tifffile
import xarray as xr
from PIL import Image, ImageOps
from rasterio.transform import from_origin
from skimage import data

import flowdip as fd
from flowdip.nodes import Negative, Resize, Thumbnail

from files import write
from support import apply, chain, noise

PHOTO = np.asarray(Image.fromarray(data.astronaut()).resize((1207, 903), Image.BICUBIC))


def by_pillow(picture, shape):
    return np.asarray(picture.resize(shape[1::-1], Image.LANCZOS), float)


@pytest.mark.parametrize(
    ("settings", "size"),
    [
        ({"size": 200}, (150, 200)),
        ({"size": (90, 500)}, (90, 120)),
        ({"size": 2000}, (903, 1207)),
        ({"size": 1500, "enlarge": True}, (1122, 1500)),
    ],
)
def test_it_fits_the_box_in_the_dtype_of_the_source(settings, size):
    result = apply(PHOTO, Thumbnail(**settings))
    assert (result.shape, result.dtype) == ((*size, 3), np.uint8)
    assert abs(result - by_pillow(Image.fromarray(PHOTO), size)).mean() < 0.3


@pytest.fixture
def pyramid(tmp_path):
    """Each level has its number in all pixels."""
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        for level in range(4):
            pixels = np.full((800 >> level, 1600 >> level), level, np.uint8)
            tiff.write(pixels, tile=(64, 64), subfiletype=bool(level), metadata=None)
    return tmp_path / "a.tif"


@pytest.mark.parametrize(("size", "level"), [(1000, 0), (800, 1), (401, 1), (400, 2), (20, 3)])
@pytest.mark.parametrize("options", [{}, {"optimize": False, "tile": 64}])
def test_it_starts_from_the_smallest_level_that_is_large_enough(pyramid, size, level, options):
    assert (apply(pyramid, Thumbnail(size=size), **options) == level).all()


def test_other_nodes_see_the_full_image(pyramid):
    assert not apply(pyramid, Resize(scale=0.1)).any()
    assert (apply(pyramid, Negative(), Thumbnail(size=100)) == 255).all()


@pytest.mark.parametrize("orientation", [1, 3, 6, 8])
@pytest.mark.parametrize("streams", [False, True])
def test_a_jpeg_is_decoded_small_and_lies_right(tmp_path, orientation, streams, monkeypatch):
    if streams:
        monkeypatch.setattr("flowdip.io.formats.common.vips.LARGEST_WHOLE_BYTES", 0)
    (tags := Image.Exif())[274] = orientation
    Image.fromarray(PHOTO).save(tmp_path / "a.jpg", quality=95, exif=tags)
    result = apply(tmp_path / "a.jpg", Thumbnail(size=100))
    upright = ImageOps.exif_transpose(Image.open(tmp_path / "a.jpg"))
    # The decoder's means of 8 x 8 differ from lanczos by 1.4, and edges out of place by over 3.
    assert abs(result - by_pillow(upright, result.shape)).mean() < 2


def test_a_level_of_a_jpeg_is_that_of_libvips(tmp_path):
    Image.fromarray(PHOTO).save(tmp_path / "a.jpg", subsampling="4:4:4")
    expected = pyvips.Image.jpegload(str(tmp_path / "a.jpg"), shrink=4).numpy()
    np.testing.assert_array_equal(fd.open(f"{tmp_path}/a.jpg#level=2"), expected)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.zarr"])
def test_a_map_keeps_its_extent_and_its_holes(tmp_path, name):
    pixels = noise((1001, 1203), np.uint16) | 1
    pixels[:400] = 0
    grid = from_origin(500000, 4000000, 10, 10)
    attrs = {"nodata": 0, "transform": list(grid)[:6], "crs": "EPSG:32633"}
    source = write(xr.DataArray(pixels, attrs=attrs), tmp_path / name, pyramid=True)
    chain(Thumbnail(size=120)).run({"image": source}, {"result": tmp_path / "out.tif"})
    with rasterio.open(tmp_path / "out.tif") as result:
        assert result.bounds == pytest.approx((500000, 3989990, 512030, 4000000))
        holes = result.read(1, masked=True).mask
    assert holes[:39].all() and not holes[41:].any()


def test_classes_are_picked():
    classes = xr.DataArray(noise((90, 90)) // 64 * 50, attrs={"classes": 1})
    assert set(np.unique(apply(classes, Thumbnail(size=20)))) == {0, 50, 100, 150}
