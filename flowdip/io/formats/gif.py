"""GIF. The frames of an animation are planes."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import GifImagePlugin

from flowdip.errors import InputError
from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.graph.numbers import Array
from flowdip.io.choices import Choices
from flowdip.io.formats.common.gathering import GatheringWriter
from flowdip.io.formats.common.pillow import AnimationReader, StillReader, to_picture
from flowdip.io.formats.common.pillow_settings import open_picture
from flowdip.io.formats.common.transparency import with_transparency
from flowdip.io.meaning.palettes import as_rgb
from flowdip.io.reader import Reader
from flowdip.io.storage.location import Location
from flowdip.io.views.sidecars import has_gis_sidecar

_TRAILER, _EXTENSION, _FRAME = b";", b"!", b","
_CLEAR_AFTERWARDS = 2


def open_gif(location: Location, choices: Choices) -> Reader:
    _require_whole_frames(path := location.local())
    with open_picture(GifImagePlugin.GifImageFile, path) as gif:
        if gif.is_animated:
            return AnimationReader(path, gif)
        reader, clear = StillReader(path, gif), gif.info.get("transparency")
    if clear is None:
        return reader
    return with_transparency(reader, [clear], choices, has_gis_sidecar(location))


def _require_whole_frames(path: Path) -> None:
    """Pillow takes a file that stops inside a block for a shorter animation."""
    with path.open("rb") as file:

        def take(count: int) -> bytes:
            if len(data := file.read(count)) < count:
                raise InputError("it is cut short")
            return data

        def skip_palette(flags: int) -> None:
            file.seek(6 << (flags & 7) if flags & 0x80 else 0, os.SEEK_CUR)

        skip_palette(take(13)[10])
        last = b""
        while (block := file.read(1)) in (_EXTENSION, _FRAME):
            if (last := block) == _FRAME:
                skip_palette(take(9)[8])
            take(1)
            while length := take(1)[0]:
                take(length)
    if not block and last != _FRAME:
        raise InputError("it is cut short")


class GifWriter(GatheringWriter):
    capabilities = Capabilities(
        "GIF",
        dtypes=("uint8",),
        spaces=("gray", "rgb"),
        palette_colors=256,
        palette_alpha=True,
        longest_side=65535,
    )

    def sink(self) -> Sink:
        is_indexed = self.content.type.pixel_bytes == 1
        finish_bytes = (6 if is_indexed else 32) * self.content.type.bounds.area
        return Sink(finish_bytes=finish_bytes, disk_bytes=3 * self.raw_bytes)

    def finish(self, values: list[Any]) -> None:
        """Frame by frame, since Pillow's own `save` holds them all, and drops repeated ones."""
        count, losses = self.content.plane_count, set[str]()
        timing = {"duration": self.content.meaning.frame_duration or 100}
        with self.path.open("wb") as file:
            for plane in range(count):
                pixels = self.written(plane, self.content.type.bounds)
                indices, palette = (
                    (pixels[..., 0], values[plane]) if values else _index(pixels, losses)
                )
                indices, options = _with_one_clear_entry(indices, as_rgb(palette), losses)
                picture = to_picture(indices, palette)
                if count > 1:
                    options |= timing | {"loop": 0, "disposal": _CLEAR_AFTERWARDS}
                if plane == 0:
                    file.writelines(GifImagePlugin.getheader(picture, info=dict(options))[0])
                frame = GifImagePlugin.getdata(picture, include_color_table=plane > 0, **options)
                file.writelines(frame)
            file.write(_TRAILER)
        for loss in sorted(losses):
            warnings.warn(loss, stacklevel=2)


def _index(pixels: Array, losses: set[str]) -> tuple[Array, Array]:
    """Indices and a palette for pixels that came without one."""
    if pixels.shape[2] == 1:
        return pixels[..., 0], np.arange(256, dtype=np.uint8)[:, np.newaxis]
    channels = pixels.shape[2]
    packed = np.pad(pixels, [(0, 0), (0, 0), (0, 4 - channels)]).view(np.uint32)[..., 0]
    if len(colors := np.unique(packed)) <= 256:
        palette = colors.view(np.uint8).reshape(-1, 4)[:, :channels]
        return np.searchsorted(colors, packed).astype(np.uint8), palette
    losses.add(
        "GIF holds 256 colors, so the image's were reduced. Put Quantize last to choose how."
    )
    has_alpha = channels in (2, 4)
    reduced = to_picture(pixels).convert("RGB").quantize(256 - has_alpha)
    indices, palette = np.array(reduced), np.array(reduced.getpalette(), np.uint8).reshape(-1, 3)
    if has_alpha:
        indices[pixels[..., -1] < 128] = len(palette)
        palette = np.pad(np.insert(palette, 3, 255, axis=1), [(0, 1), (0, 0)])
        _note_partial_alpha(pixels[..., -1], losses)
    return indices, palette


def _with_one_clear_entry(
    indices: Array, palette: Array, losses: set[str]
) -> tuple[Array, dict[str, Any]]:
    alphas = palette[:, 3:].ravel()
    _note_partial_alpha(alphas, losses)
    if not len(clear := np.flatnonzero(alphas < 128)):
        return indices, {}
    entries = np.arange(256, dtype=np.uint8)
    entries[clear] = clear[0]
    return entries[indices], {"transparency": int(clear[0])}


def _note_partial_alpha(alphas: Array, losses: set[str]) -> None:
    if (alphas % 255).any():
        losses.add("GIF has no partial transparency, so alpha was rounded. A .png file keeps it.")
