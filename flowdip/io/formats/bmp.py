"""Windows bitmaps."""

from pathlib import Path
from typing import Any

from PIL import ImagePalette
from PIL.BmpImagePlugin import BmpImageFile

from flowdip.errors import UsageError
from flowdip.graph.endpoints import Capabilities
from flowdip.graph.numbers import Array
from flowdip.io.formats.common.gathering import WholeWriter
from flowdip.io.formats.common.guards import require_room
from flowdip.io.formats.common.pillow import StillReader, to_picture
from flowdip.io.formats.common.pillow_settings import open_picture
from flowdip.io.meaning.densities import PER_METER
from flowdip.io.meaning.topics import Topic
from flowdip.io.meaning.units import INCH, from_resolution
from flowdip.io.reader import Reader
from flowdip.io.writer import Content, Encoding

_LARGEST_BYTES = 2**32 - 2**20
_OLD_HEADER_BYTES = 12


class _Bitmap(BmpImageFile):
    """Pillow takes black and white for 1 bit and a ramp for 8, whatever depth the header says."""

    def _open(self) -> None:
        super()._open()
        assert self.fp is not None
        self.fp.seek(14)
        header = self.fp.read(16)
        depth = header[10 if header[0] == _OLD_HEADER_BYTES else 14]
        if (self.mode, depth) in (("1", 4), ("1", 8), ("L", 4)):
            grays = (0, 255) if self.mode == "1" else range(16)
            self._mode, self.palette = "P", ImagePalette.raw("RGB", bytes(sorted([*grays] * 3)))
            tile: Any = self.tile[0]
            self.tile = [tile._replace(args=("P" if depth == 8 else "P;4", *tile.args[1:]))]


def open_bmp(path: Path) -> Reader:
    with open_picture(_Bitmap, path) as bmp:
        codec, _, offset, arguments = bmp.tile[0]
        x, y = bmp.info.get("dpi", (0, 0))
        meaning = from_resolution(y, x, INCH)
        if codec != "raw":
            # Run lengths are expanded into a buffer, and copied once, before Pillow takes them.
            return StillReader(path, bmp, meaning=meaning, extra_bytes=2 * bmp.width * bmp.height)
        assert isinstance(arguments, tuple)
        require_room(path.stat().st_size - offset, (bmp.height - 1) * arguments[1])
        return StillReader(path, bmp, meaning=meaning)


class BmpWriter(WholeWriter):
    capabilities = Capabilities(
        "BMP",
        dtypes=("uint8",),
        spaces=("gray", "rgb"),
        alpha=False,
        stacks=False,
        palette_colors=256,
    )

    def __init__(self, content: Content, encoding: Encoding) -> None:
        super().__init__(content, encoding)
        if self.raw_bytes > _LARGEST_BYTES:
            raise UsageError("a BMP file cannot pass 4 GiB. Mend: write a .tif or .png file.")

    def kept(self) -> frozenset[Topic]:
        return PER_METER.kept(self.content.meaning)

    def encode(self, pixels: Array, palette: Array | None) -> None:
        densities = PER_METER.densities(self.content.meaning) or (0, 0)
        dpi = [each * INCH / PER_METER.unit for each in densities]
        to_picture(pixels, palette).save(self.path, "BMP", dpi=dpi)
