"""OpenEXR, by rows or tiles.

The library's bindings decode only whole files. Blocks are compressed each by itself, so they are
handed over as small files of their own.
"""

import io
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
import OpenEXR

from flowdip.errors import InputError
from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Region, Size
from flowdip.graph.numbers import Array, DType
from flowdip.graph.types import Image, image_of
from flowdip.io.choices import Choices
from flowdip.io.formats.common.alpha import divide_out_alpha
from flowdip.io.formats.common.guards import require_room
from flowdip.io.meaning import exif
from flowdip.io.meaning.color_codes import linear_light
from flowdip.io.meaning.rasters import image_type
from flowdip.io.meaning.record import Meaning
from flowdip.io.reader import Reader
from flowdip.io.storage.location import Location
from flowdip.io.views.framed import Framed

_MAGIC, _VERSION = b"v/1\x01", 2
_IS_TILED, _HAS_LONG_NAMES, _HAS_PARTS = 0x200, 0x400, 0x1000
_DTYPES = ("u4", "f2", "f4")
_BLOCK_ROWS = (1, 1, 1, 16, 32, 16, 32, 32, 32, 256, 256, 32, 256, 1)
"""By the number of the compression."""
_SRGB_CHROMATICITIES = (0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.3127, 0.329)
_CHUNK_BYTES = 2**19
_DECODER_BYTES = 2**22
_MAIN_LAYER = "main"


@dataclass(frozen=True)
class _Part:
    """One image of a file, as its header describes it."""

    attributes: dict[bytes, tuple[bytes, bytes]]
    """The type and the bytes of each."""

    def get(self, name: bytes) -> bytes:
        return self.attributes.get(name, (b"", b""))[1]

    def window(self, name: bytes = b"dataWindow") -> Region:
        left, top, right, bottom = struct.unpack("<4i", self.get(name))
        return Region.between(top, left, bottom + 1, right + 1)

    def channels(self) -> dict[str, DType]:
        file, found = io.BytesIO(self.get(b"channels")), {}
        while name := _word(file):
            kind, *sampling = struct.unpack("<i4xii", file.read(16))
            if sampling != [1, 1]:
                raise InputError("some of its channels are subsampled. Mend: save it as RGB")
            found[name.decode()] = np.dtype(_DTYPES[kind])
        return found

    @property
    def is_tiled(self) -> bool:
        return b"tiles" in self.attributes and self.get(b"type") != b"scanlineimage"

    @property
    def block(self) -> Size:
        if self.is_tiled:
            width, height = struct.unpack_from("<II", self.get(b"tiles"))
            return height, width
        if (compression := self.get(b"compression")[0]) >= len(_BLOCK_ROWS):
            raise InputError("its compression is unknown. Mend: save it with ZIP compression")
        return _BLOCK_ROWS[compression], self.window().width

    def header_for(self, window: Region) -> bytes:
        """That of a file which has only this rectangle of the part."""
        box = struct.pack("<4i", window.left, window.top, window.right - 1, window.bottom - 1)
        needed = (b"channels", b"compression", b"pixelAspectRatio", b"screenWindowCenter")
        kept = {name: self.attributes[name] for name in (*needed, b"screenWindowWidth")}
        kept |= dict.fromkeys((b"dataWindow", b"displayWindow"), (b"box2i", box))
        kept[b"lineOrder"] = b"lineOrder", b"\0"
        if self.is_tiled:
            kept[b"tiles"] = b"tiledesc", self.get(b"tiles")[:8] + b"\0"  # With only one level.
        flags = _VERSION | _HAS_LONG_NAMES | _IS_TILED * self.is_tiled
        fields = (
            b"%b\0%b\0%b%b" % (name, kind, len(data).to_bytes(4, "little"), data)
            for name, (kind, data) in kept.items()
        )
        return b"".join([_MAGIC, flags.to_bytes(4, "little"), *fields, b"\0"])


def open_exr(location: Location, choices: Choices) -> Reader:
    with location.open() as file:
        has_parts = bool(int.from_bytes(file.read(8)[4:], "little") & _HAS_PARTS)
        parts = [_Part(dict(_attributes(file)))]
        while has_parts and (attributes := dict(_attributes(file))):
            parts.append(_Part(attributes))
        table = file.tell()
    names = [each.get(b"name").decode(errors="replace") for each in parts]
    part = parts[number := choices.pick("series", names, numbered=True, tell=True)]
    table += 8 * sum(int.from_bytes(each.get(b"chunkCount"), "little") for each in parts[:number])
    if part.get(b"type").startswith(b"deep"):
        raise InputError("it has deep pixels, each with several samples. Mend: flatten it")
    layers = _layers(list(part.channels()))
    channels = list(layers.values())[choices.pick("layer", list(layers), tell=True)]
    image = _image(part, channels)
    stated = np.frombuffer(
        part.get(b"chromaticities") if image.space == "linear_rgb" else b"", "<f4"
    )
    if len(stated) and not np.allclose(stated, _SRGB_CHROMATICITIES, atol=1e-3):
        choices.left_out.append("its values are read as they are, without its own primaries")
    require_room(location.size() - table, 16 * math.prod(image.bounds.grid(part.block)))
    reader = _ExrReader(location, part, image, channels, table, has_parts)
    return _in_its_window(reader, part, choices)


def _in_its_window(reader: Reader, part: _Part, choices: Choices) -> Reader:
    data, display = part.window(), part.window(b"displayWindow")
    if data == display and "window" not in choices.given:
        return reader
    if choices.pick("window", ["data", "display"]):
        return Framed(reader, display.moved(-data.top, -data.left))
    if "window" not in choices.given:
        choices.left_out.append(
            "its data window is read, which is not the frame that viewers show (end its name in "
            "#window=display for that, or in #window=data)"
        )
    return reader


def _attributes(file: BinaryIO) -> Iterator[tuple[bytes, tuple[bytes, bytes]]]:
    while name := _word(file):
        kind, length = _word(file), int.from_bytes(file.read(4), "little")
        start = file.tell()
        yield name, (kind, file.read(min(length, 2**22)))
        file.seek(start + length)


def _word(file: BinaryIO) -> bytes:
    word = b""
    while (character := file.read(1)) != b"\0":
        if not character or len(word) > 255:
            raise InputError("it is cut short or damaged")
        word += character
    return word


def _layers(channels: list[str]) -> dict[str, list[str]]:
    """Channels by the prefix of their names. One beside a layer's colors is a layer of its own."""
    groups: dict[str, dict[str, str]] = {}
    for channel in sorted(channels, key=lambda name: "." in name):
        prefix, _, last = channel.rpartition(".")
        groups.setdefault(prefix, {})[last] = channel
    colored: dict[str, list[str]] = {}
    others: dict[str, list[str]] = {}
    for prefix, group in groups.items():
        is_gray = "Y" in group and "X" not in group
        colors = "RGBA" if group.keys() >= {*"RGB"} else "YA" if is_gray else ""
        if colors:
            colored[prefix or _MAIN_LAYER] = [group.pop(each) for each in colors if each in group]
            others |= {channel: [channel] for channel in group.values()}
        else:
            others[prefix or _MAIN_LAYER] = list(group.values())
    return colored | others


def _image(part: _Part, channels: list[str]) -> Image:
    stored = part.channels()
    dtypes = [stored[name] for name in channels]
    roles = [name.rpartition(".")[2] for name in channels]
    if roles[:3] == [*"RGB"]:
        meaning = linear_light(len(channels))
    elif len(roles) == 1 or roles == [*"YA"]:
        meaning = Meaning(space="gray")
    else:
        meaning = Meaning(space="bands", channels=channels)
    credit = {exif.DATE: part.get(b"capDate").decode("latin-1"), exif.COPYRIGHT: part.get(b"owner")}
    meaning = meaning.over(exif.from_tags(credit))
    return image_type(part.window().size, len(channels), np.result_type(*dtypes), meaning)


class _ExrReader(Reader):
    def __init__(
        self,
        location: Location,
        part: _Part,
        image: Image,
        channels: list[str],
        table: int,
        has_parts: bool,
    ) -> None:
        self.location, self.part, self.channels = location, part, channels
        self.table = table
        """Where the offsets of the part's blocks are."""
        self.skipped = 4 * has_parts
        """Each block then starts with the number of its part."""
        height, width = part.block
        # All layers are in one block, and are decoded together.
        self.block_bytes = (
            4 * len(part.channels()) * min(height, image.height) * min(width, image.width)
        )
        count = 1 if part.is_tiled else max(_CHUNK_BYTES // self.block_bytes, 1)
        decode_bytes = _DECODER_BYTES + 8 * count * self.block_bytes
        source = Source(image, chunk=(count * height, width), decode_bytes=decode_bytes)
        super().__init__(str(location), source)

    def load(self, plane: int, region: Region) -> Array:
        image = image_of(self.source.type)
        stream = io.BytesIO(self._file_of(region))
        parts = OpenEXR.File(stream, separate_channels=True).parts
        if not parts:
            raise ValueError(f"the block at row {region.top} is damaged")
        pixels = np.empty((*region.size, len(self.channels)), image.dtype)
        for number, name in enumerate(self.channels):
            pixels[..., number] = parts[0].channels[name].pixels
        return divide_out_alpha(pixels, 1) if image.has_alpha else pixels

    def _file_of(self, region: Region) -> bytes:
        part, (height, width) = self.part, self.part.block
        across = self.source.type.bounds.grid(part.block)[1]
        first = region.top // height * across + region.left // width
        count, place_bytes = -(-region.height // height), 16 if part.is_tiled else 4
        blocks = []
        with self.location.ranges() as file:
            for offset in np.frombuffer(
                file.read(self.table + 8 * first, 8 * count), "<u8"
            ).tolist():
                head = file.read(offset + self.skipped, place_bytes + 4)
                length = int.from_bytes(head[-4:], "little")
                if not offset or length > 2 * self.block_bytes:
                    raise ValueError("it is incomplete or damaged")
                place = bytes(16) if part.is_tiled else head[:4]
                blocks.append(
                    place + head[-4:] + file.read(offset + self.skipped + len(head), length)
                )
        window = part.window()
        header = part.header_for(region.moved(window.top, window.left))
        offsets = np.cumsum([len(header) + 8 * count, *map(len, blocks[:-1])])
        return b"".join([header, offsets.astype("<u8").tobytes(), *blocks])
