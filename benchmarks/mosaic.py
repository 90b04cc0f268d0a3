"""Large test images, made by laying photographs side by side."""

import functools
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from skimage import data

import flowdip as fd

_TILE = 256


@functools.cache
def photographs() -> list[fd.Array]:
    """Those in FLOWDIP_TESTDATA/photos or, without that, scikit-image's."""
    paths = sorted(Path(os.environ.get("FLOWDIP_TESTDATA", "absent"), "photos").glob("*.png"))
    found = [np.asarray(Image.open(path).convert("RGB")) for path in paths]
    return found or [data.astronaut(), data.immunohistochemistry()]


def mosaic(folder: Path, shape: tuple[int, ...], *, color: bool, striped: bool = False) -> Path:
    """An uncompressed 8-bit TIFF of (planes..., height, width). It is made only once."""
    name = "x".join(map(str, shape)) + ("-rgb" if color else "-gray") + "-striped" * striped
    path = folder / f"{name}.tif"
    if not path.exists():
        full, photometric = ((*shape, 3), "rgb") if color else (shape, "minisblack")
        if striped:
            pixels = tifffile.imread(mosaic(folder, shape, color=color))
            tifffile.imwrite(path, pixels, photometric=photometric, rowsperstrip=16)
        else:
            tiles = _tiles(shape, color)
            tifffile.imwrite(
                path,
                tiles,
                shape=full,
                dtype="uint8",
                tile=(_TILE, _TILE),
                photometric=photometric,
                bigtiff=True,
            )
    return path


def _tiles(shape: tuple[int, ...], color: bool) -> Iterator[fd.Array]:
    squares = [photo[: 2 * _TILE, : 2 * _TILE] for photo in photographs()]
    if not color:
        squares = [np.asarray(Image.fromarray(square).convert("L")) for square in squares]
    grid = (-(-length // _TILE) for length in shape[-2:])
    for *plane, row, column in np.ndindex(*shape[:-2], *grid):
        square = squares[(sum(plane) + row // 2 * 5 + column // 2) % len(squares)]
        yield square[row % 2 * _TILE :, column % 2 * _TILE :][:_TILE, :_TILE]
