"""Run a graph file on a photograph: python from_a_graph_file.py [FOLDER]"""

import sys
from pathlib import Path

from skimage import data

import flowdip as fd

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
folder.mkdir(parents=True, exist_ok=True)

graph = fd.Graph.load("frequency_filter")  # A path, or the name of a shipped graph.
params = {"kind": "ideal", "cutoff": 0.04, "border": "reflect"}
graph.run({"image": data.camera()}, {"result": folder / "ringing.png"}, params)
print(f"An ideal low-pass rings: see {folder / 'ringing.png'}")
