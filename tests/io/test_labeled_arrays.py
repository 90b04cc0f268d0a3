"""The axes, holes and values of DataArrays and masked arrays."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from scipy import ndimage

import flowdip as fd
from flowdip.nodes import Cast, Channel, ColorConvert, Crop, GaussianBlur, Histogram, Linear

from files import write
from support import apply, noise

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BLUR = GaussianBlur(sigma=1)
NAMES = ("blue", "green", "red")


@pytest.mark.parametrize(
    ("dims", "expected"),
    [
        ("lat lon time", "time lat lon"),
        ("TIME Latitude Longitude", "TIME Latitude Longitude"),
        ("x t y", "t y x"),
        ("col Band row", "row col Band"),
        ("y x z", "z y x"),
        ("c height width", "height width c"),
        ("a b time", "time a b"),
        ("y x feature", "y x feature"),
        ("time z x", "time z x"),
    ],
)
def test_names_decide_the_axes(dims, expected):
    array = xr.DataArray(noise((5, 6, 4), float), dims=dims.split())
    result = array.flowdip.apply(BLUR)
    assert result.dims == tuple(expected.split())
    sides = result.dims[:2] if len(result.attrs["channels"]) > 1 else result.dims[1:]
    blurred = ndimage.gaussian_filter(array.values, [dim in sides for dim in array.dims])
    kept = array.flowdip.apply(BLUR, keep_dims=True)
    assert kept.dims == array.dims
    if "alpha" not in result.attrs["channels"]:
        np.testing.assert_allclose(kept, blurred)


@pytest.mark.parametrize(
    "attrs",
    [
        ({"axis": "Y"}, {"axis": "X"}),
        ({"standard_name": "grid_latitude"}, {"standard_name": "grid_longitude"}),
        ({"units": "degrees_north"}, {"units": "degree_E"}),
    ],
)
def test_cf_attributes_and_dates_decide_them_too(attrs):
    coords = {"q": ("q", np.arange(5), attrs[1]), "p": ("p", np.arange(6), attrs[0])}
    coords["when"] = pd.date_range("2020", periods=4, unit="s")
    result = fd.open(xr.DataArray(noise((5, 6, 4)), coords))
    assert (result.dims, result.when.dtype) == (("when", "p", "q"), "datetime64[s]")


def test_time_is_never_a_side_of_the_image():
    with pytest.raises(fd.InputError, match=r"other than time. Mend: .* renamed"):
        fd.open(xr.DataArray(noise((5, 6)), dims=["time", "x"]))


@pytest.fixture
def scene(tmp_path):
    """Three named bands, each with its own scale, and holes in the top row."""
    pixels = np.full((3, 6, 7), 9, np.uint16) * np.uint16([1, 2, 3])[:, None, None]
    pixels[:, 0] = 0
    place = {"crs": "EPSG:32633", "transform": Affine(10, 0, 500, 0, -10, 900), "nodata": 0}
    with rasterio.open(tmp_path / "in.tif", "w", "GTiff", 7, 6, 3, dtype="uint16", **place) as file:
        file.write(pixels)
        file.descriptions, file.scales, file.units = NAMES, (0.1, 0.2, 0.3), ("a", "b", "c")
        file.update_tags(1, STATISTICS_MEAN=9, sensor="MSI")
    with pytest.warns(UserWarning, match="Scales differ"):
        return rioxarray.open_rasterio(tmp_path / "in.tif").load()


@pytest.mark.parametrize("bands", [[1, 2, 3], [3, 2, 1], [2, 3], [3]])
def test_selected_bands_keep_their_own_names_and_scales(tmp_path, scene, bands):
    once = scene.sel(band=bands).flowdip.apply(BLUR, keep_dims=True)
    assert (once.dims, once.band.values.tolist()) == (scene.dims, bands)
    once.rio.to_raster(tmp_path / "rio.tif")
    for path in (tmp_path / "rio.tif", write(once, tmp_path / "out.tif")):
        with rasterio.open(path) as file:
            assert file.descriptions == tuple(NAMES[band - 1] for band in bands)
            assert file.scales == pytest.approx([band / 10 for band in bands])
            values = file.read(masked=True)
        assert values.mask[:, 0].all()
        np.testing.assert_allclose(values[:, 1:].filled(0).mean((1, 2)), 9 * np.array(bands), 1e-5)
    last = once.isel(band=-1).flowdip.apply(BLUR)
    assert last.attrs["scale_factor"] == pytest.approx(bands[-1] / 10)


def test_keep_dims_when_the_channels_change():
    planar = xr.DataArray(noise((3, 5, 6)), {"c": list("RGB")}, ["c", "y", "x"])
    gray = planar.flowdip.apply(ColorConvert(to="gray"), keep_dims=True)
    assert (gray.dims, gray.shape) == (planar.dims, (1, 5, 6))
    green = planar.flowdip.apply(Channel(name="G"), keep_dims=True)
    np.testing.assert_array_equal(green, planar[1:2])
    colored = planar[0].T.flowdip.apply(ColorConvert(to="rgb"), keep_dims=True)
    assert colored.dims == ("x", "y", "channel")
    assert planar[0].flowdip.apply(Histogram(), keep_dims=True).shape == (256,)


@pytest.mark.parametrize(
    ("dtype", "attrs", "stored"),
    [
        ("i2", {"_FillValue": -5}, [-5, -5]),
        ("i2", {"missing_value": np.int16([-5, -6])}, [-5, -6]),
        ("i2", {"_FillValue": -5, "missing_value": -6}, [-5, -6]),
        ("f4", {"missing_value": 1e20, "_FillValue": np.nan}, [1e20, np.nan]),
        ("f4", {"nodata": -5, "_FillValue": np.nan}, [-5, np.nan]),
        ("i1", {"_FillValue": -1, "_Unsigned": "true"}, [-1, -1]),
    ],
)
def test_marked_holes_spoil_nothing_and_reach_netcdf(tmp_path, dtype, attrs, stored):
    pixels = np.full((5, 6), -56 if "_Unsigned" in attrs else 200, dtype)
    pixels[2, 2:4] = stored
    expected = np.full((5, 6), 200.0)
    expected[2, 2:4] = np.nan
    array = xr.DataArray(pixels, dims=["y", "x"], attrs=attrs)
    for result in (array.flowdip.apply(BLUR), fd.open(array)):
        result.to_netcdf(tmp_path / "out.nc")
        np.testing.assert_allclose(xr.load_dataarray(tmp_path / "out.nc"), expected, rtol=1e-5)


def test_a_decoded_array_gets_its_fill_value_back_from_a_cast():
    raw = xr.DataArray(np.int16([[7, -5], [7, 7]]), dims=["y", "x"], attrs={"_FillValue": -5})
    decoded = xr.decode_cf(raw.to_dataset(name="a")).a
    result = decoded.flowdip.apply(Cast(dtype="int16", scale=False))
    assert (result.values.tolist(), result.attrs["_FillValue"]) == (raw.values.tolist(), -5)


def test_two_different_marks_are_told_of():
    array = xr.DataArray(noise((4, 5)), attrs={"nodata": 1, "_FillValue": 2})
    with pytest.warns(UserWarning, match="nodata of 1 is left out for its _FillValue of 2"):
        assert fd.open(array).attrs["nodata"] == 2


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("dtype", ["u1", "f4"])
@pytest.mark.parametrize("masked", [np.s_[2:4], np.s_[2:4, :, 0]], ids=["shared", "one channel"])
def test_a_masked_array_has_holes(masked, dtype, is_lazy):
    array = np.ma.MaskedArray(np.full((8, 9, 3), 100, dtype))
    array.data[masked], array[masked] = 7, np.ma.masked
    result = apply(da.from_array(array, (3, 4, 3)) if is_lazy else array, BLUR)
    expected = array.astype(float).filled(np.nan)
    np.testing.assert_allclose(np.ma.filled(result, np.nan), expected, rtol=1e-5)


def test_masked_integers_stay_integers_through_a_crop():
    array = np.ma.masked_less(noise((2, 8, 9)), 60)
    result = apply(array, Crop(margin=1))
    np.testing.assert_array_equal(result.mask, array.mask[:, 1:-1, 1:-1])
    np.testing.assert_array_equal(result.filled(0), array.filled(0)[:, 1:-1, 1:-1], strict=True)


def test_what_describes_values_leaves_with_them():
    attrs = {"units": "K", "standard_name": "air_temperature", "valid_range": [0, 255]}
    stale = {"actual_range": [3, 250], "STATISTICS_MEAN": 120}
    array = xr.DataArray(noise((5, 6)), attrs=attrs | stale | {"by": "Ada"})
    cropped, doubled = (array.flowdip.apply(each).attrs for each in (Crop(top=1), Linear(gain=2)))
    assert cropped.items() >= attrs.items()
    assert not (cropped.keys() & stale or doubled.keys() & (attrs | stale))
    assert cropped["by"] == doubled["by"] == "Ada"


def test_a_packing_is_not_put_on_values_that_have_outgrown_it(tmp_path):
    raw = xr.DataArray(np.int16([[30000, 2]]), attrs={"scale_factor": 0.5, "valid_max": 30000})
    decoded = xr.decode_cf(raw.to_dataset(name="a")).a
    decoded.flowdip.apply(Linear(gain=100)).to_netcdf(tmp_path / "out.nc")
    assert xr.load_dataarray(tmp_path / "out.nc").values.tolist() == [[1_500_000, 100]]
    assert "valid_max" not in fd.open(decoded).attrs
