"""Everyday jobs in other tools: python -m benchmarks.everyday_peers NAME INPUT OUTPUT

Each imports only what it needs, since start-up is part of what is measured.
"""

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

SHARPEN = [[-1, -1, -1], [-1, 16, -1], [-1, -1, -1]]
_TILES = {"tile": True, "tile_width": 256, "tile_height": 256}


def _opened(source: str) -> Any:
    import pyvips

    return pyvips.Image.new_from_file(source, access="sequential")


def _sharpened(image: Any) -> Any:
    import pyvips

    return image.conv(pyvips.Image.new_from_array(SHARPEN, scale=8), precision="integer")


def slide(source: str, target: str) -> None:
    _sharpened(_opened(source)).tiffsave(target, compression="jpeg", Q=85, pyramid=True, **_TILES)


def thumbnail(size: int, source: str, target: str) -> None:
    import pyvips

    pyvips.Image.thumbnail(source, size).jpegsave(target, Q=85)


def thumbnails(source: str, target: str) -> None:
    from concurrent.futures import ThreadPoolExecutor

    os.mkdir(target)  # noqa: PTH102
    names = os.listdir(source)  # noqa: PTH208
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda n: thumbnail(1000, f"{source}/{n}", f"{target}/{n}"), names))


def wide_blur(source: str, target: str) -> None:
    blurred = _opened(source).gaussblur(40, min_ampl=0.01, precision="approximate")
    blurred.tiffsave(target, keep="none")


def planes(source: str, target: str) -> None:
    import cv2
    import numpy as np
    import tifffile

    stack = tifffile.imread(source)
    masks = np.empty(stack.shape, np.uint8)
    for plane, mask in zip(stack, masks, strict=True):
        blurred = cv2.GaussianBlur(plane, (17, 17), 2, borderType=cv2.BORDER_REFLECT)
        mask[...] = cv2.threshold(blurred, 0, 255, cv2.THRESH_BINARY | cv2.THRESH_OTSU)[1]
    tifffile.imwrite(target, masks, photometric="minisblack")


def vips_format(is_filtered: bool, source: str, target: str) -> None:
    image = _sharpened(_opened(source)) if is_filtered else _opened(source)
    if target.endswith(".tif"):
        compression = os.path.basename(source).partition("-")[0]  # noqa: PTH119
        image.tiffsave(target, compression=compression, Q=85, **_TILES)
    else:
        image.write_to_file(target, **({"Q": 85} if target.endswith(".jpg") else {}))


def dask_format(is_filtered: bool, source: str, target: str) -> None:
    import dask.array as da
    import numpy as np

    def sharpened(block: Any) -> Any:
        import cv2

        cv2.setNumThreads(1)
        return cv2.filter2D(block, -1, np.array(SHARPEN) / 8)

    is_zarr = source.endswith(".zarr")
    image = (
        da.from_zarr(source)
        if is_zarr
        else da.from_array(np.load(source, "r"), (512, -1, 3), name=False)
    )
    if is_filtered:
        image = image.map_overlap(sharpened, (1, int(is_zarr), 0), "none", meta=image._meta)
    if is_zarr:
        image.to_zarr(target)
    else:
        file = np.lib.format.open_memmap(target, "w+", image.dtype, image.shape)
        da.store(image, file, lock=False)


def turned(source: str, target: str) -> None:
    """Its interpolation reads rows out of order, so the file is opened for random access."""
    import math

    import pyvips

    image, angle = pyvips.Image.new_from_file(source), math.radians(-3)
    cos, sin, middle = math.cos(angle), math.sin(angle), (image.width - 1) / 2
    about = {"idx": -middle, "idy": -middle, "odx": middle, "ody": middle}
    area = [0, 0, image.width, image.height]
    image.affine([cos, -sin, sin, cos], oarea=area, **about).tiffsave(target, **_TILES)


def volume(source: str, target: str) -> None:
    import dask.array
    from dask_image.ndfilters import gaussian_filter

    stack = dask.array.from_zarr(source)
    smooth = gaussian_filter(stack.astype("float32"), 2).round().astype(stack.dtype)
    smooth.to_zarr(target)


PEERS: dict[str, Callable[[str, str], None]] = {
    "libvips-slide": slide,
    "libvips-slide-overview": partial(thumbnail, 1024),
    "libvips-jpeg-overview": partial(thumbnail, 1200),
    "libvips-folder": thumbnails,
    "libvips-wide-blur": wide_blur,
    "OpenCV-planes": planes,
    "libvips-turned": turned,
    "dask_image-volume": volume,
    "libvips-copy": partial(vips_format, False),
    "libvips-filter": partial(vips_format, True),
    "dask-copy": partial(dask_format, False),
    "dask-filter": partial(dask_format, True),
}

if __name__ == "__main__":
    PEERS[sys.argv[1]](*sys.argv[2:])
