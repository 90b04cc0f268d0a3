"""JPEG."""

from pathlib import Path

import numpy as np
from PIL import Image as Pillow
from PIL.JpegImagePlugin import JpegImageFile

from flowdip.graph.endpoints import Capabilities
from flowdip.graph.numbers import Array
from flowdip.graph.types import FILE_SPACES, Image
from flowdip.io.whole import WholeReader, WholeWriter

_DEFAULT_QUALITY = 90


class JpegReader(WholeReader):
    def __init__(self, path: Path) -> None:
        with JpegImageFile(path) as jpeg:
            space = {"L": "gray", "RGB": "rgb", "CMYK": "cmyk"}[jpeg.mode]
            size = jpeg.height, jpeg.width
        super().__init__(path, Image.plain(size, len(FILE_SPACES[space]), space=space))

    def decode(self) -> Array:
        with JpegImageFile(self.path) as jpeg:
            return np.asarray(jpeg)


class JpegWriter(WholeWriter):
    capabilities = Capabilities(
        "JPEG",
        dtypes=("uint8",),
        spaces=("gray", "rgb"),
        alpha=False,
        stacks=False,
        longest_side=65500,
    )

    def encode(self, pixels: Array, palette: Array | None) -> None:
        quality = self.encoding.quality or _DEFAULT_QUALITY
        Pillow.fromarray(pixels).save(self.path, "JPEG", quality=quality)
