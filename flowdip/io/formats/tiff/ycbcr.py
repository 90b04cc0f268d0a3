"""TIFF files in YCbCr without JPEG. libtiff undoes their subsampling, a page at a time."""

import imagecodecs

from flowdip.errors import InputError
from flowdip.graph.numbers import Array
from flowdip.io.formats.common.guards import quietly, require_room
from flowdip.io.formats.common.whole import WholeReader
from flowdip.io.formats.tiff.levels import Level
from flowdip.io.meaning.rasters import image_type
from flowdip.io.meaning.record import Meaning


class YCbCrReader(WholeReader):
    copies = 3

    def __init__(self, level: Level, meaning: Meaning, planes: tuple[int, ...]) -> None:
        if level.page.is_subifd:
            raise InputError("it is YCbCr in a SubIFD. Mend: save it as RGB")
        for each in level.frames:
            ends = map(sum, zip(each.dataoffsets, each.databytecounts, strict=True))
            require_room(level.file.tiff.filehandle.size, max(ends))
        self.numbers = [each.index for each in level.frames]
        image = image_type(level.size, 3, meaning=meaning)
        super().__init__(level.file.location.local(), image, planes=planes)

    def decode(self, plane: int) -> Array:
        with quietly():
            rgba = imagecodecs.tiff_decode(self.path.read_bytes(), self.numbers[plane], asrgb=True)
        return rgba[..., :3].copy()
