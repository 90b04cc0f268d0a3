"""Cameras' raw files, developed by LibRaw."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from flowdip.graph.numbers import Array
from flowdip.io.formats.common.guards import require_extra
from flowdip.io.formats.common.whole import WholeReader
from flowdip.io.meaning import exif
from flowdip.io.meaning.rasters import image_type

_SRGB_CURVE = (2.4, 12.92)
_HEAD_BYTES = 2**20
_ORIENTATIONS = {0: 1, 1: 2, 2: 4, 3: 3, 4: 5, 5: 8, 6: 6, 7: 7}
"""From LibRaw's numbers to those of EXIF."""


class CameraReader(WholeReader):
    """16-bit sRGB, with the camera's white balance and no brightening."""

    format = "camera RAW"
    copies = 3

    def __init__(self, path: Path) -> None:
        with _opened(path) as raw:
            sizes, is_gray = raw.sizes, raw.num_colors == 1
        height, width, aspect = sizes.height, sizes.width, sizes.pixel_aspect
        # LibRaw stretches the pixels of a few old cameras to make them square.
        if aspect < 1:
            height = int(height / aspect + 0.5)
        elif aspect > 1:
            width = int(width * aspect + 0.5)
        with path.open("rb") as file:
            credit = exif.from_block(file.read(_HEAD_BYTES))  # Most are laid out as EXIF is.
        super().__init__(path, image_type((height, width), 1 if is_gray else 3, np.uint16, credit))
        self.orientation = _ORIENTATIONS.get(sizes.flip, 1)

    def decode(self, plane: int) -> Array:
        with _opened(self.path) as raw:
            pixels: Array = raw.postprocess(
                output_bps=16,
                gamma=_SRGB_CURVE,
                use_camera_wb=True,
                no_auto_bright=True,
                user_flip=0,
            )
        return pixels


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    rawpy = require_extra("rawpy", "raw", "a camera's raw file")
    try:
        with rawpy.RawPy() as raw:
            raw.open_file(str(path))
            yield raw
    except rawpy.LibRawError as error:
        reason = error.args[0].decode() if isinstance(error.args[0], bytes) else error
        raise ValueError(f"LibRaw says: {reason}") from error
