"""Georeferencing, pixel size, channel names, profiles and orientation, from file to file."""

import numpy as np
import ome_types
import pytest
import rasterio
import tifffile
import xarray as xr
import zarr
from affine import Affine
from ome_zarr_models.v05.image import Image as OmeImage
from PIL import Image, ImageCms, ImageOps
from rasterio.control import GroundControlPoint

import flowdip as fd
from flowdip.nodes import (
    DFT,
    IDFT,
    Cast,
    Channel,
    ColorConvert,
    Crop,
    Flip,
    GaussianBlur,
    Resize,
    Rotate90,
)

from files import facts, read, write
from support import apply, chain, noise, public_file

NORTH_UP = Affine(30, 0, 500_000, 0, -20, 4_000_000)
ROTATED = Affine(26, 10, 500_000, 15, -17, 4_000_000)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
AWKWARD = 'a<b> & "µ" \\ 光'


def geotiff(path, pixels, tags=None, names=(), crs="EPSG:32633", **options):
    bands = pixels.reshape(-1, *pixels.shape[-2:])
    count, height, width = bands.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs, dtype=pixels.dtype, **options
    ) as file:
        file.write(bands)
        file.update_tags(**tags or {})
        for band, name in enumerate(names, 1):
            file.set_band_description(band, name)
    return path


@pytest.mark.parametrize("counted_from", ["Area", "Point"])
@pytest.mark.parametrize("transform", [NORTH_UP, ROTATED])
@pytest.mark.parametrize(
    ("steps", "move"),
    [
        ([GaussianBlur(sigma=1)], Affine.identity()),
        ([DFT(), IDFT()], Affine.identity()),
        ([Crop(top=3, left=5)], Affine.translation(5, 3)),
        ([Crop(margin=2), Resize(size=(4, 13))], Affine(2, 0, 2, 0, 4, 2)),
    ],
)
def test_a_map_keeps_its_place(tmp_path, counted_from, transform, steps, move):
    tags = {"AREA_OR_POINT": counted_from}
    source = geotiff(tmp_path / "in.tif", noise((20, 30)), tags, transform=transform)
    with rasterio.open(write(source, tmp_path / "out.tif", *steps)) as result:
        assert result.crs.to_epsg() == 32633
        assert result.transform.almost_equals(transform @ move)


@pytest.mark.parametrize("step", [Flip(), Rotate90()])
def test_each_pixel_of_a_turned_map_stays_where_it_was(tmp_path, step):
    pixels = np.arange(20, dtype=np.uint8).reshape(4, 5)
    source = geotiff(tmp_path / "in.tif", pixels, transform=ROTATED)
    with rasterio.open(write(source, tmp_path / "out.tif", step)) as result:
        for (y, x), value in np.ndenumerate(result.read(1)):
            assert result.xy(y, x) == pytest.approx(ROTATED @ (value % 5 + 0.5, value // 5 + 0.5))


def test_control_points_move_with_a_crop(tmp_path):
    points = [GroundControlPoint(y, x, 10 + x, 50 - y) for y, x in [(0, 0), (8, 2), (4, 9)]]
    source = geotiff(tmp_path / "in.tif", noise((10, 10)), gcps=points)
    with rasterio.open(write(source, tmp_path / "out.tif", Crop(top=1, left=2))) as result:
        assert [(p.row, p.col, p.x) for p in result.gcps[0]] == [
            (-1, -2, 10),
            (7, 0, 12),
            (3, 7, 19),
        ]


def test_bands_names_and_a_custom_crs_survive_zarr(tmp_path):
    names, crs = ("blue", "green", "red", AWKWARD), "+proj=laea +lat_0=12 +lon_0=34 +ellps=GRS80"
    pixels = noise((4, 6, 7), np.uint16)
    source = geotiff(tmp_path / "in.tif", pixels, names=names, crs=crs, transform=ROTATED, nodata=7)
    assert (facts(source)["space"], facts(source)["channels"]) == ("bands", list(names))
    path = write(write(source, tmp_path / "between.zarr"), tmp_path / "out.tif")
    with rasterio.open(source) as before, rasterio.open(path) as after:
        assert (after.crs, after.transform) == (before.crs, ROTATED)
        assert (after.descriptions, after.nodata) == (names, 7)
        np.testing.assert_array_equal(after.read(), pixels)


@pytest.mark.parametrize("steps", [[], [Cast()], [Cast(dtype="uint8", scale=False)]])
def test_nodata_stays_valid_for_the_output_dtype(tmp_path, steps):
    pixels = np.full((9, 9), 10, np.int16)
    pixels[4, 4] = -9999
    source = geotiff(tmp_path / "in.tif", pixels, transform=NORTH_UP, nodata=-9999)
    with rasterio.open(
        write(source, tmp_path / "out.tif", GaussianBlur(sigma=1), *steps)
    ) as result:
        values = result.read(1, masked=True)
    np.testing.assert_array_equal(values.mask, pixels == -9999)
    np.testing.assert_allclose(values.compressed(), 10, rtol=1e-5)


def test_nodata_that_no_float32_equals_still_marks_the_holes(caplog):
    path = public_file("geotiff/float_raster_with_nodata.tif")
    blurred = apply(path, GaussianBlur(sigma=1))
    assert not caplog.records
    with rasterio.open(path) as file:
        holes = file.read(1, masked=True).mask
    assert holes.any()
    np.testing.assert_array_equal(np.isnan(blurred), holes)


def test_a_selection_from_a_data_array_is_written_in_its_place(tmp_path):
    scene = fd.open(geotiff(tmp_path / "in.tif", noise((20, 30)), transform=NORTH_UP))
    assert (scene.x[0], scene.y[0]) == NORTH_UP @ (0.5, 0.5)
    with rasterio.open(
        write(scene.isel(y=slice(4, 9), x=slice(2, 8)), tmp_path / "out.tif")
    ) as out:
        assert (out.crs.to_epsg(), out.transform) == (32633, NORTH_UP @ Affine.translation(2, 4))


@pytest.fixture
def micrograph(tmp_path):
    fields = {"axes": "CZYX", "Channel": {"Name": ["DAPI", "GFP"]}, "SignificantBits": 12}
    fields |= {"PhysicalSizeY": 250, "PhysicalSizeYUnit": "nm"}
    fields |= {"PhysicalSizeX": 0.5, "PhysicalSizeZ": 2}
    tifffile.imwrite(tmp_path / "in.ome.tif", noise((2, 3, 8, 10), np.uint16) >> 4, metadata=fields)
    return tmp_path / "in.ome.tif"


def test_pixel_size_survives_ome_tiff_then_ome_zarr_then_tiff(tmp_path, micrograph):
    store = write(micrograph, tmp_path / "between.ome.zarr")
    image = OmeImage.from_zarr(zarr.open_group(store, mode="r")).ome_attributes
    assert [axis.name for axis in image.multiscales[0].axes] == ["c", "z", "y", "x"]
    assert image.multiscales[0].datasets[0].coordinateTransformations[0].scale == [1, 2, 0.25, 0.5]
    np.testing.assert_array_equal(zarr.open_array(store / "0"), tifffile.imread(micrograph))
    path = write(store, tmp_path / "out.tif")
    with tifffile.TiffFile(path) as tiff:
        assert tiff.pages[0].get_resolution(tifffile.RESUNIT.MICROMETER) == pytest.approx((2, 4))
    expected = {"pixel_size": [0.25, 0.5], "z_step": 2, "white": 4095, "planes": {"z": 3}}
    assert facts(path).items() >= (expected | {"channels": ["DAPI", "GFP"]}).items()


def test_ome_tiff_is_valid_and_follows_a_resize(tmp_path, micrograph):
    source = fd.open(micrograph).assign_coords(channel=["DAPI", AWKWARD])
    path = write(source, tmp_path / "out.ome.tif", Resize(scale=0.5), Rotate90(), pyramid=True)
    pixels = ome_types.from_tiff(path, validate=False).images[0].pixels
    assert (pixels.physical_size_y, pixels.physical_size_x, pixels.physical_size_z) == (1, 0.5, 2)
    assert [channel.name for channel in pixels.channels] == ["DAPI", AWKWARD]
    np.testing.assert_array_equal(np.moveaxis(tifffile.imread(path), 1, -1), read(path))


@pytest.mark.parametrize("name", ["out.ome.tif", "out.ome.zarr"])
def test_depth_before_time_is_not_mistaken_for_the_reverse(tmp_path, name):
    stack = xr.DataArray(noise((2, 3, 4, 5)), dims=["z", "t", "y", "x"])
    stored = fd.open(write(stack, tmp_path / name))
    np.testing.assert_array_equal(stored.transpose(*stack.dims), stack)


@pytest.mark.parametrize("suffix", [".tif", ".png", ".jpg", ".bmp"])
def test_dots_per_inch_are_kept(tmp_path, suffix):
    Image.fromarray(noise((8, 8, 3))).save(tmp_path / f"in{suffix}", dpi=(300, 600))
    path = write(tmp_path / f"in{suffix}", tmp_path / f"out{suffix}", Resize(scale=0.5), Cast())
    with Image.open(path) as result:
        assert result.info["dpi"] == pytest.approx((150, 300), abs=0.02)


@pytest.mark.parametrize("suffix", [".tif", ".png", ".jpg", ".webp"])
@pytest.mark.parametrize(
    ("step", "kept"),
    [(GaussianBlur(sigma=1), PROFILE), (ColorConvert(to="gray"), None), (Channel(name="R"), None)],
    ids=["blur", "gray", "channel"],
)
def test_a_profile_is_written_only_onto_pixels_that_it_describes(tmp_path, suffix, step, kept):
    Image.fromarray(noise((8, 8, 3))).save(tmp_path / f"in{suffix}", icc_profile=PROFILE)
    with Image.open(
        write(tmp_path / f"in{suffix}", tmp_path / f"out{suffix}", step, Cast())
    ) as out:
        assert out.info.get("icc_profile") == kept


@pytest.mark.parametrize("name", ["between.jp2", "between.zarr", "between.ome.tif"])
def test_a_profile_survives_other_formats_and_data_arrays(tmp_path, name):
    Image.fromarray(noise((8, 8, 3))).save(tmp_path / "in.png", icc_profile=PROFILE)
    between = fd.open(write(tmp_path / "in.png", tmp_path / name))
    with Image.open(write(between, tmp_path / "out.png")) as result:
        assert result.info["icc_profile"] == PROFILE
        np.testing.assert_array_equal(result, noise((8, 8, 3)))


def test_a_users_attributes_with_the_same_names_pass_through(tmp_path):
    own = {"pixel_size": 0.5, "transform": "log", "icc": 0.93, "z_step": "fine", "variant": 2}
    own |= {"white": "reference tile", "nodata": "none", "kind": "photo", "scales": "log"}
    array = xr.DataArray(noise((8, 9)), dims=["y", "x"], attrs=own)
    result = chain(GaussianBlur(sigma=1)).lazy({"image": array})["result"]
    assert result.attrs.items() >= own.items()
    np.testing.assert_array_equal(read(write(array, tmp_path / "out.tif")), array)


def test_channels_without_a_coordinate_take_their_names_from_the_attributes():
    array = xr.DataArray(noise((8, 9, 2)), dims=["y", "x", "channel"], attrs={"space": "gray"})
    assert fd.open(array).attrs["channels"] == ["Y", "alpha"]
    named = array.assign_attrs(space="bands", channels=["red", "infrared"])
    assert fd.open(named).attrs["channels"] == ["red", "infrared"]


def test_an_indexed_map_keeps_its_palette_and_nodata(tmp_path):
    source = geotiff(tmp_path / "in.tif", noise((6, 7)) % 3, transform=NORTH_UP, nodata=2)
    with rasterio.open(source, "r+") as file:
        file.write_colormap(1, {0: (1, 2, 3), 1: (200, 100, 0), 2: (0, 0, 0)})
    with rasterio.open(write(source, tmp_path / "out.tif")) as result:
        assert (result.nodata, result.transform) == (2, NORTH_UP)
        assert result.colormap(1)[1] == (200, 100, 0, 255)


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_every_orientation_reads_upright_and_is_not_written(tmp_path, suffix, orientation):
    exif, source = Image.Exif(), tmp_path / f"in{suffix}"
    exif[274] = orientation
    picture = Image.fromarray(noise((12, 20, 3)))
    picture.save(source, exif=exif, dpi=(100, 200))
    with Image.open(source) as stored:
        if suffix == ".tif":  # Pillow turns a TIFF by itself, and not always.
            stored = picture
            stored.getexif()[274] = orientation
        expected = np.asarray(ImageOps.exif_transpose(stored))
    np.testing.assert_array_equal(read(source, (5, 7)), expected)
    with Image.open(write(source, tmp_path / f"out{suffix}")) as result:
        assert (result.size[::-1], result.getexif().get(274, 1)) == (expected.shape[:2], 1)
        if suffix != ".webp":
            dpi = (200, 100) if orientation > 4 else (100, 200)
            assert result.info["dpi"] == pytest.approx(dpi, abs=0.02)


def test_the_eight_public_orientations_show_one_picture():
    first, *others = (read(p) for p in sorted(public_file("exif-orientation").iterdir()))
    assert len(others) == 7
    assert all(np.corrcoef(each.ravel(), first.ravel())[0, 1] > 0.9 for each in others)
