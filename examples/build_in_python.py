"""Build a graph, save it and run it: python build_in_python.py [FOLDER]"""

import sys
from pathlib import Path

from skimage import data

import flowdip as fd
from flowdip.nodes import ColorConvert, FrequencyFilter, Threshold

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
folder.mkdir(parents=True, exist_ok=True)

graph = fd.Graph("Keep the bright regions of a photograph.")
image = graph.input("image")
smooth = image >> ColorConvert(to="gray") >> FrequencyFilter(cutoff=graph.param("cutoff", 0.05))
mask = smooth >> Threshold(method="otsu")
graph.output("result", image * mask)
graph.output("level", mask["level"])
graph.save(folder / "bright.json")

inputs = {"image": data.astronaut()}
graph.run(inputs, {"result": folder / "bright.png"})
print(f"Otsu's level is {float(graph.lazy(inputs)['level']):.1f}: see {folder / 'bright.png'}")
