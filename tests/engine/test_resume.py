import contextlib
import os
import sys
import time
from functools import partialmethod
from pathlib import Path

import numpy as np
import pytest
import tifffile

import flowdip as fd
from flowdip.engine.scratch import journal
from flowdip.engine.tiles import recycle
from flowdip.io.storage import temporary
from flowdip.nodes import FrequencyFilter, Threshold
from flowdip.plan.plan import Planner

from masks import assert_objects_of, objects_graph, scattered
from servers import serving
from support import chain, flowdip, noise, start_flowdip


class Stop(Exception):
    pass


@pytest.fixture
def run(tmp_path):
    """Runs a graph of five passes, and can stop once a share of it is done."""
    graph = fd.Graph()
    smooth = graph.input("image") >> FrequencyFilter(cutoff=graph.param("cutoff", 0.1))
    mask = smooth >> Threshold()
    graph.output("result", smooth * mask)
    graph.output("level", mask["level"])
    np.save(tmp_path / "in.npy", noise((2, 600, 90)))

    def run(name="out", stop_at=2, params=None, **options):
        def progress(doing, done):
            if done >= stop_at:
                raise Stop

        outputs = {"result": tmp_path / f"{name}.tif", "level": tmp_path / f"{name}.json"}
        options = {"resume": True, "tile": 32, "scratch": tmp_path / "scratch"} | options
        report = graph.run(
            {"image": tmp_path / "in.npy"}, outputs, params, progress=progress, **options
        )
        return report.resumed, [path.read_bytes() for path in outputs.values()]

    return run


@pytest.mark.parametrize("compression", ["none", "zstd"])
@pytest.mark.parametrize("share", [0.05, 0.4, 0.65, 0.8, 0.93])
def test_a_stopped_run_goes_on_to_the_same_bytes(run, share, compression, tmp_path):
    with pytest.raises(Stop):
        run(stop_at=share, compression=compression)
    assert not (tmp_path / "out.tif").exists()
    _, unbroken = run("unbroken", resume=False, compression=compression)
    resumed, written = run(compression=compression)
    assert written == unbroken
    assert share <= resumed + 1e-6
    assert not list(tmp_path.rglob(".flowdip*"))


def test_other_tiles_keep_the_finished_passes(run):
    with pytest.raises(Stop):
        run(stop_at=0.7)
    resumed, written = run(tile=48, workers=3)
    assert resumed > 0.4
    assert written == run("unbroken")[1]


@pytest.mark.parametrize("change", ["a parameter", "the input 'image'", "part of it"])
def test_after_a_change_it_starts_afresh_and_says_so(run, change, tmp_path):
    with pytest.raises(Stop):
        run(stop_at=0.7)
    params = {"cutoff": 0.2} if change == "a parameter" else None
    if change == "the input 'image'":
        np.save(tmp_path / "in.npy", noise((2, 600, 90), seed=1))
    if change == "part of it":
        (tmp_path / "scratch").rename(tmp_path / "lost")
    with pytest.warns(UserWarning, match=f"starting afresh.*{change}"):
        result = run(params=params)
    assert result == run("unbroken", params=params)


def test_work_that_was_written_but_not_recorded_is_done_again(run, monkeypatch, tmp_path):
    def never(*arguments):
        raise Stop

    with monkeypatch.context() as patch, pytest.raises(Stop):
        patch.setattr(journal.Journal, "write", never)
        run()
    for store in tmp_path.glob("scratch/*/store-*/*"):
        store.write_bytes(os.urandom(store.stat().st_size))
    assert run() == run("unbroken")


def test_a_run_without_resume_drops_saved_work(run, tmp_path):
    with pytest.raises(Stop):
        run(stop_at=0.5)
    assert run(resume=False)[0] == 0
    assert not list(tmp_path.rglob(".flowdip*"))


def test_a_killed_process_can_be_resumed_though_it_was_not_told_to(tmp_path):
    image = noise((3000, 3000))
    np.save(tmp_path / "in.npy", image)
    flowdip("warm", "frequency_filter", "--dtype", "uint8", "--channels", 1)  # No room to compile.
    command = ["run", "frequency_filter", tmp_path / "in.npy", tmp_path / "out.tif"]
    command += ["--scratch", tmp_path, "--memory", "256MB", "--workers", 1]
    process = start_flowdip(*command)
    while process.poll() is None and not list(tmp_path.glob("*/journal/planes-0")):
        time.sleep(0.002)
    process.kill()
    process.communicate()
    assert "resuming at" in flowdip(*command, "--resume", "--memory", "1GB").stderr
    expected = fd.Graph.load("frequency_filter").compute({"image": image})["result"]
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), expected)


@pytest.mark.parametrize(("tile", "is_kept"), [(32, True), (48, False)])
def test_recycled_stores_are_trusted_only_under_the_same_cut(tile, is_kept, tmp_path, monkeypatch):
    graph, inputs = fd.Graph.load("frequency_filter"), {"image": tmp_path / "in.npy"}
    np.save(inputs["image"], noise((1200, 1200)))
    expected, sizes = graph.compute(inputs)["result"], []

    def stop(doing, done):
        if done > 0.5:
            sizes.extend([f.stat() for f in s.iterdir()] for s in tmp_path.glob("*/store-*"))
            raise Stop

    def run(**options):
        return graph.run(
            inputs, {"result": tmp_path / "out.npy"}, scratch=tmp_path, workers=1, **options
        )

    # As if the image were large, and the process were killed before it could clean up.
    monkeypatch.setattr(recycle, "_LARGE_BYTES", 0)
    monkeypatch.setattr(Planner, "plan", partialmethod(in_files, Planner.plan))
    with monkeypatch.context() as patch, pytest.raises(Stop):
        patch.setattr(temporary, "_close", lambda claim: claim.release(for_children=False))
        run(tile=32, progress=stop)
    if sys.platform == "linux":
        one_store = max(sum(each.st_size for each in store) for store in sizes)
        assert sum(512 * each.st_blocks for store in sizes for each in store) < 1.2 * one_store
    with (
        contextlib.nullcontext()
        if is_kept
        else pytest.warns(UserWarning, match="tiles have changed")
    ):
        assert (run(tile=tile, resume=True).resumed > 0.5) == is_kept
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)


def in_files(planner, plan, *arguments, stores_in_files):
    return plan(planner, *arguments, stores_in_files=True)


def resumed_share(first, second, tmp_path, change=lambda: None):
    """Stop a run on one source halfway, and resume it on another. The result must be right."""

    def stop(doing, done):
        if done >= 0.5:
            raise Stop

    def run(source, **options):
        outputs = {"result": tmp_path / "out.npy"}
        return chain().run({"image": source}, outputs, resume=True, tile=32, workers=1, **options)

    with pytest.raises(Stop):
        run(first, progress=stop)
    change()
    share = run(second).resumed
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), fd.open(second))
    return share


@pytest.fixture
def slices(tmp_path, monkeypatch):
    """Two files, each with two images of one size."""
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["1.tif", "2.tif"]):
        with tifffile.TiffWriter(name, ome=True) as tiff:
            tiff.write(noise((200, 100), seed=seed))
            tiff.write(noise((200, 100), seed=seed + 2))


@pytest.mark.parametrize("source", ["1.tif#series=1", "?.tif#series=0"])
def test_choices_and_patterns_can_be_resumed(source, slices, tmp_path):
    assert resumed_share(source, source, tmp_path) >= 0.5


@pytest.mark.parametrize(
    ("second", "change"),
    [
        ("?.tif#series=1", lambda: None),
        ("?.tif#series=0", lambda: os.utime("2.tif", (1, 1))),
        ("?.tif#series=0", lambda: os.link("2.tif", "3.tif")),
        ("?.tif#series=0", lambda: Path("2.tif.aux.xml").write_text("<PAMDataset/>")),
    ],
    ids=["a choice", "a slice", "one more slice", "a sidecar"],
)
def test_any_change_behind_a_source_starts_afresh(second, change, slices, tmp_path):
    with pytest.warns(UserWarning, match="starting afresh.*the input 'image'"):
        assert resumed_share("?.tif#series=0", second, tmp_path, change) == 0


@pytest.mark.parametrize("ranges", [True, False])
def test_a_url_can_be_resumed_with_a_new_signature_unless_it_has_changed(ranges, slices, tmp_path):
    with serving(tmp_path, ranges=ranges) as base:
        old, new = (f"{base}/1.tif?signature={each}#series=0" for each in "ab")
        assert resumed_share(old, new, tmp_path) >= 0.5
        with pytest.warns(UserWarning, match="starting afresh.*the input 'image'"):
            assert resumed_share(old, new, tmp_path, lambda: Path("2.tif").replace("1.tif")) == 0


@pytest.mark.parametrize(("name", "etags"), [("in.tif", False), ("in.zarr", True)])
def test_a_server_that_cannot_show_changes_is_named(name, etags, tmp_path):
    chain().run({"image": noise((200, 100))}, {"result": tmp_path / name})
    with serving(tmp_path, etags=etags) as base, pytest.warns(UserWarning, match="does not show"):
        assert resumed_share(f"{base}/{name}", f"{base}/{name}", tmp_path) >= 0.5


@pytest.mark.parametrize("share", [0.1, 0.35, 0.6, 0.9])
def test_objects_are_whole_after_a_resume(share, monkeypatch, tmp_path):
    def stop(doing, done):
        if done >= share:
            raise Stop

    monkeypatch.setattr(fd.Stitch, "band_pixels", 2000)
    np.save(tmp_path / "in.npy", mask := scattered(0.407, (900, 110)))
    paths = [tmp_path / name for name in ("labels.tif", "distance.tif", "table.csv")]
    arguments = tmp_path / "in.npy", {path.stem: path for path in paths}
    options = {"resume": True, "tile": 16, "scratch": tmp_path / "scratch"}
    with pytest.raises(Stop):
        objects_graph().run(*arguments, progress=stop, **options)
    assert objects_graph().run(*arguments, **options).resumed >= share - 1e-6
    assert_objects_of(mask, *paths)
    assert not list(tmp_path.rglob(".flowdip*"))
