import numpy as np
import tifffile
from click.testing import CliRunner

from flowdip.cli import commands

from files import facts
from support import noise, public_file


def info(path):
    return CliRunner().invoke(commands, ["info", str(path)])


def test_it_shows_what_the_pixels_mean(tmp_path):
    fields = {"axes": "ZCYX", "Channel": {"Name": ["DAPI", "two\tlines"]}, "SignificantBits": 12}
    fields |= {"PhysicalSizeY": 0.25, "PhysicalSizeX": 0.5}
    tifffile.imwrite(tmp_path / "a.ome.tif", noise((3, 2, 8, 9), np.uint16), metadata=fields)
    first, *lines = info(tmp_path / "a.ome.tif").stdout.splitlines()
    assert first.endswith("a.ome.tif: OME-TIFF, 8 x 9 pixels")
    shown = {" ".join(line.split()) for line in lines}
    assert shown >= {"planes z 3", "dtype uint16", "white 4095", "pixel size 0.25 x 0.5 µm"}
    assert any(line.startswith("channels DAPI, ") for line in shown)


def test_a_map():
    expected = {"crs": "EPSG:32618", "nodata": 0, "shape": [718, 791, 3], "streams": True}
    assert facts(public_file("geotiff/RGB.byte.tif")).items() >= expected.items()


def test_a_slide():
    slide = facts(public_file("wholeslide/CMU-1-Small-Region.svs"))
    assert (slide["pixel_size"], slide["storage"]["compression"]) == ([0.499, 0.499], "jpeg")


def test_a_turned_photograph():
    photo = facts(public_file("exif-orientation/Landscape_6.jpg"))
    assert (photo["height"], photo["width"], photo["storage"]["orientation"]) == (450, 600, 6)


def test_a_profile_is_shown_by_its_name():
    assert "sRGB" in facts(public_file("jpeg/pil_sample_rgb.jpg"))["icc"]


def test_a_missing_file_exits_with_2(tmp_path):
    result = info(tmp_path / "absent.tif")
    assert (result.exit_code, "absent.tif cannot be read" in result.stderr) == (2, True)
