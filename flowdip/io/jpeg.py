"""JPEG: baseline and progressive; gray, YCbCr, CMYK and YCCK."""

from pathlib import Path
from typing import Any

from PIL import Image as Pillow
from PIL.JpegImagePlugin import JpegImageFile

from flowdip.graph.endpoints import Capabilities, Sink
from flowdip.graph.numbers import Array
from flowdip.io import vips
from flowdip.io.base import DEFAULT_QUALITY, Reader
from flowdip.io.guards import require_room
from flowdip.io.metadata import INCH, pixel_size_from
from flowdip.io.pillow import StillReader, exif_orientation, save_options, type_of
from flowdip.io.whole import WholeWriter

_MOST_PIXELS_PER_BYTE = 8 * 64
"""Each block of 8 x 8 takes at least one bit."""
_FULL_CHROMA_QUALITY = 90


def open_jpeg(path: Path) -> Reader:
    with JpegImageFile(path) as jpeg:
        require_room(path.stat().st_size, jpeg.width * jpeg.height, _MOST_PIXELS_PER_BYTE)
        attributes = {"pixel_size": _pixel_size(jpeg)}
        image = type_of(jpeg, jpeg.mode, **attributes)
        if jpeg.info.get("progressive"):
            # No decoder can give a row before it holds the coefficients of all.
            return StillReader(path, jpeg, attributes=attributes, extra_bytes=2 * image.nbytes)
        if not vips.should_stream(image):
            return StillReader(path, jpeg, attributes=attributes, remedy=vips.streaming_remedy())
        reader = vips.VipsReader(path, "jpegload", image)
        reader.orientation = exif_orientation(jpeg.info.get("exif"))
        return reader


def _pixel_size(jpeg: Any) -> list[float] | None:
    if unit := {1: INCH, 2: 1e4}.get(jpeg.info.get("jfif_unit")):
        x, y = jpeg.info["jfif_density"]
    else:
        unit, (x, y) = INCH, jpeg.info.get("dpi", (0, 0))
    return pixel_size_from(y, x, unit)


class JpegWriter(WholeWriter):
    capabilities = Capabilities(
        "JPEG",
        dtypes=("uint8",),
        spaces=("gray", "rgb", "cmyk"),
        alpha=False,
        stacks=False,
        longest_side=65500,
    )

    @property
    def _quality(self) -> int:
        return self.encoding.quality or DEFAULT_QUALITY

    def sink(self) -> Sink:
        image, disk_bytes = self.content.type, 2 * self.raw_bytes
        if vips.should_stream(image):
            return Sink(finish_bytes=vips.streaming_bytes(image), disk_bytes=disk_bytes)
        return Sink(
            finish_bytes=self.raw_bytes + self.bytes_per_pixel * image.bounds.area,
            disk_bytes=disk_bytes,
            remedy=vips.streaming_remedy(Sink.remedy),
        )

    def finish(self, values: list[Any]) -> None:
        if vips.should_stream(self.content.type):
            self._stream()
        else:
            super().finish(values)

    def encode(self, pixels: Array, palette: Array | None) -> None:
        image = self.content.type
        mode = {"gray": "L", "rgb": "RGB", "cmyk": "CMYK"}[image.space]
        picture = Pillow.frombuffer(mode, (image.width, image.height), pixels, "raw", mode, 0, 1)
        is_subsampled = mode == "RGB" and self._quality < _FULL_CHROMA_QUALITY
        options = {"quality": self._quality, "subsampling": "4:2:0" if is_subsampled else "4:4:4"}
        picture.save(self.path, "JPEG", **options, **save_options(self.content))

    def _stream(self) -> None:
        pyvips, image, options = vips.load_pyvips(), self.content.type, save_options(self.content)
        x, y = (dots / 25.4 for dots in options.get("dpi", (72, 72)))
        picture = pyvips.Image.rawload(
            self.raw_path, image.width, image.height, len(image.channels)
        )
        meaning = {"gray": "b-w", "rgb": "srgb", "cmyk": "cmyk"}[image.space]
        picture = picture.copy(interpretation=meaning, xres=x, yres=y)
        picture.set_type(pyvips.GValue.gint_type, "concurrency", 1)
        if "icc_profile" in options:
            picture.set_type(pyvips.GValue.blob_type, "icc-profile-data", options["icc_profile"])
        try:
            picture.jpegsave(self.path, Q=self._quality)
        except pyvips.Error as error:
            raise OSError(f"writing the JPEG file failed: {error.detail.strip()}") from error
