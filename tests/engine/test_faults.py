"""Whatever goes wrong, the old output is whole, nothing is left lying, and a retry works."""

import errno
import os
import shutil
import signal
import threading
import time

import cv2
import numpy as np
import pytest
import threadpoolctl
import tifffile

import flowdip as fd
from flowdip.nodes import FrequencyFilter, GaussianBlur, Linear

from support import Spy, chain, flowdip, noise, start_flowdip

OLD = b"the old output"


@pytest.fixture
def output(tmp_path):
    (tmp_path / "scratch").mkdir()
    (tmp_path / "out.tif").write_bytes(OLD)
    return tmp_path / "out.tif"


def debris(folder):
    return [path.name for path in folder.rglob(".flowdip*")]


def test_a_failure_on_one_tile(output):
    graph, image = chain(Linear()), noise((1024, 1024))
    with pytest.raises(fd.InputError, match="the disk failed"):
        graph.run({"image": Spy(image, fail_at=3)}, {"result": output}, tile=256)
    assert (output.read_bytes(), debris(output.parent)) == (OLD, [])
    graph.run({"image": Spy(image)}, {"result": output}, tile=256)
    np.testing.assert_array_equal(tifffile.imread(output), image)


def test_a_disk_that_fills_up(output, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    np.save(output.with_name("in.npy"), noise((40, 40)))
    with monkeypatch.context() as patch:
        patch.setattr(os, "pwrite", full)
        result = flowdip("run", "frequency_filter", output.with_name("in.npy"), output)
    assert result.exit_code == 1
    assert "No space left" in result.stderr
    assert (output.read_bytes(), debris(output.parent)) == (OLD, [])


def test_too_little_disk_is_refused_before_any_work(output, monkeypatch):
    usage, spy = shutil.disk_usage(output.parent), Spy(noise((1024, 1024)))
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=2**20))
    with pytest.raises(fd.BudgetError, match=r"needs [45] MB on the disk .* has 1 MB free"):
        chain(Linear()).run({"image": spy}, {"result": output})
    assert (spy.regions, debris(output.parent)) == ([], [])


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_in_mid_run(output, sent):
    folder = output.parent
    np.save(folder / "in.npy", noise((3000, 3000)))
    flowdip("warm", "frequency_filter", "--dtype", "uint8", "--channels", 1)  # No room to compile.
    options = ["--scratch", folder / "scratch", "--memory", "256MB", "--workers", 1]
    process = start_flowdip("run", "frequency_filter", folder / "in.npy", output, *options)
    while process.poll() is None and not list(folder.glob("scratch/*/store-*")):
        time.sleep(0.002)
    process.send_signal(sent)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode != 0
    assert output.read_bytes() == OLD
    assert bool(debris(folder)) == (sent == signal.SIGKILL)
    np.save(folder / "in.npy", noise((30, 30)))
    assert flowdip("run", "frequency_filter", folder / "in.npy", output, *options).exit_code == 0
    assert (tifffile.imread(output).shape, debris(folder)) == ((30, 30), [])


def test_two_runs_cannot_write_one_output(output):
    graph, inputs, refusals = chain(Linear()), {"image": noise((8, 8))}, []

    def meanwhile(doing, done):
        with pytest.raises(fd.UsageError, match="another run is writing") as raised:
            graph.run(inputs, {"result": output})
        refusals.append(raised.value)

    graph.run(inputs, {"result": output}, progress=meanwhile)
    assert refusals
    np.testing.assert_array_equal(tifffile.imread(output), inputs["image"])


def test_files_work_without_pread_and_pwrite(output, monkeypatch):
    image, graph = noise((70, 300)), chain(FrequencyFilter(cutoff=0.1))
    tifffile.imwrite(output, image, tile=(32, 32))
    monkeypatch.delattr(os, "preadv", raising=False)
    monkeypatch.delattr(os, "pwrite", raising=False)
    graph.run({"image": output}, {"result": output}, tile=16, resume=True)
    np.testing.assert_array_equal(
        tifffile.imread(output), graph.compute({"image": image})["result"]
    )


def test_one_worker_is_one_thread_and_pools_are_restored():
    def pools():
        return [
            cv2.getNumThreads(),
            *(each["num_threads"] for each in threadpoolctl.threadpool_info()),
        ]

    seen, threads = set(), set()

    class Watch(Linear):
        def compute(self, at, image):
            seen.update(pools())
            threads.add(threading.get_ident())
            return image

    before = pools()
    chain(GaussianBlur(sigma=1), Watch()).compute({"image": noise((64, 64))}, workers=1, tile=32)
    assert (seen, len(threads)) == ({1}, 1)
    assert pools() == before
