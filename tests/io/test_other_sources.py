"""Zarr, Photoshop, camera and SVG files as other programs write them."""

import sys

import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr
from PIL import Image
from psd_tools import PSDImage
from psd_tools.constants import Compression

import flowdip as fd

from files import facts, read
from support import apply, noise

SVG = """<?xml version="1.0"?>\n<!-- A flag. -->
<svg xmlns="http://www.w3.org/2000/svg" width="40" height="30">
<rect width="20" height="30" fill="#ff0000"/></svg>"""


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("shape", "chunks"), [((20, 30), (7, 9)), ((20, 30, 3), (7, 9, 2)), ((5, 20, 30), (2, 7, 9))]
)
def test_a_zarr_array(tmp_path, version, shape, chunks):
    pixels = noise(shape, np.uint16)
    zarr.create_array(tmp_path / "in", data=pixels, chunks=chunks, zarr_format=version)
    np.testing.assert_array_equal(apply(tmp_path / "in", tile=16), pixels, strict=True)


def test_a_sharded_zarr_array(tmp_path):
    zarr.create_array(tmp_path / "in", data=noise((20, 30)), chunks=(5, 5), shards=(10, 20))
    np.testing.assert_array_equal(read(tmp_path / "in", (8, 8)), noise((20, 30)))


@pytest.mark.parametrize("version", [2, 3])
def test_a_dataset_from_xarray(tmp_path, version):
    scene = xr.DataArray(noise((2, 5, 6, 7)), {"x": range(7)}, ["time", "band", "y", "x"], "scene")
    scene.to_zarr(tmp_path / "in", zarr_format=version, consolidated=False)
    opened = fd.open(tmp_path / "in")
    assert opened.dims == ("time", "y", "x", "channel")
    np.testing.assert_array_equal(opened, scene.transpose(..., "band"))


@pytest.mark.parametrize("is_converted", [False, True])
def test_ome_zarr_0_4(tmp_path, is_converted):
    pixels, root = noise((1, 3, 2, 6, 7)), zarr.create_group(tmp_path / "in", zarr_format=2)
    if is_converted:
        root.attrs["bioformats2raw.layout"] = 3
        root = root.create_group("0")
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "zyx"]
    scale = [{"type": "scale", "scale": [1, 1, 2000, 250, 500]}]
    datasets = [{"path": "full", "coordinateTransformations": scale}]
    root.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": datasets}]
    root.attrs["omero"] = {"channels": [{"label": name} for name in ("DAPI", "GFP", "RFP")]}
    root.create_array("full", data=pixels, chunks=(1, 1, 1, 4, 4))
    np.testing.assert_array_equal(read(tmp_path / "in", (5, 5)), np.moveaxis(pixels, 1, -1))
    expected = {"format": "OME-Zarr", "space": "bands", "channels": ["DAPI", "GFP", "RFP"]}
    expected |= {"planes": {"t": 1, "z": 2}, "pixel_size": [0.25, 0.5], "z_step": 2}
    assert facts(tmp_path / "in").items() >= expected.items()


def test_a_group_of_several_images_names_them(tmp_path):
    for name in ("left", "right"):
        zarr.open_group(tmp_path / "in").create_array(name, data=noise((4, 5)))
    with pytest.raises(fd.InputError, match=r"left, right. Mend: .* #variable=left"):
        fd.open(tmp_path / "in")


@pytest.mark.parametrize("compression", [Compression.RAW, Compression.RLE])
@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_a_flat_photoshop_file(tmp_path, mode, compression):
    picture = Image.fromarray(noise((20, 31, 3)) // 64 * 64).convert(mode)
    PSDImage.frompil(picture, compression).save(tmp_path / "in.psd")
    with Image.open(tmp_path / "in.psd") as expected:
        np.testing.assert_array_equal(read(tmp_path / "in.psd", (7, 9)), expected)


def photoshop_file(path, channels, layers=b""):
    count, height, width = channels.shape
    header = np.array([1, 0, 0, 0, count, 0, height, 0, width, 8 * channels.itemsize, 3], ">u2")
    sections = bytes(8) + len(layers).to_bytes(4) + layers + bytes(2)
    data = channels.astype(channels.dtype.newbyteorder(">")).tobytes()
    path.write_bytes(b"8BPS" + header.tobytes() + sections + data)
    return path


def test_a_deep_photoshop_file_without_its_saved_selection(tmp_path):
    channels = noise((4, 6, 7), np.uint16)
    pixels = read(photoshop_file(tmp_path / "in.psd", channels))
    np.testing.assert_array_equal(pixels, np.moveaxis(channels[:3], 0, -1), strict=True)


def test_photoshop_transparency_loses_its_white_backing(tmp_path):
    red_at_a_fifth = np.array([255, 204, 204, 51], np.uint8).reshape(4, 1, 1)
    layers = (2).to_bytes(4) + (-1).to_bytes(2, signed=True)
    path = photoshop_file(tmp_path / "in.psd", red_at_a_fifth, layers)
    assert read(path).tolist() == [[[255, 0, 0, 51]]]


@pytest.fixture
def negative(tmp_path):
    """A digital negative, held sideways, of a gray card whose stored top half is brighter."""
    mosaic = np.full((64, 96), 500, np.uint16)
    mosaic[:32] = 2000
    tags = [
        (274, "H", 1, 6),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50708, "s", 0, "test camera"),
        (50717, "H", 1, 4000),
        (50728, "2I", 3, (1, 1) * 3),
    ]
    tifffile.imwrite(tmp_path / "photo", mosaic, photometric="cfa", extratags=tags, metadata=None)
    return tmp_path / "photo"


def test_a_raw_file_is_developed_upright_into_srgb(negative):
    pixels = apply(negative) / 65535
    assert (facts(negative)["format"], pixels.shape) == ("camera RAW", (96, 64, 3))
    for x, light in ((10, 0.125), (54, 0.5)):
        np.testing.assert_allclose(pixels[40, x], 1.055 * light ** (1 / 2.4) - 0.055, atol=0.01)


def test_an_svg_is_drawn_at_its_own_size(tmp_path):
    (tmp_path / "flag").write_text(SVG)
    pixels = apply(tmp_path / "flag", tile=16)
    assert pixels.shape == (30, 40, 4)
    assert (pixels[:, :20] == [255, 0, 0, 255]).all()
    assert not pixels[:, 20:, 3].any()


def test_a_missing_extra_names_its_install_command(tmp_path, negative, monkeypatch):
    (tmp_path / "flag").write_text(SVG)
    for path, module, extra in ((negative, "rawpy", "raw"), (tmp_path / "flag", "pyvips", "svg")):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(fd.InputError, match=rf'pip install "\.\[{extra}\]"'):
            fd.open(path)
