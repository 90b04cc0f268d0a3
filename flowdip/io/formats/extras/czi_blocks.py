"""The subblocks of a CZI file: each is one channel of a rectangle of a plane.

czifile lists them. Its releases for Python 3.11 and for later ones name things differently, and the
first cannot decode zstd, which ZEN writes by default. So the pixels are taken from the bytes here.
"""

import struct
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

from flowdip.readers import Array, InputError, Location, Region

_RAW, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = 0, 4, 5, 6
_COMPRESSIONS = (_RAW, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER)
_SEGMENT_BYTES, _LEAST_HEADER_BYTES = 32, 256
_HAS_SPLIT_BYTES = b"\x03\x01\x01"


class Block(NamedTuple):
    position: int
    """In the file."""
    region: Region
    indices: dict[str, int]
    """Along each further axis, by its letter. S is the scene, and M the tile of a mosaic."""
    pixel: np.dtype[Any]
    """With a shape, if it has colors."""
    compression: int

    def decoded(self, location: Location) -> Array:
        """As rows of gray or RGB pixels. A fourth sample is only padding."""
        with location.ranges() as file:
            head = file.read(self.position + _SEGMENT_BYTES, 48)
            text_bytes, length, axes = struct.unpack("<i4xq28xi", head)
            header_bytes = max(_LEAST_HEADER_BYTES, len(head) + 20 * axes)
            data = file.read(self.position + _SEGMENT_BYTES + header_bytes + text_bytes, length)
        if self.compression == _JPEG_XR:
            pixels: Array = imagecodecs.jpegxr_decode(data).reshape(*self.region.size, -1)
            return pixels[..., :3]
        stored = np.frombuffer(self._plain(data), self.pixel, self.region.area)
        return stored.reshape(*self.region.size, -1)[..., 2::-1]  # From BGR.

    def _plain(self, data: bytearray) -> Any:
        if self.compression == _RAW:
            return data
        start = data[0] if self.compression == _ZSTD_WITH_HEADER else 0
        length = self.region.area * self.pixel.itemsize
        plain = np.frombuffer(imagecodecs.zstd_decode(data[start:], out=length), np.uint8)
        # All low bytes may come first, and then all high ones.
        is_split = data[:start] == _HAS_SPLIT_BYTES and self.pixel.base.itemsize == 2
        return plain.reshape(2, -1).T.copy() if is_split else plain


def blocks_of(czi: Any) -> list[Block]:
    """Those of the full resolution, of an open `czifile.CziFile`."""
    blocks = []
    for entry in czi.subblock_directory:
        if entry.file_part:
            raise InputError("it is spread over several files. Mend: save it as one")
        if entry.shape != entry.stored_shape:
            continue
        is_old = hasattr(entry, "axes")
        names = (entry.axes if is_old else entry.dims)[:-1]  # The last is that of samples.
        starts, sizes = (
            dict(zip(names, each, strict=False)) for each in (entry.start, entry.shape)
        )
        region = Region(starts.pop("Y"), starts.pop("X"), sizes.pop("Y"), sizes.pop("X"))
        if max(sizes.values(), default=1) > 1:
            raise InputError("its blocks span several planes. Mend: export it as OME-TIFF")
        starts["M"] = max(entry.mosaic_index or 0, 0)
        starts.setdefault("S", 0 if is_old else max(entry.scene_index, 0))
        pixel = np.dtype(entry.dtype if is_old else (entry.pixel_type.dtype, entry.shape[-1:]))
        if (compression := int(entry.compression)) not in _COMPRESSIONS:
            raise InputError("its compression is unusual. Mend: save it uncompressed or with zstd")
        blocks.append(Block(entry.file_position, region, starts, pixel, compression))
    return blocks
