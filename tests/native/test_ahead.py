"""Compiling before a run, and by `flowdip warm`."""

import sys
from dataclasses import replace

import pytest

import flowdip as fd
from flowdip.engine import compiling
from flowdip.engine.job import Request
from flowdip.engine.options import Settings
from flowdip.engine.rehearsal import rehearse
from flowdip.engine.scheduling.threads import Scheduler
from flowdip.engine.warm import standard_subjects
from flowdip.graph.document import shipped_graphs
from flowdip.io.formats.memory import ArrayWriter
from flowdip.native.kernel import Kernel, recording

from support import flowdip, noise

RUNS = """
import warnings, psutil, flowdip as fd
from flowdip.engine import compiling
from flowdip.engine.scheduling.resources import taken_by

graph, image = fd.Graph.load("otsu_mask"), np.eye(600, dtype=np.uint8)

def watch(doing, done):
    assert not psutil.Process().children(), "the compiler is there beside the passes"

def run(spare, image=image):
    with warnings.catch_warnings(record=True, action="always") as told:
        memory = taken_by((fd.JIT,)) + spare * 2**20
        graph.compute({"image": image}, memory=memory, progress=watch)
    return [str(each.message) for each in told]
"""


def test_a_tight_run_compiles_first_and_warns_only_if_even_that_does_not_fit(python):
    python(f"""{RUNS}
[warning] = run(60)
assert "must first be compiled" in warning and "flowdip warm" in warning
assert run(60) == []
before = compiling.compiler_requests()
assert run(150, image.astype(np.float64)) == [] and compiling.compiler_requests() > before
""")
    python(f"""{RUNS}
compiling.rehearse = None
assert run(60) == [] and not compiling.compiler_requests() and "numba" not in sys.modules
""")


def test_what_the_rehearsal_could_not_foresee_is_told(monkeypatch):
    graph, counts = fd.Graph.load("otsu_mask"), iter([0, 1])
    job = Request(graph.model, {"image": noise((9, 9))}, {}, ["mask"]).job(
        {"mask": ArrayWriter}, Settings(), Scheduler()
    )
    plan = replace(job.plan, lacks_room_to_compile=True)
    monkeypatch.setattr(compiling, "_is_compiled", lambda plan: True)
    monkeypatch.setattr(compiling, "compiler_requests", lambda: next(counts))
    settings = Settings(memory=plan.peak_bytes)
    with (
        pytest.warns(UserWarning, match="compiled during the run"),
        compiling.compiling_first(plan, settings, Scheduler()),
    ):
        pass


@pytest.mark.parametrize("name", ["sobel_edges", "frequency_filter", "palette"])
@pytest.mark.parametrize("tile", [None, 300])
def test_a_rehearsal_calls_the_kernels_of_the_run_in_their_forms(name, tile, monkeypatch):
    graph, inputs, called = fd.Graph.load(name), {"image": noise((620, 650, 3))}, set()
    params = {"colors": 8} if name == "palette" else {}
    formats = dict.fromkeys(graph.outputs, ArrayWriter)
    request = Request(graph.model, inputs, params, graph.outputs)
    with recording(may_compile=True) as rehearsed:
        rehearse(request.job(formats, Settings(tile=tile), Scheduler()).plan)
    entry = Kernel.entry
    monkeypatch.setattr(Kernel, "entry", lambda *call: called.add(call) or entry(*call))
    graph.compute(inputs, params=params, tile=tile)
    assert called and called <= rehearsed


def test_after_warm_a_graph_compiles_nothing(python):
    command = "from flowdip.cli import commands; commands.main({!r}.split(), standalone_mode=False)"
    python(command.format("warm otsu_mask --dtype uint8 --channels 1 --quiet"))
    python("""
        import flowdip as fd
        from flowdip.engine.compiling import compiler_requests

        for side in (100, 4100):
            image = np.eye(side, dtype=np.uint8)
            fd.Graph.load("otsu_mask").run({"image": image}, {"mask": "mask.tif"})
        assert not compiler_requests() and "numba" not in sys.modules
    """)


def test_warm_takes_every_shipped_graph_and_the_nodes():
    names = {subject.name for subject in standard_subjects()}
    assert names >= {*shipped_graphs(), "GaussianBlur", "Resize", "IDFT", "ColorConvert"}


@pytest.mark.skipif(sys.platform == "win32", reason="this system has no modes")
def test_warm_refuses_what_would_be_in_vain(tmp_path, monkeypatch):
    assert "takes none of these" in flowdip("warm", "false_color", "--channels", 2).stderr
    assert "needs a graph" in flowdip("warm", "-p", "sigma=2").stderr
    tmp_path.chmod(0o777)
    monkeypatch.setenv("FLOWDIP_CACHE_DIR", str(tmp_path))
    assert f"another user could write in {tmp_path}. Mend:" in flowdip("warm").stderr
