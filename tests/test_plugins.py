import os
import runpy
import shutil
import subprocess
import sys

import numpy as np
from scipy import ndimage

from flowdip.testing import check_node

from support import ROOT, noise, start_flowdip, write_graph

EXAMPLE = ROOT / "examples/plugin"


def test_the_example_passes_the_checks_for_every_node():
    check_node(runpy.run_path(EXAMPLE / "flowdip_local_range.py")["LocalRange"])


def test_an_installed_plugin_runs_tiled_and_a_broken_one_only_warns(tmp_path):
    site, source = tmp_path / "site", shutil.copytree(EXAMPLE, tmp_path / "source")
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
    (info := site / "broken-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[flowdip.nodes]\nbroken = absent_module\n")
    image = noise((40, 50))
    np.save(tmp_path / "in.npy", image)
    write_graph(
        tmp_path / "g.json", {"range": {"op": "LocalRange", "in": "image", "with": {"radius": 2}}}
    )
    environment = os.environ | {"PYTHONPATH": str(site)}
    process = start_flowdip(
        "run", "g.json", "in.npy", "out.npy", "--tile", 7, cwd=tmp_path, env=environment
    )
    assert "warning: the plugin 'broken' did not load" in process.communicate()[1]
    expected = ndimage.maximum_filter(image, 5) - ndimage.minimum_filter(image, 5)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)
