"""The size of a TIFF file's pixels, its credit, and which of its tags count most."""

import json
import struct

import numpy as np
import pytest
import pyvips
import rasterio
import tifffile
import xarray as xr
from PIL import Image

from files import facts, read, write
from maps import write_map
from support import noise

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SCREEN = {"resolution": (96, 96), "resolutionunit": "inch", "metadata": None}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.tif"


def blob(code, data):
    return {"extratags": [(code, 1, len(data), data, True)]}


def fluoview():
    header = np.zeros((), tifffile.TIFF.MM_HEADER)
    header["Dimensions"]["Size"] = 1
    header["Dimensions"][:2] = [(b"X", 7, 0, 0.5, b"um"), (b"Y", 6, 0, 250, b"nm")]
    return {"extratags": [*blob(34361, header.tobytes())["extratags"], (34362, "d", 8, [0] * 8)]}


def metaseries():
    fields = {"calibration-x": 0.5, "calibration-y": 0.25, "calibration-units": "um"}
    listed = "".join(
        f'<prop id="spatial-{key}" type="string" value="{value}"/>' for key, value in fields.items()
    )
    listed += '<prop id="spatial-calibration-state" type="bool" value="on"/>'
    listed += '<prop id="stage-position-x" type="float" value="-7"/>'
    listed += '<prop id="stage-position-y" type="float" value="3"/>'
    text = f"<MetaData><PlaneInfo>{listed}</PlaneInfo></MetaData>"
    return {"software": "MetaSeries", "description": text}


FEI = (
    b"[Scan]\r\nPixelWidth=5e-007\r\nPixelHeight=2.5e-007\r\n[Stage]\r\nStageX=-7e-6\r\nStageY=3e-6"
)
ZEISS = (
    b"0\r\n0\r\n0\r\n1e-9\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 250.0 nm\r\n"
    b"AP_STAGE_AT_X\r\nStage at X = -0.007 mm\r\nAP_STAGE_AT_Y\r\nStage at Y = 3.0 \xb5m\r\n"
)
MANAGER = json.dumps({"PixelSizeUm": 0.25, "XPositionUm": -7, "YPositionUm": 3})


@pytest.mark.parametrize(
    ("options", "size", "position"),
    [
        (blob(34682, FEI), [0.25, 0.5], [3, -7]),
        (blob(34118, ZEISS), [0.25, 0.25], [3, -7]),
        (blob(34118, b"0\r\n0\r\n0\r\n7e-9\r\n"), [1.024, 1.024], None),
        ({"extratags": [(51123, "s", 0, MANAGER)]}, [0.25, 0.25], [3, -7]),
        (metaseries(), [0.25, 0.5], [3, -7]),
        (fluoview(), [0.25, 0.5], None),
        (blob(34682, b"[User]\r\nUser=nobody\r\n"), None, None),
        ({}, None, None),
    ],
    ids=["fei", "zeiss", "old zeiss", "manager", "metaseries", "fluoview", "silent", "screen"],
)
def test_the_size_of_pixels_is_the_instruments(path, options, size, position):
    tifffile.imwrite(path, noise((6, 7)), **SCREEN, **options)
    told = facts(path)
    assert told.get("pixel_size") == pytest.approx(size)
    assert told.get("position") == pytest.approx(position)
    assert told.get("dpi") == (None if size else [96, 96])


def test_a_zeiss_lsm_stack_has_channels_and_not_colors(path):
    stack, info = noise((2, 3, 6, 7)), np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    fields = {"MagicNumber": 67127628, "StructureSize": info.nbytes, "DimensionTime": 1}
    fields |= {"DimensionX": 7, "DimensionY": 6, "DimensionZ": 2, "DimensionChannels": 3}
    for name, value in (
        fields | {"VoxelSizeX": 5e-7, "VoxelSizeY": 1e-6, "VoxelSizeZ": 2e-6}
    ).items():
        info[name] = value
    options = {"photometric": "rgb", "planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(path) as tiff:
        for plane in stack:
            tiff.write(plane, **options, **blob(34412, info.tobytes()))
            tiff.write(plane[:, :3, :3], subfiletype=1, **options)
    told = facts(path)
    np.testing.assert_array_equal(read(path), np.moveaxis(stack, 1, -1))
    assert (told["space"], told["planes"]) == ("bands", {"z": 2})
    assert [*told["pixel_size"], told["z_step"]] == pytest.approx([1, 0.5, 2])


def test_a_metamorph_stack_has_its_planes_behind_one_page(path):
    stack = noise((3, 6, 7))
    planes = [3, 2, 2451545, 0, 2451545, 0] * 3
    tags = [(33628, "I", 8, [0] * 8), (33629, "I", 18, planes)]
    tifffile.imwrite(path, stack, photometric="minisblack", truncate=True, extratags=tags)
    end = path.stat().st_size
    with path.open("ab") as file:
        file.write(struct.pack("<5I3s", 1, 2, 1, 4, 3, b"um"))
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        tags = tiff.pages[0].tags
        tags[270].overwrite("")
        tags[33628].overwrite([3, 1, 4, end, 5, end + 8, 6, end + 16])
        for code, count in [(33628, 4), (33629, 3)]:  # These count entries, and not numbers.
            tiff.filehandle.seek(tags[code].offset + 2)
            tiff.filehandle.write(struct.pack("<HI", 4 if code == 33628 else 5, count))
    told = facts(path)
    np.testing.assert_array_equal(read(path), stack)
    assert (told["planes"], told["pixel_size"], told["z_step"]) == ({"z": 3}, [0.25, 0.5], 1.5)


def test_the_date_is_when_it_was_taken(path):
    tags = {306: "2024:01:01 00:00:00", 33432: "Ada", 34665: {36867: "2020:05:31 14:03:00"}}
    Image.fromarray(noise((6, 7))).save(path, tiffinfo=tags)
    for each in (path, write(path, path.with_name("out.tif"))):
        assert (facts(each)["date"], facts(each)["copyright"]) == ("2020-05-31T14:03:00", "Ada")


def ours(path, **attrs):
    return write(xr.DataArray(noise((6, 8)), dims=("y", "x"), attrs=attrs), path)


@pytest.mark.parametrize(
    "attrs",
    [{"pixel_size": [1000 / 3, 500]}, {"pixel_size": [25400 / 72] * 2}, {"dpi": [600, 600]}],
)
def test_our_own_file_tells_a_size_from_a_dpi(path, attrs):
    told = facts(ours(path, **attrs))
    assert {key: told[key] for key in ("pixel_size", "dpi") if key in told} == attrs


@pytest.mark.parametrize(("dpi", "expected"), [(100, [254, 254]), (72, None), (96, None)])
def test_the_first_release_noted_neither(path, dpi, expected):
    note = {"shape": [6, 8], "flowdip": {"version": 1, "dtype": "uint8", "plane_dims": []}}
    options = SCREEN | {"resolution": (dpi, dpi), "software": "flowdip"}
    tifffile.imwrite(path, noise((6, 8)), description=json.dumps(note), **options)
    assert facts(path).get("pixel_size") == expected


@pytest.mark.parametrize("factor", [1, 2])
def test_a_size_that_another_program_has_changed_is_followed(path, factor):
    image = pyvips.Image.new_from_buffer(ours(path, pixel_size=[500, 500]).read_bytes(), "")
    image.zoom(factor, factor).copy(xres=4, yres=4).tiffsave(path)
    assert facts(path)["pixel_size"] == pytest.approx([250, 250])


def test_the_resolution_that_libvips_makes_up_is_no_size(path):
    pyvips.Image.new_from_buffer(ours(path).read_bytes(), "").tiffsave(path)
    assert "pixel_size" not in facts(path)


def test_names_that_gdal_has_changed_outrank_our_record(path):
    out = write(write_map(path, noise((2, 6, 7))), path.with_name("out.tif"))
    with rasterio.open(out, "r+") as file:
        file.descriptions, file.nodata = ["red", "nir"], 7
        file.update_tags(1, scale="a user's own item")
    assert (facts(out)["channels"], facts(out)["nodata"]) == (["red", "nir"], 7)


def test_an_ome_header_that_was_edited_outranks_our_record(tmp_path):
    stack = xr.DataArray(noise((2, 6, 8)), dims=("z", "y", "x"), attrs={"pixel_size": [500, 500]})
    path = write(stack, tmp_path / "out.ome.tif")
    xml = tifffile.tiffcomment(path).replace('PhysicalSizeX="500.0"', 'PhysicalSizeX="2"')
    xml = xml.replace('SizeZ="2"', 'SizeZ="1"').replace('SizeT="1"', 'SizeT="2"')
    tifffile.tiffcomment(path, xml)
    assert (facts(path)["pixel_size"], facts(path)["planes"]) == ([500, 2], {"t": 2})
