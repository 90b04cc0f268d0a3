"""HEIC, through libheif."""

from pathlib import Path
from typing import Any

import numpy as np

from flowdip.readers import (
    Array,
    Choices,
    Location,
    Meaning,
    Reader,
    Region,
    Source,
    divide_out_alpha,
    from_color_codes,
    from_exif,
    image_type,
    require_extra,
)

_DECODER_BYTES = 2**24
_COPIES = 5
"""The decoder's planes, their conversion to RGB, and that turned and cropped."""


class HeicReader(Reader):
    """Upright, since libheif turns the image as its container asks. EXIF only repeats that."""

    def __init__(self, location: Location, choices: Choices) -> None:
        self.path = location.local()
        pictures = _opened(self.path)
        sizes = ["{1} x {0}".format(*each.size) for each in pictures]
        main = pictures.primary_index
        self.number = choices.pick("series", sizes, main, numbered=True, tell=True)
        picture = pictures[self.number]
        info, model = picture.info, picture.mode.partition(";")[0]
        self.is_premultiplied, colors = model.endswith("a"), Meaning()
        if codes := info.get("nclx_profile"):
            numbers = codes["color_primaries"], codes["transfer_characteristics"]
            colors, told = from_color_codes(*numbers, len(model))
            choices.left_out += [] if info.get("icc_profile") else told
        meaning = Meaning(white=2 ** info["bit_depth"] - 1, icc=info.get("icc_profile") or None)
        meaning = meaning.over(colors, from_exif(info.get("exif")))
        dtype = np.uint8 if info["bit_depth"] <= 8 else np.uint16
        self.image = image_type(picture.size[::-1], len(model), dtype, meaning)
        decode_bytes = _DECODER_BYTES + 2 * location.size() + _COPIES * self.image.nbytes
        source = Source(self.image, chunk=self.image.size, decode_bytes=decode_bytes)
        super().__init__(str(location), source)

    def load(self, plane: int, region: Region) -> Array:
        pixels = np.array(_opened(self.path)[self.number]).reshape(*region.size, -1)
        return divide_out_alpha(pixels, self.image.white) if self.is_premultiplied else pixels


def _opened(path: Path) -> Any:
    pi_heif = require_extra("pi_heif", "heic", "HEIC")
    return pi_heif.open_heif(path, convert_hdr_to_8bit=False, hdr_to_16bit=False)
