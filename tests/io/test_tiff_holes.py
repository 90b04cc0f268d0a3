"""Holes in TIFF files, and the files beside them, as GDAL sees them."""

import numpy as np
import pytest
import rasterio
import tifffile
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC

import flowdip as fd
from flowdip.io.sources import open_source
from flowdip.nodes import GaussianBlur, Threshold

from files import facts, holes, read, write
from maps import GRID, write_map
from support import apply, noise

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore::rasterio.errors.NotGeoreferencedWarning"
)

LOWEST = float(np.finfo("f4").min)
VALID = np.add(*np.indices((40, 50))) > 20


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.tif"


def holes_by_gdal(path, **options):
    with rasterio.open(path, **options) as file:
        return np.moveaxis(file.read_masks() == 0, 0, -1)


def with_nodata(path, pixels, text, **options):
    tifffile.imwrite(path, pixels, extratags=[(42113, "s", 0, text)], metadata=None, **options)
    return path


@pytest.mark.parametrize("codec", ["lerc", "lerc_deflate", "lerc_zstd"])
@pytest.mark.parametrize("interleave", ["pixel", "band"])
@pytest.mark.parametrize("holed_bands", [1, 3])
def test_lerc_keeps_nan_in_its_own_mask(path, codec, interleave, holed_bands):
    bands = noise((3, 40, 50), "f4")
    bands[:holed_bands, ~VALID] = np.nan
    write_map(path, bands, compress=codec, interleave=interleave, blockysize=16)
    np.testing.assert_array_equal(read(path, (17, 19)), np.moveaxis(bands, 0, -1))


@pytest.mark.parametrize("alpha", [VALID * 255, 255, 0, noise((40, 50))])
@pytest.mark.parametrize("count", [2, 4])
def test_lerc_keeps_alpha_in_its_own_mask(path, alpha, count):
    bands = noise((count, 40, 50))
    bands[-1] = alpha
    with rasterio.open(write_map(path, bands, compress="lerc", alpha="yes")) as file:
        np.testing.assert_array_equal(read(path), np.moveaxis(file.read(), 0, -1), strict=True)


@pytest.mark.parametrize(
    ("dtype", "text", "values"),
    [
        ("f4", "-9999", [-9999, -9999.001, -9999.004, -9999.006, 9999]),
        ("f8", "-9999", [-9999, -9999.001, -9999.004, -9999.006, 9999]),
        ("f4", "0.1", [0.1, 0.10000002, 0.1001, -0.1]),
        ("f4", "0", [0, 1e-38, -0.0]),
        ("f4", "-3.4e38", [LOWEST, -3.4e38, -1e38, -1e32, -np.inf, 5]),
        ("f4", "3.402823e+38", [-LOWEST, 3.4e38, 1e32, 1e30, LOWEST]),
        ("f4", "-3.4028235e38", [LOWEST, -1e32, -1e30, -5]),
        ("f4", "-1.797693134862316e308", [LOWEST, -np.inf, 0]),
        ("f8", "-3.402823e38", [LOWEST, -3.4e38, 0]),
        ("f4", "-1.#INF", [-np.inf, -1]),
        ("f4", "-9999,5", [-9999.5, -9999]),
        ("u1", "-9999", [0, 241, 255]),
        ("u1", "256", [0, 255]),
        ("u1", "nan", [0, 255]),
        ("i2", "-1.5", [-1, -2]),
        ("u8", "18446744073709551615", [2**64 - 1, 2**64 - 2, 0]),
        ("i8", "9223372036854775807", [2**63 - 1, 2**63 - 2, 0]),
        ("i8", "-9223372036854775808", [-(2**63), 1 - 2**63, -9]),
    ],
)
def test_nodata_is_compared_as_gdal_compares_it(path, dtype, text, values):
    expected = holes_by_gdal(with_nodata(path, np.array([values], dtype), text))
    np.testing.assert_array_equal(holes(path), expected)
    np.testing.assert_array_equal(holes_by_gdal(write(path, path.with_name("out.tif"))), expected)
    np.testing.assert_array_equal(read(f"{path}#holes=ignore"), np.array([values], dtype))


def test_a_valid_pixel_is_not_turned_over_onto_nodata(path):
    with_nodata(path, np.array([[0, 255, 9]], "u1"), "0", photometric="miniswhite")
    np.testing.assert_array_equal(holes(path), holes_by_gdal(path))
    assert read(path)[0, 1:].tolist() == [0, 246]


@pytest.mark.parametrize("is_internal", [True, False])
@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_pixels_under_a_mask_band_spoil_no_neighbor(path, is_internal, dtype):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=is_internal):
        write_map(path, (VALID * 200).astype(dtype), mask=VALID)
    with rasterio.open(write(path, path.with_name("out.tif"), GaussianBlur(sigma=2))) as file:
        blurred = file.read(1, masked=True)
    np.testing.assert_array_equal(blurred.mask, ~VALID)
    np.testing.assert_allclose(blurred.compressed(), 200, rtol=1e-5)


def test_a_mask_band_outranks_nodata(path):
    write_map(path, np.zeros((40, 50), "u1"), mask=VALID, nodata=0)
    np.testing.assert_array_equal(holes(path), holes_by_gdal(path))


@pytest.mark.parametrize("is_internal", [True, False])
def test_an_overview_has_its_own_mask(path, is_internal):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=is_internal):
        with rasterio.open(write_map(path, noise((40, 50)), mask=VALID), "r+") as file:
            file.build_overviews([2, 4])
        expected = holes_by_gdal(path, overview_level=1)
    assert expected.any()
    np.testing.assert_array_equal(holes(f"{path}#level=2"), expected)


@pytest.mark.parametrize("bits", [{}, {"bits": 1}])
def test_our_own_mask_reads_back_with_its_holes(path, bits):
    pixels = noise((40, 50))
    write_map(path, pixels, mask=VALID)
    out = write(path, path.with_name("out.tif"), Threshold(level=127), **bits)
    np.testing.assert_array_equal(holes(out)[..., 0], ~VALID)
    np.testing.assert_array_equal(read(out)[VALID], pixels[VALID] > 127, strict=True)


def test_a_color_may_mark_holes(path):
    bands = noise((3, 40, 50)) % 2
    with rasterio.open(write_map(path, bands), "r+") as file:
        file.update_tags(NODATA_VALUES="0 1 0")
    assert 0 < holes_by_gdal(path).mean() < 0.2
    np.testing.assert_array_equal(holes(path), holes_by_gdal(path))


def test_one_bit_may_have_nodata(path):
    write_map(path, VALID.astype("u1"), nbits=1, nodata=0)
    np.testing.assert_array_equal(holes(path), holes_by_gdal(path))


def test_the_nodata_of_a_palette_is_a_hole_among_its_colors(path):
    write_map(path, VALID.astype("u1"), colors={0: (0, 0, 0), 1: (10, 200, 30)}, nodata=0)
    with pytest.warns(UserWarning, match="averages a map of classes"):
        blurred = np.asarray(apply(path, GaussianBlur(sigma=2)))
    assert np.isnan(blurred[~VALID]).all()
    np.testing.assert_allclose(blurred[VALID] / blurred[-1, -1], 1, rtol=1e-5)


@pytest.mark.parametrize("nodata", [None, -5, np.nan])
def test_tiles_that_were_never_written(path, nodata):
    options = {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True}
    with rasterio.open(
        path, "w", "GTiff", 48, 32, 1, dtype="float32", nodata=nodata, **options
    ) as file:
        file.write(np.ones((1, 16, 16), "f4"), window=((0, 16), (16, 32)))
    with rasterio.open(path) as file:
        np.testing.assert_array_equal(read(path), file.read(1))


def test_a_class_map_of_16_bits_keeps_its_numbers_and_colors(path):
    classes, colors = VALID * np.uint16(1000), {0: (9, 8, 7, 255), 1000: (1, 200, 3, 255)}
    write_map(path, classes, colors=colors)
    np.testing.assert_array_equal(fd.open(path), classes, strict=True)
    assert read(f"{path}#palette=colors")[-1, -1].tolist() == [1, 200, 3]
    with rasterio.open(write(path, path.with_name("out.tif"))) as file:
        assert {number: file.colormap(1)[number] for number in colors} == colors


def test_an_aux_xml_outranks_the_file(path):
    write_map(path, np.array([[[1, LOWEST]], [[LOWEST, 2]]], "f4"), nodata=1)
    band = (
        '<PAMRasterBand band="{0}"><Description>B{0}</Description><NoDataValue>-3.4e38'
        "</NoDataValue><Scale>{0}.5</Scale><Offset>3</Offset><UnitType>K</UnitType></PAMRasterBand>"
    )
    place = "<SRS>EPSG:3035</SRS><GeoTransform>7, 2, 0.5, 9, 0, -3</GeoTransform>"
    text = f"<PAMDataset>{place}{band.format(1)}{band.format(2)}</PAMDataset>"
    path.with_name("in.tif.aux.xml").write_text(text)
    told = facts(path)
    with rasterio.open(path) as file:
        assert (told["transform"], told["crs"]) == (list(file.transform[:6]), "EPSG:3035")
        stated = [told[key] for key in ("channels", "value_scales", "value_offsets", "value_units")]
        assert stated == [*map(list, (file.descriptions, file.scales, file.offsets, file.units))]
    np.testing.assert_array_equal(holes(path), holes_by_gdal(path))


def test_a_baseline_tiff_has_its_place_beside_it(path):
    write_map(path, noise((4, 5)), profile="baseline", transform=GRID @ GRID.rotation(10))
    assert path.with_name("in.tif.aux.xml").exists()
    with rasterio.open(path) as file:
        assert facts(path)["transform"] == pytest.approx(file.transform[:6])
    assert "32633" in facts(path)["crs"]


def test_control_points_may_lie_beside_it(path):
    points = [GroundControlPoint(y, x, 10 + x, 50 - y) for y, x in [(0, 0), (4, 1), (2, 5)]]
    write_map(path, noise((4, 5)), profile="baseline", transform=None, gcps=points)
    with rasterio.open(write(path, path.with_name("out.tif"))) as file:
        found = [(each.row, each.col, each.x, each.y) for each in file.gcps[0]]
    assert found == [(each.row, each.col, each.x, each.y) for each in points]


@pytest.mark.parametrize("name", ["in.tfw", "in.TFW", "in.tifw", "in.wld"])
@pytest.mark.parametrize("has_own", [False, True])
def test_a_world_file_only_fills_a_gap(path, name, has_own):
    write_map(path, noise((4, 5))) if has_own else tifffile.imwrite(path, noise((4, 5)))
    path.with_name(name).write_text("2\n0.25\n0.5\n-3\n100\n200\n")
    with rasterio.open(path) as file:
        assert facts(path)["transform"] == pytest.approx(file.transform[:6])


@pytest.mark.parametrize("where", [{}, {"rpb": "yes"}, {"rpctxt": "yes"}])
@pytest.mark.parametrize("transform", [None, GRID])
def test_rpcs_are_found_in_the_file_and_beside_it(path, where, transform):
    axes = ("height", "lat", "line", "long", "samp")
    fields = {f"{axis}_{part}": n + 1.5 for n, axis in enumerate(axes) for part in ("off", "scale")}
    names = [f"{axis}_{part}_coeff" for axis in ("line", "samp") for part in ("num", "den")]
    fields |= {name: (noise((20,), seed=n) / 64 - 2).tolist() for n, name in enumerate(names)}
    rpcs = RPC(**fields, err_bias=1, err_rand=2)
    write_map(path.with_name("first.tif"), noise((4, 5)), rpcs=rpcs, transform=transform, **where)
    if where:
        write_map(path, noise((4, 5)), transform=transform)
        [sidecar] = path.parent.glob("first*[BT]")
        sidecar.rename(path.with_name(sidecar.name.replace("first", "in")))
    else:
        path = path.with_name("first.tif")
    with rasterio.open(path) as given, rasterio.open(write(path, path.with_name("o.tif"))) as out:
        assert given.rpcs
        assert out.rpcs.to_dict() == given.rpcs.to_dict()


def test_overviews_may_be_in_a_file_of_their_own(path):
    write_map(path, noise((2, 40, 50), "u2"))
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open(path, "r+") as file:
        file.build_overviews([2, 4])
    with rasterio.open(path, overview_level=1) as file:
        np.testing.assert_array_equal(read(f"{path}#level=2"), np.moveaxis(file.read(), 0, -1))
        assert facts(f"{path}#level=2")["transform"] == pytest.approx(file.transform[:6])
    assert [each.name for each in open_source(f"{path}#level=2").files] == ["in.tif", "in.tif.ovr"]
    path.with_name("in.tif.ovr").write_bytes(b"II*\0")
    assert facts(path)["storage"]["levels"] == 1


def test_a_negative_pixel_scale_is_read_as_gdal_reads_it(path):
    tags = [(33550, "d", 3, (2, -3, 0)), (33922, "d", 6, (1, 2, 0, 100, 200, 0))]
    tifffile.imwrite(path, noise((4, 5)), extratags=tags)
    with rasterio.open(path) as file, pytest.warns(UserWarning, match="north is up"):
        assert fd.open(path).attrs["transform"] == pytest.approx(file.transform[:6])


def test_names_that_a_color_image_loses_are_told(path):
    with rasterio.open(write_map(path, noise((3, 4, 5))), "r+") as file:
        file.descriptions = ["nir", "red", "green"]
    with pytest.warns(UserWarning, match="nir, red, green.*#channels=bands"):
        assert fd.open(path).attrs["space"] == "rgb"
    assert facts(f"{path}#channels=bands")["channels"] == ["nir", "red", "green"]
