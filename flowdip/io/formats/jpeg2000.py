"""JPEG 2000. It is written without loss, unless a quality is asked for."""

import io
import struct
from typing import BinaryIO

import imagecodecs
import numpy as np

from flowdip.errors import InputError
from flowdip.graph.endpoints import Capabilities
from flowdip.graph.numbers import Array
from flowdip.io.choices import Choices
from flowdip.io.formats.common.boxes import Box, boxes_in, packed
from flowdip.io.formats.common.gathering import WholeWriter
from flowdip.io.formats.common.guards import quietly
from flowdip.io.formats.common.whole import WholeReader
from flowdip.io.meaning import exif, geojp2
from flowdip.io.meaning.crs import Crs
from flowdip.io.meaning.rasters import image_type
from flowdip.io.meaning.record import CRS_FIELDS, Meaning
from flowdip.io.meaning.topics import GEOREFERENCING, Topic
from flowdip.io.storage.location import Location
from flowdip.io.views.sidecars import has_gis_sidecar

_CODESTREAM = b"\xff\x4f\xff\x51"
_CMYK, _GRAY = b"\x01\0\0\0\0\0\x0c", b"\x01\0\0\0\0\0\x11"
_EXIF = b"JpgTiffExif->JP2"
_OPACITIES = (1, 2)
_WORK_BYTES = 10
"""For each sample: OpenJPEG holds it as 32 bits, twice, and its coded blocks."""

Contents = dict[bytes, bytes]
"""Of the boxes that describe the image: by name, or by UUID for those that have one."""


class Jpeg2000Reader(WholeReader):
    def __init__(self, location: Location, choices: Choices) -> None:
        path = location.local()
        with path.open("rb") as file:
            boxes, codestream = _survey(file)
            file.seek(codestream.start + len(_CODESTREAM))
            right, bottom, left, top, channels, depth = struct.unpack(">4xIIII16xHB", file.read(39))
        palette = _palette(boxes) if channels == 1 and depth < 8 else None
        # Given the whole file, the decoder applies a palette by itself.
        self.offset = 0 if palette is None else codestream.start
        if b"pclr" in boxes and palette is None:
            channels, depth = boxes[b"pclr"][2:4]
        bits, is_signed, color = depth % 128 + 1, depth >= 128, boxes.get(b"colr", b"")
        dtype = np.dtype(f"{'i' if is_signed else 'u'}{1 if bits <= 8 else 2 if bits <= 16 else 4}")
        place = _place(boxes, choices)
        is_map = bool(place.stated()) or has_gis_sidecar(location)
        if is_map and palette is not None and (clear := _clear_entry(palette)) is not None:
            palette, place = palette[:, :3], place.but(nodata=clear)
        meaning = Meaning(
            space=_space(boxes, channels, is_map),
            white=2 ** (bits - is_signed) - 1 if palette is None else None,
            icc=color[3:] if color[:1] in (b"\x02", b"\x03") else None,
        ).over(place, exif.from_block(boxes.get(_EXIF)))
        image = image_type((bottom - top, right - left), channels, dtype, meaning)
        work_bytes = _WORK_BYTES * image.bounds.area * channels
        super().__init__(path, image, palette, extra_bytes=work_bytes)

    def decode(self, plane: int) -> Array:
        with quietly(), self.path.open("rb") as file:
            file.seek(self.offset)
            return imagecodecs.jpeg2k_decode(file.read(), planar=False, numthreads=1)


def _survey(file: BinaryIO) -> tuple[Contents, Box]:
    if file.read(len(_CODESTREAM)) == _CODESTREAM:
        return {}, Box(b"jp2c", 0, 0)
    found: Contents = {}
    codestream = None
    try:
        for box in boxes_in(file, inside=(b"jp2h", b"asoc")):
            if box.name == b"jp2c":
                codestream = codestream or box
            elif box.name in (b"pclr", b"colr", b"cdef"):
                found.setdefault(box.name, box.read(file))
            elif box.name == b"uuid":
                data = box.read(file)
                found.setdefault(data[:16], data[16:])
            elif box.name == b"xml " and b"RectifiedGrid" in (data := box.read(file)):
                found.setdefault(box.name, data)
    except InputError:
        if not codestream:  # What follows a whole image may be mere padding.
            raise
    if not codestream:
        raise InputError("it is cut short")
    return found, codestream


def _palette(boxes: Contents) -> Array | None:
    """If it has one of RGB or RGBA with 8 bits."""
    table = boxes.get(b"pclr", bytes(3))
    count, columns = int.from_bytes(table[:2]), table[2]
    if columns not in (3, 4) or set(table[3 : 3 + columns]) != {7}:
        return None
    return np.frombuffer(table, np.uint8, count * columns, 3 + columns).reshape(count, columns)


def _clear_entry(palette: Array) -> int | None:
    """The one that is transparent, if all others are opaque. GDAL writes nodata in this way."""
    alphas = palette[:, 3:].tobytes()
    return alphas.index(0) if alphas.replace(b"\xff", b"") == b"\0" else None


def _space(boxes: Contents, channels: int, is_map: bool) -> str | None:
    """A picture's spare channel is taken for alpha, and a map's only if the file says so."""
    color = boxes.get(b"colr")
    roles = np.frombuffer(boxes.get(b"cdef", b"")[2:], ">u2")[1::3]
    has_spare_band = is_map and channels in (2, 4) and not np.isin(roles, _OPACITIES).any()
    if color == _CMYK:
        return "cmyk"
    return "bands" if has_spare_band or (color == _GRAY and is_map and channels > 2) else None


def _place(boxes: Contents, choices: Choices) -> Meaning:
    """As in GDAL, GeoJP2 outranks GMLJP2."""
    place = Meaning()
    conventions = {"GeoJP2": (geojp2.UUID, geojp2.from_tiff), "GMLJP2": (b"xml ", geojp2.from_gml)}
    for name, (key, parse) in conventions.items():
        if key in boxes and not (Crs.of(place) and (place.transform or place.tiepoints)):
            try:
                stated = parse(boxes[key])
            except Exception as error:
                choices.left_out.append(f"its {name} georeferencing is not understood ({error})")
                continue
            if not Crs.of(place):  # Keys that name no system must not hide one that is named.
                place = place.but(**dict.fromkeys(CRS_FIELDS))
            place = place.over(stated)
    return place


class Jpeg2000Writer(WholeWriter):
    capabilities = Capabilities(
        "JPEG 2000", dtypes=("uint8", "uint16"), spaces=("gray", "rgb"), stacks=False
    )
    keeps = GEOREFERENCING | {Topic.PROFILE, Topic.CREDIT}

    def encoder_bytes_per_pixel(self) -> int:
        return 2 * _WORK_BYTES * len(self.content.type.channels)

    def encode(self, pixels: Array, palette: Array | None) -> None:
        quality, spaces = self.encoding.quality, imagecodecs.JPEG2K.CLRSPC
        data = imagecodecs.jpeg2k_encode(
            pixels,
            # The encoder aims at a PSNR, and these are about what JPEG gives at that quality.
            level=25 + quality // 5 if quality else 0,
            reversible=not quality,
            codecformat="jp2",
            colorspace=spaces.SRGB if self.content.type.space == "rgb" else spaces.GRAY,
            planar=False,
            numthreads=1,
        )
        self.path.write_bytes(_described(bytes(data), self.content.meaning))


def _described(data: bytes, meaning: Meaning) -> bytes:
    """The encoder's file, with the boxes that tell what its pixels mean."""
    file, parts, copied = io.BytesIO(data), [], 0
    credit = (exif.to_block(meaning) or b"").removeprefix(exif.PREFIX)
    extras = {geojp2.UUID: geojp2.to_tiff(meaning), _EXIF: credit}
    for box in boxes_in(file):
        if box.name == b"jp2c":
            parts += [packed(b"uuid", uuid + each) for uuid, each in extras.items() if each]
            # With its own header, which may be the long kind.
            return b"".join([*parts, memoryview(data)[copied:]])
        content, copied = box.read(file), box.stop
        if box.name == b"jp2h":
            inner = {each.name: each.read(file) for each in boxes_in(file, box.start, box.stop)}
            inner |= _of_colors(meaning)
            content = b"".join(packed(*each) for each in inner.items())
        parts.append(packed(box.name, content))
    raise AssertionError("the encoder wrote no codestream")


def _of_colors(meaning: Meaning) -> Contents:
    boxes = {b"colr": b"\x02\0\0" + meaning.icc} if meaning.icc else {}
    if (count := len(meaning.channels or ())) in (2, 4):
        # For each channel: its number, its role, and the color that it goes with, or 0 for all.
        roles = [*((n, 0, n + 1) for n in range(count - 1)), (count - 1, _OPACITIES[0], 0)]
        boxes[b"cdef"] = count.to_bytes(2) + np.array(roles, ">u2").tobytes()
    return boxes
