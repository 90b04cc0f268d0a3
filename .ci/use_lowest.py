"""A tour of flowdip that needs nothing beyond its own dependencies."""

import subprocess

import numpy as np
import pyproj
import xarray as xr
from PIL import Image

import flowdip as fd

photo = np.dstack([np.asarray(Image.radial_gradient("L")), *np.mgrid[:256, :256]]).astype(np.uint8)
Image.fromarray(photo).save("in.jpg")
for name in ("frequency_filter", "otsu_mask", "palette", "sharpen_lightness", "wavelet_denoise"):
    graph = fd.Graph.load(name)
    graph.run({"image": "in.jpg"}, {graph.outputs[0]: "out.tif"}, compression="deflate")
    expected = graph.compute({"image": "in.jpg"}, tile=100)[graph.outputs[0]]
    np.testing.assert_array_equal(fd.open("out.tif"), expected)
assert "<svg" in fd.Graph.load("pseudo_color").draw({"image": "in.jpg"})

copy = fd.Graph()
copy.output("copy", copy.input("image"))
for name in ("out.png", "out.webp", "out.jp2", "out.ome.tif", "out.ome.zarr"):
    copy.run({"image": photo}, {"copy": name})
    np.testing.assert_array_equal(fd.open(name), photo)

system = xr.Variable((), 0, {"crs_wkt": pyproj.CRS(32633).to_wkt()})
centers = {"y": 10.0 * np.arange(256)[::-1], "x": 10.0 * np.arange(256), "spatial_ref": system}
scene = xr.DataArray(photo[..., 0], centers, ("y", "x"), attrs={"grid_mapping": "spatial_ref"})
for name, layout in (("map.tif", "cog"), ("map.zarr", "xarray"), ("map.nc", None)):
    copy.run({"image": scene}, {"copy": name}, layout=layout)
    np.testing.assert_array_equal(fd.open(name), scene)
    np.testing.assert_array_equal(fd.open(name).x, scene.x)
for words in ("info map.nc", "nodes GaussianBlur", "run otsu_mask in.jpg out.gif --quiet"):
    subprocess.run(["flowdip", *words.split()], check=True, stdout=subprocess.DEVNULL)
print("flowdip works with the lowest versions of its dependencies.")
