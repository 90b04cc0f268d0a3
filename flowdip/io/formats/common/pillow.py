"""Pictures and animations that Pillow decodes."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image as Pillow

from flowdip.errors import InputError
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.formats.common.pillow_settings import open_picture, plugin_of
from flowdip.io.formats.common.sequential import SequentialReader
from flowdip.io.formats.common.whole import WholeReader
from flowdip.io.meaning import exif
from flowdip.io.meaning.palettes import as_rgb
from flowdip.io.meaning.rasters import image_type
from flowdip.io.meaning.record import Meaning

_PART = (256, 2048)
_READ_BYTES = 2**20
_CHANNELS = {"1": 1, "L": 1, "P": 1, "LA": 2, "RGB": 3, "RGBA": 4, "CMYK": 4}


def type_of(picture: Any, mode: str, known: Meaning | None = None) -> Image:
    if mode not in _CHANNELS:
        raise InputError(f"its pixels are of a kind that is not supported ({mode})")
    meaning = Meaning(
        icc=picture.info.get("icc_profile") or None, space="cmyk" if mode == "CMYK" else None
    ).over(known or Meaning(), exif.from_block(picture.info.get("exif")))
    dtype = bool if mode == "1" else np.uint8
    return image_type((picture.height, picture.width), _CHANNELS[mode], dtype, meaning)


class StillReader(WholeReader):
    def __init__(self, path: Path, picture: Any, shrink: int = 1, **options: Any) -> None:
        """A JPEG can be decoded at a half, a quarter or an eighth of its size."""
        self.plugin, self.shrink = plugin_of(picture), shrink
        self.frame: int = picture.tell()
        is_indexed = picture.mode == "P" or "transparency" in picture.info
        image = type_of(picture, picture.mode, options.pop("meaning", None))
        image = image.but(height=image.height // shrink, width=image.width // shrink)
        # Pillow gives a pixel of several channels four bytes.
        own_bytes = image.bounds.area * (4 if image.pixel_bytes > 1 else 1)
        options["extra_bytes"] = options.get("extra_bytes", 0) + own_bytes
        super().__init__(path, image, _palette(picture) if is_indexed else None, **options)
        self.orientation = exif.orientation(exif.parsed(picture.info.get("exif")))

    def decode(self, plane: int) -> Array:
        raster = self.source.type
        pixels = np.empty((*raster.size, len(raster.channels)), raster.dtype)
        with open_picture(self.plugin, self.path) as picture:
            picture.seek(self.frame)
            picture.decodermaxblock = _READ_BYTES
            if self.shrink > 1:
                picture.draft(None, raster.size[::-1])
            for part, values in _parts(picture, raster.bounds.split(_PART)):
                pixels[part.slices] = values
        return pixels


class AnimationReader(SequentialReader):
    """Each frame is a plane, as it is shown: drawn over what the earlier ones left."""

    def __init__(self, path: Path, picture: Any, meaning: Meaning | None = None) -> None:
        self.plugin = plugin_of(picture)
        has_alpha = "transparency" in picture.info or picture.mode in ("RGBA", "LA")
        self.mode = "RGBA" if has_alpha else "RGB"
        frames = picture.n_frames
        timing = (meaning or Meaning()).but(frame_duration=picture.info.get("duration") or None)
        image = type_of(picture, self.mode, timing)
        # The canvas, the one to go back to, the new frame, and two conversions.
        decoder_bytes = path.stat().st_size + 20 * image.bounds.area
        super().__init__(path, image, planes=(frames,), decoder_bytes=decoder_bytes)
        self.orientation = exif.orientation(exif.parsed(picture.info.get("exif")))

    def bands(self) -> Iterator[Array]:
        bounds = self.source.type.bounds
        with open_picture(self.plugin, self.path) as picture:
            for frame in range(self.source.planes[0]):
                picture.seek(frame)
                for _, values in _parts(picture, bounds.split((64, bounds.width)), self.mode):
                    yield values


def _parts(picture: Any, parts: Iterable[Region], mode: str = "") -> Iterator[tuple[Region, Array]]:
    """In parts, since Pillow makes two more copies of whatever becomes an array."""
    for part in parts:
        piece = picture.crop((part.left, part.top, part.right, part.bottom))
        values = np.asarray(piece.convert(mode) if mode else piece)
        # Pillow's true is a byte of 255, which NumPy's operations do not all take as true.
        values = values.view(np.uint8) != 0 if values.dtype.kind == "b" else values
        yield part, values.reshape(*part.size, -1)


def _palette(picture: Any) -> Array:
    if picture.mode == "L":
        colors = np.repeat(np.arange(256, dtype=np.uint8), 3).reshape(-1, 3)
    else:
        layout, data = picture.palette.getdata()
        entries = np.frombuffer(data, np.uint8).reshape(-1, len(layout))
        colors = entries[:, [layout.index(channel) for channel in "RGB"]]
    if (clear := picture.info.get("transparency")) is None:
        return colors
    colors = np.pad(colors, [(0, max(clear + 1 - len(colors), 0)), (0, 0)])
    return np.column_stack([colors, np.uint8(255) * (np.arange(len(colors)) != clear)])


def to_picture(pixels: Array, palette: Array | None = None) -> Pillow.Image:
    picture = Pillow.fromarray(pixels)
    if palette is not None:
        picture.putpalette(as_rgb(palette)[:, :3].tobytes())
    return picture
