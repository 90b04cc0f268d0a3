from pathlib import Path

import numpy as np
import pytest
import rasterio.shutil
import tifffile
from PIL import Image

from support import flowdip, noise, write_graph

NAMES = ["a", "b {c}", "é"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for seed, name in enumerate(NAMES):
        Image.fromarray(noise((20 + seed, 30), seed=seed)).save(f"in/{name}.png")
    negate = {"op": "Linear", "in": "image", "with": {"gain": -1, "offset": 255}}
    write_graph(tmp_path / "negate.json", {"negate": negate})


def assert_all_negated():
    for seed, name in enumerate(NAMES):
        np.testing.assert_array_equal(
            Image.open(f"out/{name}.png"), 255 - noise((20 + seed, 30), seed=seed)
        )


def test_a_bad_file_is_reported_and_the_rest_go_on():
    Path("in/aa.png").write_bytes(Path("in/a.png").read_bytes()[:200])
    Path("in/ab.png").write_text("not an image")
    result = flowdip("batch", "negate.json", "in/*.png", "out/{stem}.png")
    assert result.exit_code == 2
    for expected in (
        "error: in/aa.png",
        "error: in/ab.png",
        "Wrote 3 of 5 files (0 skipped, 2 failed)",
    ):
        assert expected in result.stderr
    assert_all_negated()
    assert len(list(Path("out").iterdir())) == 3


def test_finished_outputs_can_be_skipped():
    assert flowdip("batch", "negate.json", "in/a*", "out/{name}").exit_code == 0
    before = Path("out/a.png").stat().st_ino
    result = flowdip("batch", "negate.json", "in/*", "out/{name}", "--skip-existing")
    assert "Wrote 2 of 3 files (1 skipped, 0 failed)" in result.stderr
    assert Path("out/a.png").stat().st_ino == before
    assert_all_negated()


@pytest.mark.parametrize(
    ("pattern", "template", "message"),
    [
        ("in/*", "out/{parent}.png", "would both go to out/in.png"),
        ("in/*", "out/{steam}.png", "write 'stem'"),
        ("in/*.tif", "out/{stem}.png", "no file matches"),
        ("in/*", "out/{stem}.xyz", "a.xyz"),
        ("s3://bucket/*.png", "out/{name}", "only files on this machine"),
        ("in/*", "http://127.0.0.1/{name}", "only s3 can be an output"),
    ],
)
def test_what_cannot_work_is_refused_up_front(pattern, template, message):
    result = flowdip("batch", "negate.json", pattern, template)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not Path("out").exists()


def test_no_result_may_replace_another_input():
    Path("in/a.png.png").write_bytes(Path("in/a.png").read_bytes())
    assert (
        "would replace the input" in flowdip("batch", "negate.json", "in/*", "in/{name}.png").stderr
    )


def test_choices_apply_to_each_file_whatever_its_name():
    names = ["plain", "a[1]*", "b#series=0", "c#2"]
    for seed, name in enumerate(names):
        with tifffile.TiffWriter(f"in/{name}.tif", ome=True) as tiff:
            tiff.write(noise((20, 30), seed=99))
            tiff.write(noise((10, 15), seed=seed))
    result = flowdip("batch", "negate.json", "in/*.tif#series=1", "out/{stem}.png", "--quiet")
    assert (result.exit_code, result.stderr) == (0, "")
    for seed, name in enumerate(names):
        expected = 255 - noise((10, 15), seed=seed)
        np.testing.assert_array_equal(Image.open(f"out/{name}.png"), expected)


def test_files_whose_names_end_like_choices_win():
    Path("in/a.png").rename("in/a#n=1.png")
    assert flowdip("batch", "negate.json", "in/*#n=1.png", "out/{name}").exit_code == 0
    assert [path.name for path in Path("out").iterdir()] == ["a#n=1.png"]


def contents(folder="in"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_paths_and_patterns_can_be_mixed():
    inputs = ["in/b {c}.png", "in/[aé].png", "in/a.png"]
    assert flowdip("batch", "negate.json", *inputs, "out/{stem}.png").exit_code == 0
    assert_all_negated()


def test_a_path_that_looks_like_a_pattern_is_that_file():
    Path("in/é.png").rename("in/[a].png")
    assert flowdip("batch", "negate.json", "in/[a].png", "out/{name}").exit_code == 0
    np.testing.assert_array_equal(Image.open("out/[a].png"), 255 - noise((22, 30), seed=2))


@pytest.mark.parametrize("count", [2, 3])
def test_a_file_that_the_shell_put_last_is_no_template(count):
    before = contents()
    result = flowdip("batch", "negate.json", *[f"in/{name}.png" for name in NAMES[:count]])
    assert (result.exit_code, contents()) == (2, before)
    assert "not taken for the outputs' template" in result.stderr


def test_each_file_may_replace_itself():
    assert flowdip("batch", "negate.json", "in/*", "in/{name}").exit_code == 0
    Path("in").rename("out")
    assert_all_negated()


@pytest.mark.parametrize("flat", ["in/a.png", "link.png", "in/../in/a.png", "in/a*", "flat.vrt"])
def test_no_result_may_replace_an_input_that_all_share(flat):
    Path("link.png").symlink_to("in/a.png")
    rasterio.shutil.copy("in/a.png", "flat.vrt", driver="VRT")
    nodes = {"less": {"op": "Subtract", "in": {"a": "image", "b": "flat"}}}
    write_graph(Path("less.json"), nodes, inputs={"image": {}, "flat": {}})
    before = contents()
    result = flowdip("batch", "less.json", "in/*", "in/{name}", "-i", f"flat={flat}")
    assert (result.exit_code, contents()) == (2, before)
    assert "would replace the input" in result.stderr


def test_no_result_may_replace_a_file_behind_another_input():
    rasterio.shutil.copy("in/a.png", "in/z.vrt", driver="VRT")
    before = contents()
    result = flowdip("batch", "negate.json", "in/a.png", "in/z.vrt", "in/{stem}.png")
    assert (result.exit_code, contents()) == (2, before)
    assert "would replace the input" in result.stderr
