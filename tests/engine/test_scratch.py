"""Scratch lasts as long as anything can read it, on whichever file system."""

import errno
import fcntl
import gc
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import tifffile

import flowdip as fd
from flowdip.nodes import FrequencyFilter, Linear

from support import chain, names_in, noise

IMAGE, GRAPH = noise((90, 70)), chain(FrequencyFilter(cutoff=0.1))


@pytest.fixture(params=["locks", "no locks"])
def scratch(request, tmp_path, monkeypatch):
    def flock(*arguments):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    if request.param == "no locks":
        monkeypatch.setattr(fcntl, "flock", flock)
    return tmp_path


def lazy(scratch):
    return GRAPH.lazy({"image": IMAGE}, scratch=scratch)["result"]


def assert_right(array):
    np.testing.assert_array_equal(array, GRAPH.compute({"image": IMAGE})["result"])


@pytest.mark.parametrize("is_loaded_in_time", [True, False])
def test_a_pickled_array_outlives_the_original(scratch, is_loaded_in_time):
    array = lazy(scratch)
    pickled = pickle.dumps(array)
    copy = pickle.loads(pickled) if is_loaded_in_time else None
    del array
    gc.collect()
    assert_right(copy if is_loaded_in_time else pickle.loads(pickled))
    del copy
    gc.collect()
    assert not list(scratch.iterdir())


FORKING = """
import gc, os, sys, numpy as np, flowdip as fd
from flowdip.nodes import FrequencyFilter
graph = fd.Graph()
graph.output("result", graph.input("image") >> FrequencyFilter(cutoff=0.1))
inputs, survivor = {"image": np.eye(90)}, sys.argv[2]
array = graph.lazy(inputs, scratch=sys.argv[1])["result"]
waiting, telling = os.pipe()
child = os.fork()
if survivor == ("parent" if child else "child"):
    os.read(waiting, 1)
    assert os.listdir(sys.argv[1])
    assert np.array_equal(array.compute(scheduler="sync"), graph.compute(inputs)["result"])
else:
    del array
    gc.collect()
    os.write(telling, b"!")
sys.exit(child and os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""


@pytest.mark.parametrize("survivor", ["parent", "child"])
def test_either_side_of_a_fork_outlives_the_other(tmp_path, survivor):
    subprocess.run([sys.executable, "-c", FORKING, tmp_path, survivor], check=True, timeout=120)
    assert not list(tmp_path.iterdir())


def test_a_run_guards_its_output_and_spares_the_scratch_of_others(scratch):
    array, refusals = lazy(scratch), []
    files = {"image": IMAGE}, {"result": scratch / "out.tif"}

    def meanwhile(doing, done):
        with pytest.raises(fd.UsageError, match="another run is writing") as raised:
            chain(Linear()).run(*files)
        refusals.append(raised.value)

    chain(Linear()).run(*files, progress=meanwhile, scratch=scratch)
    assert refusals
    assert len(list(scratch.iterdir())) == 2
    assert_right(array)


KILLED = """
import fcntl, os, sys, numpy as np, flowdip as fd
def flock(*arguments): raise OSError(37, "no locks")
fcntl.flock = flock
graph = fd.Graph()
graph.output("result", graph.input("image"))
graph.run({"image": np.eye(9)}, {"result": sys.argv[1]}, progress=lambda *_: os._exit(9))
"""


def test_without_locks_what_a_killed_run_left_is_cleared(tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path / "a.tif"]).returncode == 9
    assert list(tmp_path.iterdir())
    chain().run({"image": IMAGE}, {"result": tmp_path / "b.tif"})
    assert names_in(tmp_path) == ["b.tif"]


def test_files_may_get_another_owner(monkeypatch):
    """To the program, a mount that maps owners looks as if it were another user."""
    for name in ("getuid", "geteuid"):
        monkeypatch.setattr(os, name, lambda: 54321)
    with tempfile.TemporaryDirectory() as share:
        chain().run({"image": IMAGE}, {"result": Path(share, "out.tif")}, scratch=share)
        np.testing.assert_array_equal(tifffile.imread(Path(share, "out.tif")), IMAGE)
        assert names_in(share) == ["out.tif"]
