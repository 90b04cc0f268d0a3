"""Readers that come through the entry point: anyone's, and those of the extras."""

import ast
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import flowdip as fd
from flowdip import readers
from flowdip.io import registry
from flowdip.io.sources import open_source

from files import facts, read
from support import ROOT, apply, noise

PLUGIN = """
import numpy as np
from flowdip.readers import Format, Reader, Source, image_type

class RampReader(Reader):
    def load(self, plane, region):
        return np.arange(60, dtype="u1").reshape(6, 10, 1)[region.slices]

def open_ramp(location, choices):
    if b"ramp" in location.read_bytes():
        return RampReader(str(location), Source(image_type((6, 10), 1), chunk=(4, 4)))

RAMP = Format("Ramp", open_ramp, suffixes=(".png",))
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    def installed(**targets):
        (tmp_path / "ramp_plugin.py").write_text(PLUGIN)
        (record := tmp_path / "ramp_plugin-1.dist-info").mkdir()
        (record / "METADATA").write_text("Name: ramp-plugin\n")
        lines = ["[flowdip.readers]", *(f"{name} = {each}" for name, each in targets.items())]
        (record / "entry_points.txt").write_text("\n".join(lines))
        monkeypatch.syspath_prepend(tmp_path)
        registry._of_plugins.cache_clear()

    yield installed
    registry._of_plugins.cache_clear()
    sys.modules.pop("ramp_plugin", None)


def test_a_plugin_is_asked_first_and_may_pass_a_file_on(tmp_path, install):
    install(ramp="ramp_plugin:RAMP")
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n ramp")
    Image.fromarray(noise((5, 4))).save(tmp_path / "b.png")
    np.testing.assert_array_equal(apply(tmp_path / "a.png", tile=3), np.arange(60).reshape(6, 10))
    assert [facts(tmp_path / name)["format"] for name in ("a.png", "b.png")] == ["Ramp", "PNG"]


@pytest.mark.parametrize("target", ["no_such_module:FORMAT", "ramp_plugin:open_ramp"])
def test_a_broken_plugin_only_warns(tmp_path, install, target):
    install(broken=target, ramp="ramp_plugin:RAMP")
    (tmp_path / "a.png").write_bytes(b"ramp")
    with pytest.warns(UserWarning, match="the reader 'broken' cannot be loaded") as caught:
        assert read(tmp_path / "a.png").shape == read(tmp_path / "a.png").shape == (6, 10)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("name", "start", "module", "extra"),
    [
        ("in.vrt", b"<VRTDataset >", "rasterio", "geo"),
        ("in.img", b"EHFA_HEADER_TAG", "rasterio", "geo"),
        ("in.mrxs", b"\xff\xd8\xff", "openslide", "slides"),
        ("in", b"ZISRAWFILE", "czifile", "microscopy"),
        ("in", b"\xda\xce\xbe\x0a", "nd2", "microscopy"),
        ("in", b"p\0\0\0....*....<\0L\0M\0S\0", "liffile", "microscopy"),
        ("in", bytes(208) + b"MAP ", "mrcfile.mrcinterpreter", "microscopy"),
        ("in", bytes(128) + b"DICM", "pydicom", "microscopy"),
        ("in", b"\0\0\0\x18ftypheic", "pi_heif", "heic"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_missing_extra_names_its_install_command(
    tmp_path, monkeypatch, name, start, module, extra
):
    (tmp_path / name).write_bytes(start + bytes(99))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(fd.InputError, match=rf'Mend: run pip install "\.\[{extra}\]"'):
        open_source(tmp_path / name)


def test_the_extras_use_only_the_public_names():
    used = {
        (node.module, each.name)
        for path in (ROOT / "flowdip/io/formats/extras").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("flowdip")
        for each in node.names
        if ".extras" not in node.module
    }
    assert used
    assert used <= {("flowdip.readers", name) for name in readers.__all__}


def test_an_ordinary_file_loads_no_library_of_an_extra(tmp_path):
    Image.fromarray(noise((5, 4))).save(tmp_path / "in.png")
    code = "import sys, flowdip.io.sources as s; s.open_source('in.png'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert [name for name in loaded if ".extras" in name] == ["flowdip.io.formats.extras"]
    assert not {"rasterio", "openslide", "pydicom", "OpenEXR"} & set(loaded)
