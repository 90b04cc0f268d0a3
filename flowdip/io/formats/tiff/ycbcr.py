"""TIFF files in YCbCr without JPEG. libtiff undoes their subsampling, a page at a time."""

from pathlib import Path
from typing import Any

import imagecodecs

from flowdip.graph.numbers import Array
from flowdip.io.formats.common.guards import quietly, require_room
from flowdip.io.formats.common.whole import WholeReader
from flowdip.io.formats.tiff.meaning import read_meaning
from flowdip.io.meaning.rasters import image_type


class YCbCrReader(WholeReader):
    copies = 3

    def __init__(self, path: Path, tiff: Any) -> None:
        page, pages = tiff.pages.first, tiff.series[0].pages
        for each in pages:
            ends = map(sum, zip(each.dataoffsets, each.databytecounts, strict=True))
            require_room(tiff.filehandle.size, max(ends))
        self.numbers = [each.index for each in pages]
        size = page.imagelength, page.imagewidth
        image = image_type(size, 3, meaning=read_meaning(tiff, page, 3)[0])
        super().__init__(path, image, planes=(len(pages),) if len(pages) > 1 else ())

    def decode(self, plane: int) -> Array:
        with quietly():
            rgba = imagecodecs.tiff_decode(self.path.read_bytes(), self.numbers[plane], asrgb=True)
        return rgba[..., :3].copy()
