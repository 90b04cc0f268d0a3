import runpy
import sys

import numpy as np
import pytest
from PIL import Image

from support import ROOT

PICTURES = {
    "from_a_graph_file": "ringing.png",
    "build_in_python": "bright.png",
    "large_image": "before_and_after.png",
}


@pytest.mark.parametrize("script", sorted(path.stem for path in (ROOT / "examples").glob("*.py")))
def test_example_leaves_its_picture(script, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script, str(tmp_path), "1024"])
    runpy.run_path(ROOT / f"examples/{script}.py", run_name="__main__")
    assert np.std(Image.open(tmp_path / PICTURES[script])) > 30
