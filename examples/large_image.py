"""Filter a large image under a small budget: python large_image.py [FOLDER [SIDE]]

The photograph is NASA's portrait of Eileen Collins, which is in the public domain.
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

import flowdip as fd
from flowdip.nodes import Cast, FrequencyFilter, Resize

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
side = int(sys.argv[2]) if len(sys.argv) > 2 else 8192
folder.mkdir(parents=True, exist_ok=True)
before, after = folder / "before.tif", folder / "after.tif"

enlarge = fd.Graph()
enlarge.output("large", enlarge.input("image") >> Resize(size=side, method="cubic") >> Cast())
enlarge.run({"image": data.astronaut()}, {"large": before}, memory="384MB")

smooth = fd.Graph()
lowpass = FrequencyFilter(kind="ideal", cutoff=40, unit="bins")
smooth.output("result", smooth.input("image") >> lowpass >> Cast())
report = smooth.run({"image": before}, {"result": after}, memory="384MB")
print(f"Filtered {side} x {side} RGB in {report.seconds:.1f} s, in {report.peak_bytes >> 20} MB.")

shrink = fd.Graph()
shrink.output("small", shrink.input("image") >> Resize(size=512, method="area") >> Cast())
halves = [shrink.compute({"image": path}, memory="384MB")["small"] for path in (before, after)]
Image.fromarray(np.hstack(halves)).save(folder / "before_and_after.png")
print(f"See {folder / 'before_and_after.png'}")
