"""AVIF, at its full depth. The frames of an animation are planes."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL.AvifImagePlugin import AvifImageFile

from flowdip.graph.geometry import Region, Size
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.choices import Choices
from flowdip.io.formats.common.boxes import Box, boxes_in
from flowdip.io.formats.common.pillow import AnimationReader
from flowdip.io.formats.common.pillow_settings import open_picture
from flowdip.io.formats.common.sequential import SequentialReader
from flowdip.io.formats.common.whole import WholeReader
from flowdip.io.meaning import exif
from flowdip.io.meaning.color_codes import from_color_codes
from flowdip.io.meaning.rasters import image_type
from flowdip.io.meaning.record import Meaning
from flowdip.io.reader import Reader
from flowdip.io.storage.location import Location
from flowdip.io.views.framed import Framed

_IS_DEEP, _HAS_12_BITS, _IS_GRAY = 0x40, 0x20, 0x10
_PICTURE_KINDS = (b"av01", b"grid")
_DECODER_BYTES = 2**23
_KEPT_FRAMES = 12
"""Those that later ones refer back to, and the decoder's copies of the present one."""


def open_avif(location: Location, choices: Choices) -> Reader:
    path = location.local()
    with path.open("rb") as file:
        items = _Items(file)
    flags = items.properties[b"av1C"][2]
    bits = 8 if not flags & _IS_DEEP else 12 if flags & _HAS_12_BITS else 10
    reader: Reader
    with open_picture(AvifImageFile, path) as avif:
        channels = (1 if flags & _IS_GRAY else 3) + (avif.mode == "RGBA")
        tags, meaning = exif.parsed(avif.info.get("exif")), Meaning()
        if (codes := items.properties.get(b"nclx")) and "icc_profile" not in avif.info:
            primaries, curve = struct.unpack_from(">4xHH", codes)
            meaning, told = from_color_codes(primaries, curve, channels)
            choices.left_out += told
        if avif.is_animated and bits == 8:
            reader = AnimationReader(path, avif, meaning)  # It decodes each frame only once.
        else:
            meaning = meaning.but(white=2**bits - 1, icc=avif.info.get("icc_profile"))
            dtype = np.uint8 if bits == 8 else np.uint16
            size = avif.height, avif.width
            image = image_type(size, channels, dtype, meaning.over(exif.from_tags(tags)))
            if avif.is_animated:
                reader = _DeepAnimationReader(path, image, avif.n_frames)
            else:
                reader = _StillReader(path, image, extra_bytes=_DECODER_BYTES)
    reader.orientation = exif.orientation(tags)  # Pillow has put the boxes irot and imir there.
    if items.picture_count > 1:
        choices.left_out.append(f"only the main one of its {items.picture_count} images is read")
    aperture = items.properties.get(b"clap")
    return Framed(reader, _shown(aperture, reader.source.type.size)) if aperture else reader


class _StillReader(WholeReader):
    copies = 4  # The decoder's planes, and the copies that its filters make.

    def decode(self, plane: int) -> Array:
        return imagecodecs.avif_decode(self.path.read_bytes(), numthreads=1)


class _DeepAnimationReader(SequentialReader):
    """All frames are decoded at once, since imagecodecs crashes when it is asked for one."""

    def __init__(self, path: Path, image: Image, frames: int) -> None:
        decoder_bytes = (
            _DECODER_BYTES + path.stat().st_size + image.nbytes * (frames + _KEPT_FRAMES)
        )
        super().__init__(path, image, planes=(frames,), decoder_bytes=decoder_bytes)

    def bands(self) -> Iterator[Array]:
        frames = imagecodecs.avif_decode(self.path.read_bytes(), numthreads=1)
        yield from frames.reshape(len(frames), *self.source.type.size, -1)


def _shown(aperture: bytes, size: Size) -> Region:
    """A clean aperture has four fractions: width, height, and its center's offset in x and y."""
    numbers = struct.unpack(">IIIIiIiI", aperture)
    width, height, x, y = (numbers[at] / numbers[at + 1] for at in range(0, 8, 2))
    top, left = y + (size[0] - height) / 2, x + (size[1] - width) / 2
    return Region(int(top), int(left), round(height), round(width)).overlap(Region(0, 0, *size))


class _Items:
    """What the decoders do not tell before they decode."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.properties: dict[bytes, bytes] = {}
        """Those of the main image, by the names of their boxes."""
        self.picture_count = 1
        top = {box.name: box for box in boxes_in(file)}
        if b"moov" in top:
            movie = top[b"moov"].read(file)
            self.properties[b"av1C"] = movie.partition(b"av1C")[2][:4]
        elif meta := top.get(b"meta"):
            inner = boxes_in(file, meta.start + 4, meta.stop, inside=[b"iprp"])
            self._read({box.name: box for box in inner})

    def _read(self, meta: dict[bytes, Box]) -> None:
        main, links = int.from_bytes(meta[b"pitm"].read(self.file)[4:]), self._links(meta)
        tiles = [to for kind, source, to in links if kind == b"dimg" and source == main]
        listed = [(box.name, box.read(self.file)) for box in self._inside(meta[b"ipco"], 0)]
        numbers = self._associations(meta[b"ipma"].read(self.file))
        # A grid leaves the codec's settings to its tiles.
        for item in (*tiles[:1], main):
            for name, data in (listed[number - 1] for number in numbers[item] if number):
                if item == main or name == b"av1C":
                    self.properties[data[:4] if name == b"colr" else name] = data
        # Tiles, gain maps, thumbnails and alpha are all parts of another image.
        parts = {to if kind == b"dimg" else source for kind, source, to in links if kind != b"prem"}
        self.picture_count = len({main} | (self._pictures(meta[b"iinf"]) - parts))

    def _inside(self, box: Box, skipped: int) -> list[Box]:
        return list(boxes_in(self.file, box.start + skipped, box.stop))

    def _pictures(self, info: Box) -> set[int]:
        entries = self._inside(info, 8 if info.read(self.file, 1)[0] else 6)
        contents = (each.read(self.file) for each in entries)
        fields = (struct.unpack_from(f">3xB{'HI'[each[0] > 2]}2x4s", each) for each in contents)
        return {item for hidden, item, kind in fields if kind in _PICTURE_KINDS and not hidden}

    def _links(self, meta: dict[bytes, Box]) -> list[tuple[bytes, int, int]]:
        """The kind of each reference, the item that makes it, and the one that it names."""
        if not (references := meta.get(b"iref")):
            return []
        width, links = 4 if references.read(self.file, 1)[0] else 2, []
        for box in self._inside(references, 4):
            data = box.read(self.file)
            source, *targets = np.frombuffer(
                data[:width] + data[width + 2 :], f">u{width}"
            ).tolist()
            links += [(box.name, source, target) for target in targets]
        return links

    @staticmethod
    def _associations(data: bytes) -> dict[int, list[int]]:
        """For each item, the numbers of its properties, which count from 1."""
        id_width, width, at, found = 4 if data[0] else 2, 1 + data[3] % 2, 8, {}
        while at < len(data):
            item, count = int.from_bytes(data[at : at + id_width]), data[at + id_width]
            entries = np.frombuffer(data, f">u{width}", count, at + id_width + 1)
            found[item] = (entries % 2 ** (8 * width - 1)).tolist()  # The top bit is a flag.
            at += id_width + 1 + entries.nbytes
        return found
