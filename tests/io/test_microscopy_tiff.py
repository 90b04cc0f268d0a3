"""The conventions of ImageJ and OME, in both directions."""

import numpy as np
import ome_types
import pytest
import tifffile
import xarray as xr

import flowdip as fd
from flowdip.io.meaning import own
from flowdip.io.meaning.rasters import meaning_of
from flowdip.io.registry import writer_for
from flowdip.io.sources import open_source
from flowdip.io.writer import Content, Encoding
from flowdip.nodes import ColorConvert, Crop, Quantize, Threshold

from files import read, write
from support import apply, noise

RAMP, NONE = np.arange(256, dtype=np.uint8), np.zeros(256, np.uint8)
GREEN, MAGENTA, GRAY = np.array([[NONE, RAMP, NONE], [RAMP, NONE, RAMP], [RAMP] * 3])
CELLS = {
    "space": "bands",
    "channels": ["GFP", "actin = 5 µm"],
    "channel_colors": ["00FF00", "FF00FF"],
    "windows": [10, 900, 20, 4000],
    "pixel_size": [0.25, 0.5],
    "z_step": 2,
    "t_step": 30,
    "position": [-100, 50],
    "z_position": 8,
    "date": "2024-05-31T14:03:00",
    "copyright": "© A & B",
}


def cells(dims="tz", dtype="u2"):
    pixels = noise((2, 3, 20, 30, 2), dtype)
    return xr.DataArray(pixels, dims=[*dims, "y", "x", "channel"], attrs=CELLS)


def as_imagej(path, pixels, axes, resolution=None, colormap=None, **fields):
    fields = {"ImageJ": "1.53t", "axes": axes, **fields}
    options = {"resolution": resolution, "colormap": colormap}
    tifffile.imwrite(path, pixels, imagej=True, metadata=fields, **options)
    return stated(path)


def stated(path):
    return own.to_attributes(meaning_of(open_source(path).source.type))


def imagej_fields(path):
    with tifffile.TiffFile(path) as tiff:
        return tiff.imagej_metadata


@pytest.mark.parametrize("compression", ["none", "lzw"])
@pytest.mark.parametrize("dims", ["tz", "zt"])
def test_a_hyperstack_has_its_axes_and_calibration(tmp_path, dims, compression):
    source = cells(dims)
    path = write(source, tmp_path / "out.tif", layout="imagej", compression=compression, tile=16)
    with tifffile.TiffFile(path) as tiff:
        fields, series, page = tiff.imagej_metadata, tiff.series[0], tiff.pages.first
        assert (series.axes, page.resolution, page.is_tiled) == ("TZCYX", (2, 4), False)
        np.testing.assert_array_equal(series.asarray(), source.transpose(*"tz", "channel", ...))
    assert (fields["unit"], fields["spacing"], fields["finterval"]) == ("micron", 2, 30)
    assert (fields["yorigin"], fields["xorigin"], fields["zorigin"]) == (400, -100, -4)
    assert (fields["mode"], fields["Ranges"]) == ("composite", (10, 900, 20, 4000))
    assert fields["Labels"] == CELLS["channels"] * 6
    np.testing.assert_array_equal(fields["LUTs"], [GREEN, MAGENTA])
    np.testing.assert_array_equal(read(path), source.transpose(*"tz", ...))


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "f4"])
@pytest.mark.parametrize(("name", "layout"), [("a.tif", "imagej"), ("a.ome.tif", None)])
def test_all_meaning_comes_back(tmp_path, name, layout, dtype):
    scale = {"value_scales": [0.5] * 2, "value_offsets": [-7] * 2, "value_units": ["µg\n=l"] * 2}
    source = cells(dtype=dtype).assign_attrs(scale)
    path = write(source, tmp_path / name, layout=layout)
    assert fd.open(path).dims[:2] == ("t", "z")
    assert stated(path).items() >= source.attrs.items()


@pytest.mark.parametrize(
    ("shape", "dtype", "steps", "axes"),
    [
        ((9, 8), "f4", [], "YX"),
        ((2, 9, 8, 3), "u1", [], "ZYXS"),
        ((9, 8, 3), "u1", [Quantize(colors=4)], "YXS"),
        ((9, 8, 3), "u2", [], "CYX"),
        ((9, 8, 4), "u1", [], "CYX"),
        ((9, 8, 3), "u1", [ColorConvert(to="lab")], "CYX"),
        ((5, 9, 8), "u1", [Threshold(level=99)], "ZYX"),
    ],
)
def test_any_kind_of_image_comes_back_from_a_hyperstack(tmp_path, shape, dtype, steps, axes):
    pixels = noise(shape, dtype)
    path = write(pixels, tmp_path / "out.tif", *steps, layout="imagej")
    with tifffile.TiffFile(path) as tiff:
        assert (tiff.series[0].kind, tiff.series[0].axes) == ("imagej", axes)
    np.testing.assert_array_equal(read(path), apply(pixels, *steps), strict=True)
    plain = write(pixels, tmp_path / "plain.tif", *steps)
    assert fd.open(path).attrs == fd.open(plain).attrs


def test_the_color_of_a_lone_channel_is_its_colormap(tmp_path):
    source = xr.DataArray(noise((9, 8)), attrs={"channel_colors": ["00FF00"], "windows": [5, 90]})
    path = write(source, tmp_path / "out.tif", layout="imagej")
    with tifffile.TiffFile(path) as tiff:
        np.testing.assert_array_equal(tiff.pages.first.colormap >> 8, GREEN)
        assert (tiff.imagej_metadata["min"], tiff.imagej_metadata["max"]) == (5, 90)
    np.testing.assert_array_equal(read(path), noise((9, 8)))


def test_imagej_counts_signed_numbers_from_their_lowest(tmp_path):
    attrs = {"value_scales": [2], "value_offsets": [5], "windows": [-10, 10]}
    source = xr.DataArray(noise((9, 8), "i2"), attrs=attrs)
    fields = imagej_fields(write(source, tmp_path / "out.tif", layout="imagej"))
    assert (fields["c0"], fields["c1"], fields["min"]) == (5 - 2 * 32768, 2, 32758)


def test_a_hyperstack_past_4_gib_lists_only_its_first_page(tmp_path):
    path, content = tmp_path / "big.tif", Content(fd.Image.plain((1024, 1024)), (4100,))
    writer = writer_for(path)(content, Encoding(layout="imagej"))
    writer.start(path)  # The planes that are not written take no room on the disk.
    writer.write(4099, content.type.bounds, noise((1024, 1024, 1)))
    writer.finish([])
    with tifffile.TiffFile(path) as tiff:
        assert (tiff.is_bigtiff, len(tiff.pages)) == (False, 1)
    np.testing.assert_array_equal(tifffile.memmap(path, mode="r")[4099], noise((1024, 1024)))
    np.testing.assert_array_equal(fd.open(path)[4099], noise((1024, 1024)))


@pytest.mark.parametrize(
    ("image", "planes", "options", "cause"),
    [
        (fd.Image.plain((9, 9), 1, "f8"), (), {}, "no float64.*Cast"),
        (fd.Image.plain((9, 9), 1, "u4"), (), {}, "no uint32.*Cast"),
        (fd.Image.plain((9, 9)), (2, 2, 2), {}, "two axes"),
        (fd.Image.plain((9, 9)), (), {"compression": "zstd"}, "zstd"),
        (fd.Image.plain((9, 9)), (), {"compression": "jpeg"}, "jpeg"),
        (fd.Image.plain((9, 9), 1, bool), (), {"compression": "lzw", "bits": 1}, "1 bit"),
        (fd.Image.plain((999, 999)), (5000,), {"compression": "lzw"}, "4 GiB"),
        (fd.Image.plain((50_000, 50_000)), (), {}, "too large"),
    ],
)
def test_what_imagej_cannot_open_is_refused(image, planes, options, cause):
    with pytest.raises(fd.UsageError, match=cause):
        writer_for("out.tif")(Content(image, planes), Encoding(layout="imagej", **options))


def test_imagej_units_and_origin_are_read(tmp_path):
    fields = {"unit": "\\u00B5m", "yunit": "nm", "spacing": 3, "finterval": 2, "tunit": "min"}
    fields |= {"xorigin": 10, "yorigin": -4, "zorigin": 1}
    attrs = as_imagej(tmp_path / "a.tif", noise((2, 3, 9, 8)), "TZYX", (2, 0.004), **fields)
    assert (attrs["pixel_size"], attrs["position"]) == ([0.25, 0.5], [1, -5])
    assert (attrs["z_step"], attrs["z_position"], attrs["t_step"]) == (3, -3, 120)


def test_a_screen_resolution_that_imagej_handed_on_is_no_pixel_size(tmp_path):
    attrs = as_imagej(tmp_path / "a.tif", noise((9, 8)), "YX", (72, 72), unit="inch")
    assert (attrs.get("pixel_size"), attrs["dpi"]) == (None, pytest.approx([72, 72]))


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"LUTs": [GREEN, MAGENTA]}, {"channel_colors": ["00FF00", "FF00FF"]}),
        ({"LUTs": [GRAY, GRAY]}, {"channel_colors": None}),
        ({"Ranges": (1, 2, 3, 4)}, {"windows": [1, 2, 3, 4]}),
        ({"Ranges": (0, 65535, 0, 65535)}, {"windows": None}),
        ({"Labels": ["a\nmore", "b"] * 3}, {"channels": ["a", "b"]}),
        ({"Labels": list("abcdef")}, {"channels": ["0", "1"]}),
        ({"Labels": ["c:1/2 - x", "c:2/2 - x"] * 3}, {"channels": ["0", "1"]}),
        (
            {"cf": 0, "c0": -32768.0, "c1": 1.0, "vunit": "Gray Value"},
            {"value_offsets": [-32768] * 2, "value_scales": [1, 1], "value_units": None},
        ),
        ({"cf": 1, "c0": 1, "c1": 2, "c2": 3, "vunit": "OD"}, {"value_scales": None}),
    ],
)
def test_what_imagej_says_of_channels_is_read(tmp_path, fields, expected):
    pixels = noise((3, 2, 9, 8), "u2")
    attrs = as_imagej(tmp_path / "a.tif", pixels, "ZCYX", mode="composite", **fields)
    assert {key: attrs.get(key) for key in expected} == expected


def test_a_lut_of_many_hues_is_a_color_table(tmp_path):
    lut = np.array([RAMP, RAMP // 2 + 60, RAMP[::-1] // 9 + np.minimum(RAMP, 99)])
    attrs = as_imagej(tmp_path / "a.tif", noise((9, 8)), "YX", colormap=lut.astype("u2") << 8)
    assert attrs["color_table"] == np.vstack([lut, NONE + 255]).T.tobytes().hex()


def test_ome_xml_has_colors_positions_and_credit(tmp_path):
    path = write(cells(), tmp_path / "out.ome.tif", Crop(top=4))
    xml = tifffile.tiffcomment(path)
    assert "&#" not in xml  # Bio-Formats would take the file for a plain TIFF.
    ome = ome_types.from_xml(xml)
    image, last = ome.images[0], ome.images[0].pixels.planes[-1]
    colors = [channel.color.as_rgb_tuple() for channel in image.pixels.channels]
    assert colors == [(0, 255, 0), (255, 0, 255)]
    assert (last.the_z, last.position_y, last.position_x, last.position_z) == (2, -99, 50, 12)
    assert last.position_x_unit.value == "µm"
    assert image.acquisition_date.isoformat() == CELLS["date"]
    assert ome.rights.rights_held == CELLS["copyright"]
    record = ome.structured_annotations.comment_annotations[0].value
    assert not any(key in record for key in ("position", "colors", "step", "size", "date"))


@pytest.mark.parametrize(("unit", "position"), [("mm", [-2000, 0]), ("reference frame", None)])
def test_another_programs_ome_xml_is_read(tmp_path, unit, position):
    plane = {"PositionX": [0] * 2, "PositionY": [-2] * 2}
    plane |= {"PositionXUnit": [unit] * 2, "PositionYUnit": [unit] * 2}
    fields = {"axes": "CYX", "AcquisitionDate": "2021-02-03T04:05:06", "Plane": plane}
    fields["Channel"] = {"Color": [-16776961, 65535]}
    tifffile.imwrite(path := tmp_path / "a.ome.tif", noise((2, 9, 8)), metadata=fields)
    rights = "<Rights><RightsHolder>A</RightsHolder><RightsHeld>CC0</RightsHeld></Rights><Image"
    tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace("<Image", rights))
    attrs = fd.open(path).attrs
    assert (attrs["channel_colors"], attrs.get("position")) == (["FF0000", "0000FF"], position)
    assert (attrs["date"], attrs["copyright"]) == ("2021-02-03T04:05:06", "A, CC0")


@pytest.mark.parametrize("compression", ["deflate", "zstd"])
def test_ome_tiff_has_no_predictor_for_floats(tmp_path, compression):
    path = write(noise((9, 8), "f4"), tmp_path / "a.ome.tif", compression=compression, pyramid=True)
    with tifffile.TiffFile(path) as tiff:
        assert tiff.pages.first.predictor == 1


@pytest.mark.parametrize(("layout", "pixel_type"), [("strips", "bit"), ("tiles", "uint8")])
def test_ome_tiff_has_one_bit_only_in_strips(tmp_path, layout, pixel_type):
    mask = noise((2, 9, 13)) > 99
    path = write(mask, tmp_path / "out.ome.tif", bits=1, layout=layout)
    assert ome_types.from_tiff(path).images[0].pixels.type.value == pixel_type
    np.testing.assert_array_equal(read(path), mask, strict=True)
