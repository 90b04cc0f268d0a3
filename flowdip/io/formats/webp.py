"""WebP. It is written without loss, unless a quality is asked for."""

from pathlib import Path

from PIL.WebPImagePlugin import WebPImageFile

from flowdip.graph.endpoints import Capabilities
from flowdip.graph.numbers import Array
from flowdip.io.formats.common.gathering import WholeWriter
from flowdip.io.formats.common.pillow import AnimationReader, StillReader, save_options, to_picture
from flowdip.io.reader import Reader


def open_webp(path: Path) -> Reader:
    with WebPImageFile(path) as webp:
        if webp.n_frames > 1:
            return AnimationReader(path, webp)
        # libwebp's two canvases, its lossless decoder's pixels, and the copy that Pillow gets.
        return StillReader(path, webp, extra_bytes=16 * webp.width * webp.height)


class WebpWriter(WholeWriter):
    capabilities = Capabilities(
        "WebP", dtypes=("uint8",), spaces=("gray", "rgb"), stacks=False, longest_side=16383
    )

    def encoder_bytes_per_pixel(self) -> int:
        return 56  # The lossless encoder's tables of matches.

    def encode(self, pixels: Array, palette: Array | None) -> None:
        quality = self.encoding.quality
        options = save_options(self.content) if self.content.type.space == "rgb" else {}
        options |= {"quality": quality} if quality else {"lossless": True, "exact": True}
        to_picture(pixels).save(self.path, "WEBP", **options)
