"""The files of everyday jobs, made once with libvips and tifffile from a mosaic of photographs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyvips
import tifffile
import zarr

from benchmarks.mosaic import mosaic

PHOTOGRAPHS, PLANES = 40, 2000


def _once(path: Path, make: Callable[[str], object]) -> Path:
    if not path.exists():
        make(str(path))
    return path


def _picture(folder: Path, height: int, width: int) -> Any:
    return pyvips.Image.new_from_file(mosaic(folder, (height, width), color=True))


def slide(folder: Path, side: int) -> Path:
    options = {"tile": True, "tile_width": 256, "tile_height": 256, "pyramid": True}
    return _once(
        folder / f"slide-{side}.tif",
        lambda path: _picture(folder, side, side).tiffsave(
            path, compression="jpeg", Q=85, **options
        ),
    )


def large_jpeg(folder: Path, side: int) -> Path:
    size = 9000 * side // 16384, 12000 * side // 16384
    return _once(folder / "large.jpg", lambda path: _picture(folder, *size).jpegsave(path, Q=85))


def photographs(folder: Path, side: int) -> Path:
    def make(path: str) -> None:
        Path(path).mkdir()
        height, width = 3000 * side // 16384, 4000 * side // 16384
        whole = _picture(folder, height + 400, width + 400)
        for n in range(PHOTOGRAPHS):
            whole.crop(7 * n, 9 * n, width, height).jpegsave(f"{path}/{n}.jpg", Q=85)

    return _once(folder / "photographs", make)


def gray(folder: Path, side: int) -> Path:
    return mosaic(folder, (side, side), color=False)


def stack(folder: Path, side: int) -> Path:
    def make(path: str) -> None:
        planes = tifffile.imread(mosaic(folder, (PLANES, 256, 256), color=False))
        tifffile.imwrite(path, _deepened(planes), photometric="minisblack")

    return _once(folder / "stack.tif", make)


def color(folder: Path, side: int) -> Path:
    return mosaic(folder, (side, side), color=True)


def volume(folder: Path, side: int, planes: int = 512) -> Path:
    """16 bits with zstd, in chunks of 64 x 256 x 256."""

    def make(path: str) -> None:
        picture = tifffile.imread(gray(folder, side // 8))
        shape, chunks = (planes, *picture.shape), (64, 256, 256)
        array = zarr.create_array(
            path, shape=shape, chunks=chunks, dtype="u2", dimension_names=[*"zyx"]
        )
        slab = _deepened(np.stack([np.roll(picture, z, axis=1) for z in range(64)]))
        for first in range(0, planes, 64):
            array[first : first + 64] = slab

    return _once(folder / f"volume-{side}-{planes}.zarr", make)


def in_format(name: str, folder: Path, side: int) -> Path:
    """RGB in a file of this name, which tells its depth, its compression and its format."""

    def make(path: str) -> None:
        pixels = tifffile.imread(mosaic(folder, (side, side), color=True))
        pixels = _deepened(pixels) if "16" in name else pixels
        if name.endswith(".zarr"):
            zarr.create_array(path, data=pixels, chunks=(512, 512, 3), dimension_names=[*"yxc"])
        elif name.endswith(".npy"):
            np.save(path, pixels)
        else:
            space = "rgb16" if "16" in name else "srgb"
            picture = pyvips.Image.new_from_array(pixels, interpretation=space)
            compression = name.partition("-")[0]
            options = {"tile": True, "tile_width": 256, "tile_height": 256}
            if name.endswith(".tif"):
                picture.tiffsave(path, compression=compression, **options)
            else:
                picture.write_to_file(path)

    return _once(folder / name, make)


def _deepened(pixels: Any) -> Any:
    """As 16 bits, with a camera's noise in the low ones."""
    noise = np.random.default_rng(0).integers(0, 64, pixels.shape, np.uint16)
    return pixels * np.uint16(256) + noise
