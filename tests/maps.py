"""Maps as GDAL writes them."""

import rasterio
from affine import Affine

GRID = Affine(10, 0, 500_000, 0, -10, 4_000_000)


def write_map(path, bands, *, colors=None, scales=None, offsets=None, mask=None, **options):
    """`bands` is (y, x) or (band, y, x), and `mask` is true where pixels are valid."""
    bands = bands.reshape(-1, *bands.shape[-2:])
    count, height, width = bands.shape
    options = {"driver": "GTiff", "crs": "EPSG:32633", "transform": GRID} | options
    shape = {"count": count, "height": height, "width": width, "dtype": bands.dtype}
    with rasterio.open(path, "w", **shape, **options) as file:
        if colors:
            file.write_colormap(1, colors)
        if scales:
            file.scales, file.offsets = scales, offsets or [0] * count
        file.write(bands)
        if mask is not None:
            file.write_mask(mask)
    return path
