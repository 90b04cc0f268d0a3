"""Reading JPEG: baseline and progressive; gray, YCbCr, CMYK and YCCK."""

import contextlib
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile
from PIL.MpoImagePlugin import MpoImageFile

from flowdip.graph.geometry import Placement, Size
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.choices import Choices
from flowdip.io.formats.common import vips
from flowdip.io.formats.common.guards import require_room
from flowdip.io.formats.common.pillow import StillReader, type_of
from flowdip.io.formats.common.sequential import SequentialReader
from flowdip.io.meaning import exif
from flowdip.io.meaning.place import moved
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import INCH, from_resolution
from flowdip.io.reader import Reader
from flowdip.io.storage.location import Location

_MOST_PIXELS_PER_BYTE = 8 * 64
"""Each block of 8 x 8 takes at least one bit."""
_LEAST_SIDE = 32
_BAND_PIXELS = 2**20
_END, _DEFLATED = b"\xff\xd9", b"\x78"
_FRAME_INDEX, _AUXILIARY = 0xB002, rb"(?i)gain-?map|auxiliary"


def open_jpeg(location: Location, choices: Choices) -> Reader:
    path = location.local()
    with JpegImageFile(path) as jpeg:
        require_room(path.stat().st_size, jpeg.width * jpeg.height, _MOST_PIXELS_PER_BYTE)
        if "mp" in jpeg.info and (frame := _chosen_frame(path, choices)):
            with MpoImageFile(path) as several:
                several.seek(frame)
                extra_bytes = 6 * several.width * several.height  # It may be progressive.
                meaning = _resolution(several)
                return StillReader(path, several, meaning=meaning, extra_bytes=extra_bytes)
        holes = _MaskReader.if_present(path, (jpeg.height, jpeg.width))
        sides = [(jpeg.height >> level, jpeg.width >> level) for level in range(1 if holes else 4)]
        sizes = [
            "{} x {}".format(*each)
            for each in sides
            if min(each) >= _LEAST_SIDE or each == sides[0]
        ]
        reader = _reader(path, jpeg, 2 ** choices.pick("level", sizes, numbered=True))
    reader.holes = holes
    return reader


def _reader(path: Path, jpeg: Any, shrink: int) -> Reader:
    placement = Placement(yy=shrink, xx=shrink)
    meaning = moved(_resolution(jpeg), placement)
    full = type_of(jpeg, jpeg.mode, meaning)
    image = full.but(height=full.height // shrink, width=full.width // shrink)
    reader: Reader
    if jpeg.info.get("progressive"):
        # No decoder can give a row before it holds the coefficients of all.
        reader = StillReader(path, jpeg, shrink, meaning=meaning, extra_bytes=2 * full.nbytes)
    elif not vips.should_stream(image):
        reader = StillReader(path, jpeg, shrink, meaning=meaning, remedy=vips.REMEDY)
    else:
        reader = vips.VipsReader(path, "jpegload", image, options={"shrink": shrink})
        reader.orientation = exif.orientation(exif.parsed(jpeg.info.get("exif")))
    reader.placement = placement
    reader.shortfall = 0, 0, full.height / shrink % 1, full.width / shrink % 1
    return reader


def _resolution(jpeg: Any) -> Meaning:
    """Not from Pillow's `dpi`, which is 72 for a file that states none."""
    if unit := {1: INCH, 2: 1e4}.get(jpeg.info.get("jfif_unit")):
        x, y = jpeg.info["jfif_density"]
        return from_resolution(y, x, unit)
    return exif.resolution(exif.parsed(jpeg.info.get("exif")))


def _chosen_frame(path: Path, choices: Choices) -> int:
    """Of an MPO file. Previews and the maps that phones add to a photograph do not count."""
    pictures = {}
    # Editors copy the index of frames without the frames, which is no fault of the picture.
    with contextlib.suppress(Exception), MpoImageFile(path) as mpo:
        mode = mpo.mode
        for frame, entry in enumerate(cast(Any, mpo).mpinfo[_FRAME_INDEX]):
            mpo.seek(frame)
            is_map = mpo.mode != mode or re.search(_AUXILIARY, mpo.info.get("xmp", b""))
            if not frame or not (is_map or "Thumbnail" in entry["Attribute"]["MPType"]):
                pictures[frame] = f"{mpo.height} x {mpo.width}"
    if not pictures:
        return 0
    return list(pictures)[choices.pick("series", [*pictures.values()], numbered=True, tell=True)]


class _MaskReader(SequentialReader):
    """GDAL appends a deflated bit for each pixel, and then the length of the JPEG itself."""

    def __init__(self, path: Path, size: Size, offset: int) -> None:
        self.offset = offset
        super().__init__(path, Image.plain(size, 1, bool), decoder_bytes=4 * _BAND_PIXELS)

    @classmethod
    def if_present(cls, path: Path, size: Size) -> Reader | None:
        with path.open("rb") as file:
            file.seek(-4, os.SEEK_END)
            offset = int.from_bytes(file.read(), "little")
            file.seek(max(offset - len(_END), 0))
            return cls(path, size, offset) if file.read(3) == _END + _DEFLATED else None

    def bands(self) -> Iterator[Array]:
        image, inflate = self.source.type, zlib.decompressobj()
        with self.path.open("rb") as file:
            file.seek(self.offset)
            # Rows are not padded, so it takes eight of them to end on a whole byte.
            for band in image.bounds.split((8, image.width)):
                data = b""
                while missing := -(-band.area // 8) - len(data):
                    packed = inflate.unconsumed_tail or file.read(2**16)
                    data += (more := inflate.decompress(packed, missing))
                    if (inflate.eof and not more) or not (packed or more):
                        raise EOFError("its mask is cut short")
                bits = np.unpackbits(np.frombuffer(data, "u1"), count=band.area, bitorder="little")
                yield bits.reshape(*band.size, 1) == 0
