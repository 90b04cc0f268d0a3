"""WebP. It is written without loss, unless a quality is asked for."""

from pathlib import Path
from typing import Any

from PIL.WebPImagePlugin import WebPImageFile

from flowdip.graph.endpoints import Capabilities
from flowdip.graph.numbers import Array
from flowdip.io.formats.common.gathering import WholeWriter
from flowdip.io.formats.common.pillow import AnimationReader, StillReader, to_picture
from flowdip.io.formats.common.pillow_settings import open_picture
from flowdip.io.meaning import exif
from flowdip.io.meaning.topics import Topic
from flowdip.io.reader import Reader


def open_webp(path: Path) -> Reader:
    with open_picture(WebPImageFile, path) as webp:
        if webp.n_frames > 1:
            return AnimationReader(path, webp)
        # libwebp's two canvases, its lossless decoder's pixels, and the copy that Pillow gets.
        return StillReader(path, webp, extra_bytes=16 * webp.width * webp.height)


class WebpWriter(WholeWriter):
    capabilities = Capabilities(
        "WebP", dtypes=("uint8",), spaces=("gray", "rgb"), stacks=False, longest_side=16383
    )

    def kept(self) -> frozenset[Topic]:
        # Gray is stored as RGB, which a gray profile does not describe.
        is_rgb = self.content.type.space == "rgb"
        return frozenset([Topic.CREDIT] + [Topic.PROFILE] * is_rgb)

    def encoder_bytes_per_pixel(self) -> int:
        return 56  # The lossless encoder's tables of matches.

    def encode(self, pixels: Array, palette: Array | None) -> None:
        quality, meaning = self.encoding.quality, self.content.meaning
        options: dict[str, Any] = {"exif": exif.to_block(meaning) or b""}
        options |= {"icc_profile": meaning.icc} if Topic.PROFILE in self.kept() else {}
        options |= {"quality": quality} if quality else {"lossless": True, "exact": True}
        to_picture(pixels).save(self.path, "WEBP", **options)
