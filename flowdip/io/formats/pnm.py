"""Netpbm's formats PBM, PGM, PPM and PAM, as text or binary, and PFM."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flowdip.errors import InputError
from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array, DType
from flowdip.graph.types import Image
from flowdip.io.choices import Choices
from flowdip.io.formats.common.guards import require_room
from flowdip.io.formats.common.sequential import SequentialReader
from flowdip.io.meaning.rasters import image_type
from flowdip.io.meaning.record import Meaning
from flowdip.io.reader import Reader
from flowdip.io.storage.files import RawImage
from flowdip.io.storage.location import Location

_HEAD_BYTES = _TEXT_BYTES = 2**16
_COMMENT = rb"#[^\r\n]*"
_FIELD = rb"(?:\s|#[^\r\n]*+)++([^\s#]++)"
_SPACES = {b"BLACKANDWHITE": "gray", b"GRAYSCALE": "gray", b"RGB": "rgb", b"CMYK": "cmyk"}
_TEXTS, _BITMAPS, _FLOATS = "123", "14", "fF"


@dataclass(frozen=True)
class _Header:
    kind: str
    """The character after the P."""
    image: Image
    stored: DType
    length: int


def open_pnm(location: Location, choices: Choices) -> Reader:
    with location.open() as file:
        head = file.read(_HEAD_BYTES)
        header = _pam_header(head) if head.startswith(b"P7") else _header(head)
        image, room = header.image, location.size() - header.length
        if header.kind in _TEXTS:
            require_room(room, image.bounds.area * len(image.channels))
            return _TextReader(location.local(), header)
        reader = _BinaryReader(location, header)
        require_room(room, reader.data_bytes)
        file.seek(header.length + reader.data_bytes)
        if re.match(rb"\s*P[1-7]\s", file.read(8)):
            choices.left_out.append("only the first of its images is read")
    return reader


def _header(head: bytes) -> _Header:
    kind = chr(head[1])
    pattern = b"P." + _FIELD * (2 if kind in _BITMAPS else 3) + rb"(?:%b)?\s" % _COMMENT
    if not (match := re.match(pattern, head)):
        raise InputError("it is cut short")
    size, channels = (int(match[2]), int(match[1])), 3 if kind in "36F" else 1
    if kind in _BITMAPS:
        return _Header(kind, image_type(size, 1, bool), np.dtype(np.uint8), match.end())
    if kind in _FLOATS:
        stored = np.dtype("<f4" if float(match[3]) < 0 else ">f4")
        return _Header(kind, image_type(size, channels, stored), stored, match.end())
    stored = _dtype(white := int(match[3]))
    image = image_type(size, channels, stored, Meaning(white=white))
    return _Header(kind, image, stored, match.end())


def _pam_header(head: bytes) -> _Header:
    text, end, _ = head.partition(b"ENDHDR\n")
    if not end:
        raise InputError("it is cut short")
    fields = dict(re.findall(rb"(?m)^\s*([A-Z]+)[ \t]+(\S+)", text))
    height, width, channels, white = (
        int(fields[name]) for name in (b"HEIGHT", b"WIDTH", b"DEPTH", b"MAXVAL")
    )
    model = fields.get(b"TUPLTYPE", b"")
    space = _SPACES.get(model.removesuffix(b"_ALPHA"), None if channels in (1, 3) else "bands")
    dtype = bool if (model, channels, white) == (b"BLACKANDWHITE", 1, 1) else _dtype(white)
    image = image_type((height, width), channels, dtype, Meaning(space=space, white=white))
    return _Header("7", image, _dtype(white), len(text + end))


def _dtype(white: int) -> DType:
    if not 0 < white < 2**16:
        raise InputError(f"its largest value is {white}, and the format allows 1 to 65535")
    return np.dtype(">u2" if white > 255 else "u1")


class _BinaryReader(Reader):
    def __init__(self, location: Location, header: _Header) -> None:
        image, self.kind, self.location = header.image, header.kind, location
        width = -(-image.width // 8) if header.kind in _BITMAPS else image.width
        self.rows = RawImage(header.length, width, len(image.channels), header.stored)
        self.data_bytes = image.height * width * len(image.channels) * header.stored.itemsize
        super().__init__(str(location), Source(image))

    def load(self, plane: int, region: Region) -> Array:
        image = self.source.type
        with self.location.ranges() as file:
            if self.kind in _FLOATS:  # From the bottom up.
                mirrored = region._replace(top=image.height - region.bottom)
                return self.rows.read(file, mirrored)[::-1].copy()
            if self.kind not in _BITMAPS:
                return self.rows.read(file, region).astype(image.dtype, copy=False)
            whole = region.aligned((1, 8))
            packed = self.rows.read(
                file, whole._replace(left=whole.left // 8, width=whole.width // 8)
            )
        return np.asarray(np.unpackbits(packed, axis=1)[region.within(whole)] == 0)  # One is black.


class _TextReader(SequentialReader):
    def __init__(self, path: Path, header: _Header) -> None:
        self.header, image = header, header.image
        decoder_bytes = 64 * _TEXT_BYTES + 2 * image.width * image.pixel_bytes
        super().__init__(path, image, decoder_bytes=decoder_bytes)

    def bands(self) -> Iterator[Array]:
        image = self.header.image
        row, rows_left = image.width * len(image.channels), image.height
        waiting = np.empty(0, image.dtype)
        for samples in self._samples(row * image.height):
            waiting = np.concatenate([waiting, samples])
            if count := min(len(waiting) // row, rows_left):
                yield waiting[: count * row].reshape(count, image.width, -1)
                waiting, rows_left = waiting[count * row :], rows_left - count

    def _samples(self, count: int) -> Iterator[Array]:
        image, rest = self.header.image, b""
        with self.path.open("rb") as file:
            file.seek(self.header.length)
            while count and (text := rest + (more := file.read(_TEXT_BYTES))):
                # A number or a comment may go on in the next piece. A bitmap needs no spaces.
                is_bitmap = self.header.kind in _BITMAPS
                tail = re.search(rb"#[^\r\n]*+\Z" + (b"" if is_bitmap else rb"|\d{1,20}\Z"), text)
                cut = tail.start() if more and tail else len(text)
                text, rest = re.sub(_COMMENT, b"", text[:cut]), text[cut:][:20]
                words = (re.findall(rb"\S", text) if is_bitmap else text.split())[:count]
                numbers = np.array([int(word) for word in words], np.int64)
                if ((numbers < 0) | (numbers > image.white)).any():
                    raise ValueError(
                        f"it has values outside 0 to {image.white:g}, so it is damaged"
                    )
                count -= len(numbers)
                yield numbers == 0 if is_bitmap else numbers.astype(image.dtype)
