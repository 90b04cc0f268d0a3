import json
import os
import re
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from support import flowdip, noise, start_flowdip, write_graph

IMAGE = noise((40, 50))
BLUR = {"blur": {"op": "GaussianBlur", "in": "image", "with": {"sigma": {"param": "sigma"}}}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(IMAGE).save("in.png")
    write_graph(tmp_path / "blur.json", BLUR, params={"sigma": {"default": 1}})
    return tmp_path


def test_run_with_a_parameter_and_a_region():
    result = flowdip(
        "run", "blur.json", "in.png", "out.tif", "-p", "sigma=[1,3]", "--region", "5,6,7,8"
    )
    closing = r"Wrote out.tif \(the output 'result'\) in \d+\.\d s; peak memory [\d,]+ MB\.\n"
    assert re.fullmatch(closing, result.stderr)
    expected = ndimage.gaussian_filter(IMAGE.astype(float), (1, 3))[5:12, 6:14]
    np.testing.assert_allclose(tifffile.imread("out.tif"), expected, atol=1e-3)


def test_only_what_the_named_outputs_need_is_computed(folder):
    nodes = {
        "counts": {"op": "Histogram", "in": "image"},
        "sum": {"op": "Add", "in": {"a": "image", "b": "other"}},
    }
    write_graph(
        folder / "g.json",
        nodes,
        inputs={"image": {}, "other": {}},
        outputs={"sum": "sum", "counts": "counts"},
    )
    result = flowdip("run", "g.json", "-i", "image=in.png", "-o", "counts=counts.json", "--quiet")
    assert (result.exit_code, result.output) == (0, "")
    assert (
        json.loads((folder / "counts.json").read_text())
        == np.bincount(IMAGE.ravel(), minlength=256).tolist()
    )


def test_a_graph_without_inputs_takes_just_an_output(folder):
    write_graph(
        folder / "g.json",
        {"ramp": {"op": "Pattern", "with": {"kind": "ramp", "size": [1, 4]}}},
        inputs={},
    )
    assert flowdip("run", "g.json", "out.png").exit_code == 0
    assert np.asarray(Image.open("out.png")).tolist() == [[0, 85, 170, 255]]


def test_an_implied_cast_warns_if_it_clips_much():
    result = flowdip("run", "frequency_filter", "in.png", "out.png", "-p", "band=highpass")
    assert re.match(r"warning: [45]\d% of the values for out.png .* clipped", result.stderr)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("frequncy_filter in.png out.tif", "write 'frequency_filter'"),
        ("in.png blur.json out.tif", "give the graph first"),
        ("blur.json absent.png out.tif", "absent.png cannot be read"),
        ("blur.json in.png", "no output was asked for"),
        ("blur.json in.png out.xyz", "out.xyz"),
        ("blur.json in.png absent/out.tif", "does not exist"),
        ("blur.json in.png out.tif -p sigma", "NAME=VALUE"),
        ("blur.json in.png out.tif -p sigma=0,5", "decimal point"),
        ("blur.json in.png out.tif --memory 512", "a size with a unit"),
        ("blur.json in.png out.tif --memory 20MB", "Mend: raise --memory to"),
        ("blur.json in.png out.tif --workers 0", "greater than 0"),
        ("blur.json in.png out.tif --region 1,2,3", "four integers"),
        ("blur.json in.png out.tif --region 30,0,20,5", "choose a region inside"),
    ],
)
def test_a_mistake_exits_with_2_and_names_its_cause(arguments, message, folder):
    result = flowdip("run", *arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert sorted(path.name for path in folder.iterdir()) == ["blur.json", "in.png"]


def test_check_shows_the_output_types():
    assert (
        "result: an image, 40 x 50, gray, float32" in flowdip("check", "blur.json", "in.png").stdout
    )


def test_explain_shows_passes_rewrites_memory_and_scratch(folder):
    text = flowdip("explain", "frequency_filter", "in.png", "--memory", "1GB").stdout
    for expected in (
        "Pass 2 of 3",
        "h: FilterH, product: Multiply",
        "Center nodes cancels",
        "of 1,024 MB",
        "Scratch: ",
    ):
        assert expected in text
    assert len(list(folder.iterdir())) == 2


def test_nodes_lists_and_describes():
    assert re.search(r"\n  GaussianBlur +Smooth", flowdip("nodes").stdout)
    assert "cutoff: number > 0; required" in flowdip("nodes", "filterh").stdout
    assert "write 'Threshold'" in flowdip("nodes", "Treshold").stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar_with_the_time_left():
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm"}
    process = start_flowdip("run", "blur.json", "in.png", "out.tif", stderr=theirs, env=environment)
    shown = b""
    while b"peak memory" not in shown and b"rror" not in shown:
        shown += os.read(ours, 4096)
    assert process.wait() == 0
    assert re.search(r"pass 1 of 1.*100%.*0:00:00", shown.decode())
    os.close(ours)
    os.close(theirs)
