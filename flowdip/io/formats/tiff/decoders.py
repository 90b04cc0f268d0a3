"""From the bytes of one tile or strip to its samples. No decoder needs the file's header again."""

import functools
import io
import math
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG

from flowdip.graph.geometry import Size
from flowdip.graph.numbers import Array
from flowdip.io.formats.common.guards import quietly
from flowdip.io.formats.tiff.samples import rgb_of_ycbcr

_JPEGS = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG)
_APERIO_YCBCR = 33003
_JPEG_2000S = (_APERIO_YCBCR, 33004, 33005, 34712)
_SUBSAMPLING = 530
_CODEC_OPTIONS = (292, 65007, 65008, 65009)
"""The tags of fax's and EER's options."""
_LONG = 4


def decoder_for(page: Any) -> "Decoder":
    if page.compression in _JPEGS:
        return _Jpeg(page)
    if page.compression in _JPEG_2000S:
        return _Jpeg2000(page)
    return _Lerc(page) if page.compression == COMPRESSION.LERC else _ByTifffile(page)


def needs_libtiff(page: Any) -> bool:
    """Whether its samples are YCbCr that no image codec brings to full size."""
    is_image = page.compression in tifffile.TIFF.IMAGE_COMPRESSIONS
    is_subsampled = has_planes_of_ycbcr(page) and page.tags.valueof(_SUBSAMPLING) != (1, 1)
    return _is_ycbcr(page) and (is_subsampled or not is_image)


def has_planes_of_ycbcr(page: Any) -> bool:
    """Bio-Formats calls planes of red, green and blue YCbCr too, but gives no subsampling."""
    is_planar = page.planarconfig == PLANARCONFIG.SEPARATE
    return _is_ycbcr(page) and is_planar and _SUBSAMPLING in page.tags


def _is_ycbcr(page: Any) -> bool:
    return bool(page.photometric == PHOTOMETRIC.YCBCR and page.samplesperpixel == 3)


class Decoder(ABC):
    copies = 2
    """The memory that it takes, in multiples of the samples."""

    def __init__(self, page: Any) -> None:
        self.samples = page.samplesperpixel if page.planarconfig == PLANARCONFIG.CONTIG else 1
        self.segment: Size = (
            (page.tilelength, page.tilewidth)
            if page.is_tiled
            else (min(page.rowsperstrip, page.imagelength), page.imagewidth)
        )

    def decode(self, data: bytes, index: int, size: Size, tables: bytes | None) -> Array:
        """A segment as (y, x, sample). `size` is that of its part within the image."""
        values = np.atleast_3d(self.unpack(data, index, tables))
        height, width, samples = values.shape
        if height >= size[0] and width >= size[1] and samples == self.samples:
            return values
        # Lossless JPEG may hold the same samples in another shape.
        if values.size == math.prod(self.segment) * self.samples:
            return values.reshape(*self.segment, self.samples)
        needed = (*size, self.samples)
        raise ValueError(f"a tile or strip has the shape {values.shape}, and its tags say {needed}")

    @abstractmethod
    def unpack(self, data: bytes, index: int, tables: bytes | None) -> Array: ...


class _ByTifffile(Decoder):
    def __init__(self, page: Any) -> None:
        super().__init__(page)
        self.header, self.is_eer = _bare_header(page), bool(page.parent.is_eer)

    def unpack(self, data: bytes, index: int, tables: bytes | None) -> Array:
        values: Array = _tifffile_decoder(self.header, is_eer=self.is_eer)(data, index)[0][0]
        return values


class _Jpeg(Decoder):
    """As in libtiff and OpenSlide, the tags tell the color coding, unless JFIF declares YCbCr."""

    def __init__(self, page: Any) -> None:
        super().__init__(page)
        self.start, self.is_ycbcr = page.jpegheader, page.photometric == PHOTOMETRIC.YCBCR

    def unpack(self, data: bytes, index: int, tables: bytes | None) -> Array:
        import imagecodecs

        is_ycbcr = self.is_ycbcr or data[6:10] == b"JFIF"
        values: Array = imagecodecs.jpeg_decode(
            data,
            tables=tables,
            header=self.start,
            colorspace="RGB" if self.samples == 3 and not is_ycbcr else None,
            outcolorspace={3: "RGB", 4: "CMYK"}.get(self.samples),
            shape=self.segment,
        )
        return values


class _Jpeg2000(Decoder):
    """Aperio tells YCbCr by the number of the compression, which Bio-Formats uses for RGB."""

    copies = 10

    def __init__(self, page: Any) -> None:
        super().__init__(page)
        self.is_aperio = page.parent.pages.first.is_svs and page.compression in (33003, 33005)
        self.is_ycbcr = page.compression == _APERIO_YCBCR if self.is_aperio else _is_ycbcr(page)

    def unpack(self, data: bytes, index: int, tables: bytes | None) -> Array:
        import imagecodecs

        values: Array = imagecodecs.jpeg2k_decode(data)
        is_ycbcr = self.is_ycbcr and self.samples == 3 and not self._is_converted(data)
        return rgb_of_ycbcr(values) if is_ycbcr else values

    def _is_converted(self, data: bytes) -> bool:
        """Whether the codec has made RGB of it, as it does if the stream is plainly YCbCr."""
        start = data.index(b"\xff\x4f\xff\x51")
        is_declared = b"colr\x01\0\0\0\0\0\x12" in data[:start]
        is_subsampled = data[start + 46] > 1  # The step between the second component's columns.
        at = start + 2
        while data[at : at + 2] != b"\xff\x52":
            at += 2 + struct.unpack_from(">H", data, at + 2)[0]
        has_own_transform = data[at + 8] == 1 and not self.is_aperio
        return is_declared or is_subsampled or has_own_transform


class _Lerc(Decoder):
    """LERC has a mask of valid pixels. libtiff puts NaN in it, and alpha that is 0 or 255."""

    copies = 4

    def __init__(self, page: Any) -> None:
        super().__init__(page)
        self.byteorder = page.parent.byteorder

    def unpack(self, data: bytes, index: int, tables: bytes | None) -> Array:
        import imagecodecs

        values, valid = imagecodecs.lerc_decode(data, masks=True)
        if valid is not None and valid.ndim == 3:
            # Bands whose holes differ come one after the other.
            values, valid = np.moveaxis(values, 0, -1), np.moveaxis(valid, 0, -1)
        values = np.atleast_3d(values)
        if valid is not None:
            blank = np.nan if values.dtype.kind == "f" else 0
            np.copyto(values, blank, where=~np.atleast_3d(valid))
        if values.dtype == np.uint8 and values.shape[2] == self.samples - 1:
            alpha = np.full(values.shape[:2], 255, np.uint8)
            values = np.dstack([values, alpha if valid is None else alpha * valid])
        # libtiff swaps the bytes of a file of the other order before it hands them to the codec.
        return np.asarray(values.view(values.dtype.newbyteorder(self.byteorder)))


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
