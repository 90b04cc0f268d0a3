"""What pictures keep of their meaning, and what the user is told that they leave out."""

import io
import struct

import numpy as np
import pytest
import pyvips
import rasterio
import rasterio.shutil
import xarray as xr
from PIL import Image, ImageCms
from rasterio.control import GroundControlPoint
from rasterio.transform import Affine

import flowdip as fd
from flowdip.io.sources import open_source
from flowdip.nodes import GaussianBlur, Threshold

from files import by_libvips, facts, read, write
from support import noise

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore::rasterio.errors.NotGeoreferencedWarning"
)

GRID = Affine(10, 0, 500000, 0, -10, 4000000)
TURNED = Affine(0.01, 0.002, 12, 0.001, -0.01, 48)
CREDIT = {"date": "2024-05-31T14:03:00", "copyright": "© Zoë <&>"}


def by_gdal(path, bands, driver="GTiff", colors=None, mask=None, **options):
    """GDAL converts a GeoTIFF, as gdal_translate does. Options in capitals are the driver's."""
    bands = np.moveaxis(np.atleast_3d(bands), -1, 0)
    own = {key: options.pop(key) for key in list(options) if key.isupper()}
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", dtype=bands.dtype, **shape, **options) as file:
            if colors:
                file.write_colormap(1, colors)
            if mask is not None:
                file.write_mask(mask)
            file.write(bands)
        rasterio.shutil.copy(memory.name, path, driver=driver, **own)
    return path


def place_of(path):
    with rasterio.open(path) as file:
        return file.crs, pytest.approx(tuple(file.transform), abs=1e-9)


def credit_block():
    exif = Image.Exif()
    exif[33432] = CREDIT["copyright"].encode()
    exif[34665] = {36867: "2024:05:31 14:03:00"}
    return exif.tobytes()


def sized(pixel_size):
    return xr.DataArray(noise((8, 9)), dims=["y", "x"], attrs={"pixel_size": pixel_size})


@pytest.mark.parametrize("target", [".jpg", ".png", ".webp"])
@pytest.mark.parametrize("source", [".jpg", ".png", ".webp", ".avif"])
def test_the_date_and_copyright_survive_a_filter(tmp_path, source, target):
    Image.fromarray(noise((8, 9, 3))).save(path := tmp_path / f"in{source}", exif=credit_block())
    result = write(path, tmp_path / f"out{target}", GaussianBlur(sigma=1))
    theirs = pyvips.Image.new_from_buffer(result.read_bytes(), "")
    assert theirs.get("exif-ifd2-DateTimeOriginal").startswith("2024:05:31 14:03:00")
    assert CREDIT["copyright"].encode() in theirs.get("exif-data")
    assert facts(result).items() >= CREDIT.items()


def test_jpeg_2000_keeps_the_credit_and_the_profile_together(tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    picture = Image.fromarray(noise((8, 9, 3)))
    picture.save(tmp_path / "in.png", exif=credit_block(), icc_profile=profile)
    result = write(tmp_path / "in.png", tmp_path / "out.jp2")
    assert facts(result).items() >= CREDIT.items()
    assert profile in result.read_bytes()
    with Image.open(result) as theirs:
        np.testing.assert_array_equal(theirs, picture)


def test_the_credit_of_a_psd_is_read(tmp_path):
    block = credit_block()[6:]
    resource = b"8BIM" + struct.pack(">HHI", 1058, 0, len(block)) + block + bytes(len(block) % 2)
    header = b"8BPS" + struct.pack(">H6xHIIHHII", 1, 1, 2, 2, 8, 1, 0, len(resource))
    (tmp_path / "in.psd").write_bytes(header + resource + bytes(4 + 2 + 4))
    assert facts(tmp_path / "in.psd").items() >= CREDIT.items()


@pytest.mark.parametrize("suffix", [".gif", ".bmp", ".npy"])
def test_a_format_without_exif_says_so(tmp_path, suffix):
    Image.fromarray(noise((8, 9))).save(tmp_path / "in.jpg", exif=credit_block())
    with pytest.warns(UserWarning, match="leaves out the date and copyright") as caught:
        write(tmp_path / "in.jpg", tmp_path / f"out{suffix}")
    assert len(caught) == 1


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".bmp"])
def test_a_screen_resolution_is_carried_and_is_no_pixel_size(tmp_path, suffix):
    Image.fromarray(noise((8, 9))).save(tmp_path / f"in{suffix}", dpi=(96, 300))
    assert "pixel_size" not in facts(tmp_path / f"in{suffix}")
    with Image.open(write(tmp_path / f"in{suffix}", tmp_path / f"out{suffix}")) as result:
        assert result.info["dpi"] == pytest.approx((96, 300), abs=0.02)


def test_no_resolution_is_made_up(tmp_path):
    Image.fromarray(noise((8, 9))).save(tmp_path / "in.jpg", exif=credit_block())
    assert not facts(tmp_path / "in.jpg").keys() & {"pixel_size", "dpi"}


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".bmp"])
def test_a_pixel_size_that_fits_is_kept(tmp_path, suffix):
    with Image.open(write(sized([0.5, 2.0]), tmp_path / f"out{suffix}")) as result:
        assert result.info["dpi"] == pytest.approx((12700, 50800), rel=1e-5)


@pytest.mark.parametrize(
    ("suffix", "side"),
    [(".jpg", 0.25), (".jpg", 63.42), (".png", 500.0), (".png", 1e-4), (".webp", 1), (".jp2", 1)],
)
def test_a_pixel_size_that_would_not_read_back_is_told_of(tmp_path, suffix, side):
    with pytest.warns(UserWarning, match="leaves out the pixel size"):
        write(sized([side, side]), tmp_path / f"out{suffix}")


@pytest.mark.parametrize("width", [8, 29])
def test_a_mask_is_a_png_of_one_bit_on_request(tmp_path, width):
    mask = noise((13, width)) > 99
    with Image.open(write(mask, tmp_path / "out.png", bits=1, tile=5)) as result:
        assert result.mode == "1"
    np.testing.assert_array_equal(by_libvips(tmp_path / "out.png"), 255 * mask)
    gray = write(noise((13, width)), tmp_path / "gray.png", bits=1)
    np.testing.assert_array_equal(by_libvips(gray), noise((13, width)))


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_a_gray_nodata_value_is_one_in_a_png_too(tmp_path, dtype):
    pixels = noise((9, 8), dtype) % 7
    result = write(by_gdal(tmp_path / "in.tif", pixels, nodata=5), tmp_path / "out.png")
    with rasterio.open(result) as theirs:
        assert theirs.nodata == facts(result)["nodata"] == 5
        np.testing.assert_array_equal(theirs.read(1), pixels)
    np.testing.assert_array_equal(read(result, (4, 4)), pixels, strict=True)
    np.testing.assert_array_equal(read(f"{result}#transparency=alpha")[..., 1] == 0, pixels == 5)


def test_a_hole_is_no_class_of_a_thresholded_png(tmp_path):
    pixels = noise((9, 8)) % 7
    source = by_gdal(tmp_path / "in.tif", pixels, nodata=5)
    with rasterio.open(write(source, tmp_path / "out.png", Threshold(level=0.01))) as theirs:
        np.testing.assert_array_equal(theirs.read_masks(1) == 0, pixels == 5)
    with pytest.warns(UserWarning, match="leaves out the holes"):
        write(source, tmp_path / "out.png", Threshold(level=0.01), bits=1)


def test_the_nodata_value_of_rgb_is_told_of(tmp_path):
    with pytest.warns(UserWarning, match="leaves out the nodata value"):
        write(by_gdal(tmp_path / "in.tif", noise((9, 8, 3)), nodata=0), tmp_path / "out.png")


@pytest.mark.parametrize("choice", ["", "#palette=indices"])
@pytest.mark.parametrize("nodata", [None, 2, 255])
def test_a_map_of_classes_is_an_indexed_png(tmp_path, choice, nodata):
    classes, colors = noise((9, 8)) % 4, {n: (9 * n, 200, 50 * n, 255) for n in range(4)}
    source = by_gdal(tmp_path / "in.tif", classes, colors=colors, nodata=nodata)
    with rasterio.open(result := write(f"{source}{choice}", tmp_path / "out.png")) as theirs:
        np.testing.assert_array_equal(theirs.read(1), classes)
        assert theirs.nodata == facts(f"{result}#palette=indices").get("nodata") == nodata
        assert [theirs.colormap(1)[n][:3] for n in colors] == [c[:3] for c in colors.values()]


def test_a_class_beyond_a_short_color_table_keeps_its_number(tmp_path):
    picture = Image.fromarray(np.uint8([[0, 1, 9]]))
    picture.putpalette([1, 2, 3, 4, 5, 6])
    picture.save(tmp_path / "in.bmp")
    with Image.open(write(f"{tmp_path}/in.bmp#palette=indices", tmp_path / "out.png")) as result:
        assert len(result.getpalette()) == 30
        assert (result.mode, np.asarray(result).tolist()) == ("P", [[0, 1, 9]])


def test_a_transparent_value_is_alpha_in_a_picture_and_holes_in_a_map(tmp_path):
    pixels = noise((9, 8)) % 7
    assert read(by_gdal(tmp_path / "a.png", pixels, "PNG", nodata=5)).shape == (9, 8, 2)
    placed = by_gdal(tmp_path / "b.png", pixels, "PNG", nodata=5, transform=GRID)
    assert (facts(placed)["nodata"], read(placed).shape) == (5, (9, 8))


def test_the_other_views_of_an_mpo_can_be_chosen(tmp_path):
    left, right = (Image.fromarray(noise((16, 24, 3), seed=seed)) for seed in (1, 2))
    left.save(path := tmp_path / "in.mpo", save_all=True, append_images=[right])
    with pytest.warns(UserWarning, match="only series 0 of its 2"):
        open_source(path)
    with Image.open(path) as theirs:
        for frame in (0, 1):
            theirs.seek(frame)
            np.testing.assert_array_equal(read(f"{path}#series={frame}"), theirs)


def test_a_gain_map_or_a_stale_index_is_no_further_view(tmp_path):
    photo, gains = Image.fromarray(noise((16, 24, 3))), Image.fromarray(noise((4, 6)))
    photo.save(both := io.BytesIO(), "MPO", save_all=True, append_images=[gains])
    for data in (both.getvalue(), both.getvalue().rpartition(b"\xff\xd8\xff")[0]):
        (tmp_path / "in.jpg").write_bytes(data)
        np.testing.assert_array_equal(read(tmp_path / "in.jpg"), by_libvips(tmp_path / "in.jpg"))


@pytest.mark.parametrize(
    "boxes", [{}, {"GMLJP2": "NO"}, {"GEOJP2": "NO"}, {"GEOJP2": "NO", "GMLJP2V2_DEF": "YES"}]
)
@pytest.mark.parametrize(("crs", "grid"), [(32633, GRID), (4326, TURNED), (3035, GRID)])
def test_a_jp2_is_placed_as_gdal_places_it(tmp_path, boxes, crs, grid):
    options = {"crs": f"EPSG:{crs}", "transform": grid, "GEOBOXES_AFTER_JP2C": crs == 3035}
    source = by_gdal(tmp_path / "in.jp2", noise((32, 40)), "JP2OpenJPEG", **options, **boxes)
    assert not list(tmp_path.glob("*.xml"))
    result = write(source, tmp_path / "out.jp2", region=(2, 3, 20, 20))
    with rasterio.open(source) as theirs:
        assert (theirs.crs, theirs.transform.a) == (options["crs"], pytest.approx(grid.a))
        assert place_of(result) == (theirs.crs, tuple(theirs.transform @ Affine.translation(3, 2)))


@pytest.mark.parametrize("count", [2, 4])
def test_the_alpha_of_a_placed_jp2_is_no_further_band(tmp_path, count):
    source = by_gdal(tmp_path / "in.png", noise((9, 8, count)), "PNG", transform=GRID)
    with rasterio.open(result := write(source, tmp_path / "out.jp2")) as theirs:
        assert theirs.colorinterp[-1].name == facts(result)["channels"][-1] == "alpha"
    np.testing.assert_array_equal(read(result), noise((9, 8, count)))


def test_a_jp2_keeps_control_points(tmp_path):
    points = [GroundControlPoint(row, col, 10 + col, 50 - row) for row in (0, 9) for col in (0, 8)]
    source = by_gdal(tmp_path / "in.jp2", noise((9, 8)), "JP2OpenJPEG", gcps=points, crs=4326)
    with rasterio.open(write(source, tmp_path / "out.jp2")) as theirs:
        found, crs = theirs.gcps
    assert crs == "EPSG:4326"
    assert [(p.row, p.col, p.x, p.y) for p in found] == [(p.row, p.col, p.x, p.y) for p in points]


def test_a_jp2_whose_place_is_garbled_is_read_with_a_warning(tmp_path):
    path = by_gdal(tmp_path / "in.jp2", noise((9, 8)), "JP2OpenJPEG", transform=GRID, GMLJP2="NO")
    path.write_bytes(path.read_bytes().replace(b"II*\0", b"oops"))
    with pytest.warns(UserWarning, match="GeoJP2 georeferencing is not understood"):
        assert read(path).shape == (9, 8)


@pytest.mark.parametrize("ending", ["short", "long", ".wld", ".WLD", "aux", "both"])
@pytest.mark.parametrize(("driver", "suffix"), [("PNG", "png"), ("JPEG", "jpg")])
def test_sidecars_place_a_picture_as_they_do_for_gdal(tmp_path, driver, suffix, ending):
    place = {"crs": "EPSG:32633", "transform": GRID} if ending in ("aux", "both") else {}
    source = by_gdal(tmp_path / f"in.{suffix}", noise((9, 8, 3)), driver, **place)
    name = {"short": f".{suffix[0]}gw", "long": f".{suffix}w", "both": ".wld"}.get(ending, ending)
    if ending != "aux":
        source.with_suffix(name).write_text("2\n0.5\n0.25\n-3\n100\n200\n")
    with rasterio.open(source) as theirs:
        assert not theirs.transform.is_identity
        assert place_of(write(source, tmp_path / "out.tif")) == (
            theirs.crs,
            tuple(theirs.transform),
        )
    with pytest.warns(UserWarning, match="leaves out the place on the map"):
        write(source, tmp_path / f"out.{suffix}")


def test_a_mask_that_is_cut_short_is_refused(tmp_path):
    mask = noise((90, 83)) > 99
    path = by_gdal(tmp_path / "in.jpg", noise((90, 83)), "JPEG", mask=mask)
    data = path.read_bytes()
    path.write_bytes(data[:-200] + data[-4:])
    with pytest.raises(fd.InputError, match="mask is cut short"):
        write(path, tmp_path / "out.tif")
