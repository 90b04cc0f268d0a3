"""From the bytes of one tile or strip to its samples. No decoder needs the file's header again."""

import functools
import io
import struct
from collections.abc import Callable
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from flowdip.graph.geometry import Size
from flowdip.graph.numbers import Array
from flowdip.io.formats.common.guards import quietly

JPEGS = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG)

_CODEC_OPTIONS = (292, 65007, 65008, 65009)
"""The tags of fax's and EER's options."""
_LONG = 4


class Decoder:
    """It decodes as tifffile does. Subclasses are for the codecs that need more than that."""

    def __init__(self, page: Any) -> None:
        self.header, self.is_eer = _bare_header(page), bool(page.parent.is_eer)

    def decode(self, data: bytes, index: int, size: Size, tables: bytes | None) -> Array:
        """The segment as (y, x, sample). `size` is that of its part within the image."""
        decoded: Array = _tifffile_decoder(self.header, is_eer=self.is_eer)(data, index)[0]
        return decoded[0]


def decoder_for(page: Any) -> Decoder:
    return _Jpeg(page) if page.compression in JPEGS else Decoder(page)


class _Jpeg(Decoder):
    def __init__(self, page: Any) -> None:
        self.start, self.bits = page.jpegheader, page.bitspersample
        self.spaces = tifffile.tifffile.jpeg_decode_colorspace(
            page.photometric, page.planarconfig, page.extrasamples, page.is_jfif
        )

    def decode(self, data: bytes, index: int, size: Size, tables: bytes | None) -> Array:
        import imagecodecs

        stored, wanted = self.spaces
        return np.atleast_3d(
            imagecodecs.jpeg_decode(
                data,
                bitspersample=self.bits,
                tables=tables,
                header=self.start,
                colorspace=stored,
                outcolorspace=wanted,
                shape=size,
            )
        )


@functools.lru_cache(maxsize=64)
def _tifffile_decoder(header: bytes, *, is_eer: bool) -> Callable[..., Any]:
    with quietly(), tifffile.TiffFile(io.BytesIO(header), is_eer=is_eer) as tiff:
        return tiff.pages.first.decode


def _bare_header(page: Any) -> bytes:
    """A TIFF file without pixels, with only the tags that tifffile makes a decoder from."""
    tags = {
        256: page.imagewidth,
        257: page.imagelength,
        258: page.bitspersample,
        259: page.compression,
        262: PHOTOMETRIC.MINISBLACK,
        266: page.fillorder,
        277: page.samplesperpixel,
        284: page.planarconfig,
        317: page.predictor,
        339: page.sampleformat,
    }
    tiles = {322: page.tilewidth, 323: page.tilelength}
    tags |= tiles if page.is_tiled else {278: page.rowsperstrip}
    tags |= {code: page.tags.valueof(code) for code in _CODEC_OPTIONS if code in page.tags}
    order = page.parent.byteorder
    entries, arrays, end = b"", b"", 8 + 2 + 12 * len(tags) + 4
    for code, value in sorted(tags.items()):
        values = np.array(value, order + "u4", ndmin=1)
        field = values[0] if len(values) == 1 else end + len(arrays)
        entries += struct.pack(order + "HHII", code, _LONG, len(values), field)
        arrays += values.tobytes()
    start = (b"II" if order == "<" else b"MM") + struct.pack(order + "HIH", 42, 8, len(tags))
    return start + entries + bytes(4) + arrays
