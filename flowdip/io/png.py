"""PNG, at its full depth and with its palette."""

import struct
from pathlib import Path

import numpy as np
from PIL import Image as Pillow
from PIL.PngImagePlugin import PngImageFile

from flowdip.graph.endpoints import Capabilities
from flowdip.graph.numbers import Array
from flowdip.graph.types import Image
from flowdip.io.whole import WholeReader, WholeWriter, as_rgb, colormap_of

_GRAY, _RGB, _INDEXED, _GRAY_ALPHA, _RGBA = 0, 2, 3, 4, 6


class PngReader(WholeReader):
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            width, height, depth, color_type = struct.unpack(">16xIIBB", file.read(26))
        with PngImageFile(path) as png:
            transparency, palette = png.info.get("transparency"), png.palette
        if color_type == _INDEXED:
            assert palette is not None
            indices = Image.plain((height, width))
            super().__init__(
                path, indices, colormap_of(_colors(palette.tobytes(), transparency), indices)
            )
            return
        space = "gray" if color_type in (_GRAY, _GRAY_ALPHA) else "rgb"
        has_alpha = color_type in (_GRAY_ALPHA, _RGBA) or transparency is not None
        channels = (1 if space == "gray" else 3) + has_alpha
        dtype = np.uint16 if depth == 16 else np.uint8
        super().__init__(path, Image.plain((height, width), channels, dtype, space=space))

    def decode(self) -> Array:
        if self.source.colormap:
            with PngImageFile(self.path) as png:
                return np.asarray(png)
        import imagecodecs

        return imagecodecs.png_decode(self.path.read_bytes())


def _colors(rgb: bytes, transparency: bytes | int | None) -> Array:
    colors = np.frombuffer(rgb, np.uint8).reshape(-1, 3)
    if transparency is None:
        return colors
    # Pillow gives the index alone if one entry is transparent and the rest are opaque.
    alphas = b"\xff" * transparency + b"\0" if isinstance(transparency, int) else transparency
    alphas = alphas.ljust(len(colors), b"\xff")[: len(colors)]
    return np.column_stack([colors, np.frombuffer(alphas, np.uint8)])


class PngWriter(WholeWriter):
    capabilities = Capabilities(
        "PNG",
        dtypes=("uint8", "uint16"),
        spaces=("gray", "rgb"),
        stacks=False,
        palette_colors=256,
        palette_alpha=True,
    )

    def encode(self, pixels: Array, palette: Array | None) -> None:
        if palette is None:
            import imagecodecs

            self.path.write_bytes(imagecodecs.png_encode(pixels, level=3))
            return
        indexed, colors = Pillow.fromarray(pixels), as_rgb(palette)
        indexed.putpalette(colors.tobytes(), "RGBA"[: colors.shape[1]])
        indexed.save(self.path, "PNG")
