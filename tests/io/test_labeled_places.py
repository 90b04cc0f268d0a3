"""A DataArray's place, with rioxarray and through whatever cuts it."""

import subprocess
import sys

import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from PIL import Image
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.transform import RPCTransformer

import flowdip as fd
from flowdip.nodes import DFT, Crop, Flip, GaussianBlur, Resize, Rotate90, Threshold

from files import write
from support import noise

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore::rasterio.errors.NotGeoreferencedWarning"
)

NORTH_UP = Affine(30, 0, 500_000, 0, -20, 4_000_000)
ROTATED = Affine(26, 10, 500_000, 15, -17, 4_000_000)
BLUR = GaussianBlur(sigma=1)
CUTS = {
    "slice": (lambda a: a.isel(y=slice(3, 9), x=slice(5, None)), Affine.translation(5, 3)),
    "step": (lambda a: a[1::2, ::3], Affine(3, 0, -1, 0, 2, 0.5)),
    "flip": (lambda a: a[::-1], Affine(1, 0, 0, 0, -1, 12)),
    "transpose": (lambda a: a.T, Affine.identity()),
    "coarsen": (lambda a: a.coarsen(y=2, x=3).mean(), Affine.scale(3, 2)),
    "one row": (lambda a: a[4:5], Affine.translation(0, 4)),
    "crop": (lambda a: a.flowdip.apply(Crop(top=3, left=5))[1:], Affine.translation(5, 4)),
    "resize": (lambda a: a[2:].flowdip.apply(Resize(scale=2)), Affine(0.5, 0, 0, 0, 0.5, 2)),
    "turn": (lambda a: a.flowdip.apply(Rotate90())[2:], Affine(0, -1, 16, 1, 0, 0)),
}


def geotiff(path, crs="EPSG:32633", **place):
    with rasterio.open(path, "w", "GTiff", 18, 12, 1, crs, dtype="uint8", **place) as file:
        file.write(noise((1, 12, 18)))
    return path


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize("transform", [NORTH_UP, ROTATED], ids=["north up", "rotated"])
@pytest.mark.parametrize("opener", [fd.open, lambda path: rioxarray.open_rasterio(path)[0]])
def test_a_map_that_is_cut_is_written_in_its_place(tmp_path, opener, transform, cut):
    operation, move = CUTS[cut]
    part = operation(opener(geotiff(tmp_path / "in.tif", transform=transform)))
    part.flowdip.apply(BLUR).rio.to_raster(tmp_path / "rio.tif", recalc_transform=False)
    paths = [write(part, tmp_path / "out.tif")]
    if (cut, transform) != ("turn", NORTH_UP):  # rioxarray has no quarter turns.
        paths.append(tmp_path / "rio.tif")
    for path in paths:
        with rasterio.open(path) as file:
            assert file.crs.to_epsg() == 32633
            assert file.transform.almost_equals(transform @ move)


@pytest.mark.parametrize("cut", CUTS)
def test_control_points_follow_a_cut(tmp_path, cut):
    points = [GroundControlPoint(y, x, 10 + x, 50 - y, 1) for y, x in [(0, 0), (8, 2), (4, 9)]]
    operation, move = CUTS[cut]
    part = operation(fd.open(geotiff(tmp_path / "in.tif", gcps=points)))
    with rasterio.open(write(part, tmp_path / "out.tif")) as file:
        written, crs = file.gcps
    assert crs.to_epsg() == 32633
    for found in (written, part.flowdip.apply(BLUR).rio.get_gcps()):
        for got, given in zip(found, points, strict=True):
            assert move @ (got.col, got.row) == pytest.approx((given.col, given.row))
            assert (got.x, got.y, got.z) == (given.x, given.y, 1)


def test_control_points_come_from_rioxarray_and_leave_when_it_reprojects(tmp_path):
    points = [GroundControlPoint(y, x, 10 + x, 50 - y, 0) for y, x in [(0, 0), (8, 2), (4, 9)]]
    source = geotiff(tmp_path / "in.tif", gcps=points)
    with rasterio.open(write(rioxarray.open_rasterio(source), tmp_path / "out.tif")) as file:
        assert [(p.row, p.col, p.x) for p in file.gcps[0]] == [(p.row, p.col, p.x) for p in points]
    warped = fd.open(source).rio.reproject("EPSG:32633")
    with rasterio.open(write(warped, tmp_path / "out.tif")) as file:
        assert not file.gcps[0]
        assert file.transform.almost_equals(warped.rio.transform())


@pytest.mark.parametrize("cut", ["slice", "step", "flip", "resize"])
def test_rpcs_follow_a_cut(tmp_path, cut):
    one, by_longitude, by_latitude = np.eye(20)[:3].tolist()
    rpcs = RPC(0, 100, 50, 0.1, one, by_latitude, 0, 6, 10, 0.1, one, by_longitude, 9, 9)
    operation, move = CUTS[cut]
    part = operation(fd.open(geotiff(tmp_path / "in.tif", None, rpcs=rpcs)))
    with rasterio.open(write(part, tmp_path / "out.tif")) as file:
        assert file.transform.is_identity
        pixels = []
        for each in (rpcs, file.rpcs):
            with RPCTransformer(each) as transformer:
                pixels.append(transformer.rowcol(10.03, 50.04, op=float)[::-1])
    assert move @ pixels[1] == pytest.approx(pixels[0])


def micrograph():
    attrs = {"pixel_size": [0.5, 0.25], "position": [100, 200], "z_step": 2, "z_position": 7}
    return fd.open(xr.DataArray(noise((5, 12, 18)), dims=["z", "y", "x"], attrs=attrs))


@pytest.mark.parametrize("cut", CUTS)
def test_a_micrographs_calibration_follows_a_cut(cut):
    operation, move = CUTS[cut]
    attrs = fd.open(operation(micrograph()[0])).attrs
    sides = [abs(0.5 * move.e + 0.25 * move.b), abs(0.25 * move.a + 0.5 * move.d)]
    assert attrs["pixel_size"] == pytest.approx(sides)
    x, y = move @ (0.5, 0.5)
    expected = None if cut in ("flip", "turn") else [100 + 0.5 * (y - 0.5), 200 + 0.25 * (x - 0.5)]
    assert attrs.get("position") == (expected and pytest.approx(expected))


def test_the_spacing_of_planes_follows_a_cut():
    attrs = fd.open(micrograph()[1::3]).attrs
    assert (attrs["z_step"], attrs["z_position"]) == (6, 9)


def test_micrographs_are_still_paired_by_position():
    image = micrograph()[0]
    np.testing.assert_array_equal(image[1:] - image[:-1], np.diff(image, axis=0))


@pytest.mark.parametrize(
    "cut",
    [lambda a: a[0, [0, 1, 5]], lambda a: a.reset_coords(drop=True)[0, ::2], lambda a: a[:, 3]],
)
def test_a_cut_that_nothing_tells_of_drops_the_place(cut):
    with pytest.warns(UserWarning, match="loses its pixel_size, position"):
        assert not fd.open(cut(micrograph())).attrs.keys() & {"pixel_size", "position"}


def test_a_pixel_size_that_the_user_has_corrected_is_not_corrected_twice():
    halved = micrograph()[0, ::2, ::2].assign_attrs(pixel_size=[1, 0.5])
    with pytest.warns(UserWarning, match="changed pixel_size is taken to hold"):
        assert fd.open(halved).attrs["pixel_size"] == [1, 0.5]
    assert fd.open(micrograph().assign_attrs(pixel_size=[3, 3])).attrs["pixel_size"] == [3, 3]


def test_the_attributes_of_the_first_release_still_place_a_map(tmp_path):
    keys = [1, 1, 0, 3, 1024, 0, 1, 1, 1025, 0, 1, 1, 3072, 0, 1, 32633]
    attrs = {"kind": "image", "space": "gray", "transform": list(ROTATED[:6]), "geo_keys": keys}
    array = xr.DataArray(noise((5, 6)), dims=["y", "x"], attrs=attrs | {"nodata": 3})
    with rasterio.open(write(array, tmp_path / "out.tif")) as file:
        assert (file.crs.to_epsg(), file.transform, file.nodata) == (32633, ROTATED, 3)


def test_a_reprojected_array_has_its_new_system(tmp_path):
    warped = fd.open(geotiff(tmp_path / "in.tif", transform=NORTH_UP)).rio.reproject(4326)
    with rasterio.open(write(warped, tmp_path / "out.tif")) as file:
        assert file.crs.to_epsg() == 4326
        assert file.transform.almost_equals(warped.rio.transform(), 1e-9)


def test_cf_parameters_and_kilometers_place_a_map(tmp_path):
    crs = pyproj.CRS("+proj=lcc +lat_1=25 +lat_2=35 +lat_0=30 +lon_0=-95 +R=6371229")
    parameters = {key: value for key, value in crs.to_cf().items() if key != "crs_wkt"}
    coords = {"y": ("y", [1.0, 4.0], {"units": "km"}), "x": ("x", [2, 5, 8], {"units": "km"})}
    array = xr.DataArray(noise((2, 3)), coords).assign_coords(lcc=((), 0, parameters))
    for source in (array, array.flowdip.apply(BLUR)):
        with rasterio.open(write(source, tmp_path / "out.tif")) as file:
            assert file.transform == Affine(3000, 0, 500, 0, 3000, -500)
            assert pyproj.CRS(file.crs).equals(crs)


def test_plain_degrees_in_single_precision_are_a_map(tmp_path):
    coords = {
        "lat": np.float32(60 - np.arange(50) / 1e3),
        "lon": np.float32(170 + np.arange(60) / 1e3),
    }
    array = xr.DataArray(noise((50, 60)), coords)
    with rasterio.open(write(array, tmp_path / "out.tif")) as file:
        assert file.crs.to_epsg() == 4326
        assert file.transform.almost_equals(Affine(1e-3, 0, 169.9995, 0, -1e-3, 60.0005), 1e-9)
    xr.testing.assert_equal(array.flowdip.apply(Crop(top=2)), array[2:])


def test_uneven_coordinates_pass_through_or_are_told_of(tmp_path):
    uneven = fd.open(geotiff(tmp_path / "in.tif", transform=NORTH_UP))[[0, 1, 5, 6]]
    result = uneven.flowdip.apply(Flip(axis="y"))
    np.testing.assert_array_equal(result.y, uneven.y[::-1])
    assert "transform" not in result.attrs
    assert "GeoTransform" not in result.spatial_ref.attrs
    np.testing.assert_array_equal(xr.load_dataset(write(uneven, tmp_path / "out.nc")).y, uneven.y)
    with pytest.warns(UserWarning, match=r"leaves out the coordinates. Mend: write a \.nc"):
        write(uneven, tmp_path / "out.tif")


def test_a_swath_keeps_a_coordinate_for_each_pixel(tmp_path):
    longitudes = (np.add.outer(np.arange(4), np.arange(6)) + 176.0 + 180) % 360 - 180
    swath = xr.DataArray(noise((4, 6)), {"lon": (("y", "x"), longitudes)}, ("y", "x"))
    path = write(write(swath, tmp_path / "a.nc"), tmp_path / "b.zarr", Crop(top=1), layout="xarray")
    np.testing.assert_array_equal(xr.open_zarr(path).lon, longitudes[1:])
    halved = fd.open(tmp_path / "a.nc").flowdip.apply(Resize(scale=0.5))
    np.testing.assert_allclose(halved.lon % 360, [[177, 179, 181], [179, 181, 183]])


def test_a_grid_mapping_that_was_left_behind_is_told_of():
    array = xr.DataArray(noise((4, 5)), dims=["y", "x"], attrs={"grid_mapping": "crs"})
    with pytest.warns(UserWarning, match="grid mapping crs .* decode_coords='all'"):
        fd.open(array)


def test_a_spectrum_is_not_on_the_map(tmp_path):
    scene = fd.open(geotiff(tmp_path / "in.tif", transform=NORTH_UP))
    assert not scene.flowdip.apply(DFT()).coords


def test_plain_coordinates_give_floats_no_holes_to_warn_of():
    array = xr.DataArray(noise((4, 5), "f4"), {"y": np.arange(4) * 0.3, "x": np.arange(5) * 0.3})
    xr.testing.assert_equal(array.flowdip.apply(Threshold(level=0.5)), array > 0.5)


def test_a_photograph_loads_no_library_for_maps(tmp_path):
    Image.fromarray(noise((8, 9, 3))).save(path := tmp_path / "photo.png")
    code = f"import flowdip, sys; flowdip.open({str(path)!r}); print('pyproj' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
