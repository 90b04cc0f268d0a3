"""An ordinary mistake gives one line that says what is wrong, and never a traceback."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest

from support import flowdip, noise, start_flowdip, write_graph

PLACES = [
    "run otsu_mask in.npy {}.tif",
    "run otsu_mask in.npy {}.zarr",
    "run otsu_mask {}.tif out.tif",
    "info {}.tif",
    "check {}.json",
    "draw otsu_mask {}.svg",
]
NAMES = ["loop", "loop.tif/a", "folder", "dangling", "in.npy/a", "x" * 300, "a/" * 3000, "a\0b"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", noise((8, 8)))
    for suffix in (".tif", ".zarr", ".json", ".svg"):
        Path(f"loop{suffix}").symlink_to(f"loop{suffix}")
        Path(f"dangling{suffix}").symlink_to(f"nowhere/a{suffix}")
        Path(f"folder{suffix}", "inside").mkdir(parents=True)
    return tmp_path


def refusal(*words, status=2):
    result = flowdip(*words)
    [line] = result.stderr.splitlines()
    assert (result.exit_code, line[:7], "Errno" in line) == (status, "error: ", False), line
    return line


@pytest.mark.parametrize("name", NAMES, ids=lambda name: ascii(name[:10]))
def test_a_bad_path_is_refused_wherever_it_is_given(name):
    for place in PLACES:
        refusal(*place.format(name).split())


@pytest.mark.parametrize("name", NAMES, ids=lambda name: ascii(name[:10]))
def test_a_bad_path_in_a_graph_file_is_refused(name, folder):
    write_graph(folder / "g.json", {"part": {"op": f"{name}.json", "in": "image"}})
    result = flowdip("check", "g.json")
    assert (result.exit_code, result.stderr[:7]) == (2, "error: ")


def test_a_loop_of_links_is_named_with_its_mend():
    line = refusal("run", "otsu_mask", "in.npy", "loop.tif")
    assert f"loop.tif: {os.strerror(errno.ELOOP)}. Mend: remove the link" in line


def test_a_working_folder_that_is_gone(folder, monkeypatch):
    monkeypatch.chdir("folder.tif/inside")
    (folder / "folder.tif/inside").rmdir()
    assert "working folder is gone" in refusal("run", "otsu_mask", folder / "in.npy", "out.tif")


def test_no_permission(monkeypatch):
    def refuse(path, data):  # Modes would not stop root.
        raise PermissionError(errno.EACCES, "Permission denied", str(path))

    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert "Permission denied. Mend:" in refusal("draw", "otsu_mask", "a.svg", status=1)


def test_a_value_of_endless_brackets():
    assert "'sigma'" in refusal("check", "otsu_mask", "-p", "sigma=" + "[" * 100_000)


def test_a_fault_in_the_program_keeps_its_traceback(monkeypatch):
    monkeypatch.setattr("flowdip.io.summary.summarize", lambda file: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        flowdip("info", "in.npy")


@pytest.mark.parametrize("word", ["--help", "graphs"])
def test_a_closed_pipe_ends_it_in_silence(word):
    reader, writer = os.pipe()
    os.close(reader)
    process = start_flowdip(word, stdout=writer)
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == ("", 1)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="There is no full device.")
def test_printing_to_a_full_disk():
    with Path("/dev/full").open("w") as full:
        process = start_flowdip("--help", stdout=full)
    [line] = process.communicate()[1].splitlines()
    assert (line.partition(".")[0], process.returncode) == ("error: No space left on device", 1)
