"""A file from a URL may name other files or addresses. None of them is opened."""

import uuid

import h5py
import numpy as np
import pytest
import rasterio.shutil
import tifffile

import flowdip as fd

from files import read
from maps import write_map
from servers import WebServer
from support import noise

PRIVATE = noise((6, 8)) | 1


@pytest.fixture
def server(tmp_path):
    (folder := tmp_path / "served").mkdir()
    with WebServer(folder) as server:
        yield server


@pytest.fixture
def private(tmp_path):
    return write_map(tmp_path / "private.tif", PRIVATE)


@pytest.mark.parametrize("name", ["map.vrt", "map.asc", "map"])
def test_a_vrt_is_refused_under_any_name(server, private, name):
    rasterio.shutil.copy(private, server.folder / name, driver="VRT")
    np.testing.assert_array_equal(read(server.folder / name), PRIVATE)
    with pytest.raises(fd.InputError, match="may name other files"):
        read(f"{server.url}/{name}")


def test_an_address_in_a_vrt_is_not_asked(server, private, tmp_path):
    vrt = server.folder / "map.vrt"
    rasterio.shutil.copy(private, vrt, driver="VRT")
    with WebServer(tmp_path) as other:
        vrt.write_text(vrt.read_text().replace(str(private), f"/vsicurl/{other.url}/private.tif"))
        with pytest.raises(fd.InputError, match="may name other files"):
            read(f"{server.url}/map.vrt")
        assert other.requests == []


def test_a_header_that_names_its_data_file_is_refused(server, tmp_path):
    (data := tmp_path / "private.bin").write_bytes(PRIVATE.tobytes())
    (header := server.folder / "map.mrf").write_text(
        '<MRF_META><Raster><Size x="8" y="6" c="1"/><PageSize x="8" y="6" c="1"/>'
        f"<Compression>NONE</Compression><DataFile>{data}</DataFile>"
        f"<IndexFile>{tmp_path}/private.idx</IndexFile></Raster></MRF_META>"
    )
    np.array([0, PRIVATE.size], ">u8").tofile(tmp_path / "private.idx")
    np.testing.assert_array_equal(read(header), PRIVATE)
    with pytest.raises(fd.InputError, match="may name other files"):
        read(f"{server.url}/map.mrf")


def ome_xml(own, parts):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="{name}">{urn}</UUID>'
        "</TiffData>"
        for z, (urn, name) in enumerate(parts.items())
    )
    return (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        f'UUID="{own}"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" '
        'Type="uint8" SizeX="8" SizeY="6" SizeZ="2" SizeC="1" SizeT="1">'
        f'<Channel ID="Channel:0:0" SamplesPerPixel="1"/>{planes}</Pixels></Image></OME>'
    )


@pytest.mark.parametrize("is_absolute", [True, False])
def test_the_other_files_of_an_ome_tiff_are_not_sought_here(
    server, tmp_path, monkeypatch, is_absolute
):
    monkeypatch.chdir(tmp_path)
    paths = [server.folder / "a.ome.tif", tmp_path / "b.ome.tif"]
    names = [paths[0].name, paths[1] if is_absolute else paths[1].name]
    parts = {uuid.UUID(int=number).urn: name for number, name in enumerate(names)}
    for urn, path in zip(parts, paths, strict=True):
        tifffile.imwrite(path, PRIVATE, description=ome_xml(urn, parts), metadata=None)
    with pytest.raises(fd.InputError, match="Mend"):
        read(f"{server.url}/a.ome.tif")


def test_a_coordinate_of_hdf5_is_not_taken_from_another_file(server, tmp_path):
    (data := tmp_path / "private.bin").write_bytes(bytes(range(8)))
    with h5py.File(server.folder / "a.h5", "w") as file:
        x = file.create_dataset("x", (8,), "u1", external=[(str(data), 0, 8)])
        x.make_scale()
        file.create_dataset("image", data=PRIVATE).dims[1].attach_scale(x)
    with pytest.raises(fd.InputError, match="the values of x are in other files"):
        fd.open(f"{server.url}/a.h5")
