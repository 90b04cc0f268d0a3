"""Whole slides that must be stitched, through OpenSlide."""

import configparser
import math
from pathlib import Path
from typing import Any

import numpy as np

from flowdip.readers import (
    MICROMETERS,
    Array,
    Choices,
    Handle,
    InputError,
    LocalFile,
    Location,
    Meaning,
    Reader,
    Region,
    Source,
    image_type,
    measure,
    require_extra,
)

_CHUNK = (512, 512)
"""OpenSlide interpolates from the corner that it is asked for, so that must always be the same."""
_CACHE_BYTES = 2**24
_DECODE_BYTES = _CACHE_BYTES + 2**24


def open_slide(location: Location, choices: Choices) -> Reader:
    openslide = require_extra("openslide", "slides", "a whole slide of this kind")
    if not location.path:
        raise InputError("such a slide may be many files. Mend: download them first")
    if not openslide.OpenSlide.detect_format(location.path):
        raise InputError("OpenSlide finds no slide in it. Mend: keep all its files beside it")
    return _SlideReader(location.path, choices)


def open_tiff_slide(location: Location, choices: Choices) -> Reader | None:
    """Where OpenSlide is missing or has no use for the file, it is read as the TIFF that it is."""
    try:
        openslide = require_extra("openslide", "slides", "joining its tiles, which may overlap,")
    except InputError as error:
        if not location.name.lower().endswith(".ndpi"):
            choices.left_out.append(f"it is read as a plain TIFF, since {error}")
        return None
    path = location.path if location.name.lower().endswith(".ndpi") else location.local()
    if path and openslide.OpenSlide.detect_format(path) in ("hamamatsu", "ventana"):
        return _SlideReader(path, choices)
    return None


def _opened(path: Path) -> Any:
    import openslide

    try:
        slide = openslide.OpenSlide(path)
    except openslide.OpenSlideError as error:
        raise InputError(f"OpenSlide says: {error}") from error
    slide.set_cache(openslide.OpenSlideCache(_CACHE_BYTES))
    return slide


class _SlideReader(Reader):
    """RGB, with the slide's background color wherever nothing was scanned."""

    def __init__(self, path: Path, choices: Choices) -> None:
        self.handle = Handle(_opened, path)
        slide = self.handle.shared()
        properties = slide.properties
        sizes = [f"{height} x {width}" for width, height in slide.level_dimensions]
        self.level = choices.pick("level", sizes, numbered=True)
        self.step: float = slide.level_downsamples[self.level]
        self.area = Region(0, 0, *slide.level_dimensions[self.level][::-1])
        scanned = _scanned(properties, self.step)
        if scanned and not choices.pick("area", ["scanned", "whole"]):
            self.area = self.area.overlap(scanned)
        self.background = "#" + properties.get("openslide.background-color", "FFFFFF")
        sides = [
            measure(properties.get(f"openslide.mpp-{axis}"), "um", MICROMETERS) for axis in "yx"
        ]
        meaning = Meaning(
            pixel_size=[side * self.step for side in sides if side] if all(sides) else None,
            icc=slide.color_profile and slide.color_profile.tobytes(),
        )
        image = image_type(self.area.size, 3, np.uint8, meaning)
        source = Source(image, chunk=_CHUNK, decode_bytes=_DECODE_BYTES, remedy="")  # It streams.
        super().__init__(str(path), source)
        self.files += [LocalFile(each) for each in _companions(path) if each.is_file()]
        planes = int(properties.get("hamamatsu.NoLayers", 1))
        if planes > 1 or _has_focal_planes(path):
            choices.left_out.append("only the main one of its focal planes is read")

    def load(self, plane: int, region: Region) -> Array:
        from PIL import Image

        region = region.moved(self.area.top, self.area.left)
        corner = round(region.left * self.step), round(region.top * self.step)
        tile = self.handle.shared().read_region(corner, self.level, region.size[::-1])
        shown = Image.new("RGB", tile.size, self.background)
        shown.paste(tile, mask=tile)
        return np.asarray(shown)


def _scanned(properties: Any, step: float) -> Region | None:
    """The rectangle of a level outside which the slide is empty, if it states one."""
    stated = [properties.get(f"openslide.bounds-{name}") for name in ("y", "x", "height", "width")]
    if None in stated:
        return None
    top, left, height, width = (int(each) / step for each in stated)
    return Region.between(int(top), int(left), math.ceil(top + height), math.ceil(left + width))


def _has_focal_planes(path: Path) -> bool:
    if path.suffix.lower() != ".ndpi":
        return False
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        return len({page.aspage().tags.valueof(65424) or 0 for page in tiff.pages}) > 1


def _companions(path: Path) -> list[Path]:
    """The other files that a slide may be made of."""
    match path.suffix.lower():
        case ".mrxs":
            return sorted(path.with_suffix("").iterdir())
        case ".vms":
            settings = configparser.ConfigParser(interpolation=None, strict=False)
            settings.read(path, "latin-1")
            entries = (entry for section in settings.values() for entry in section.items())
            return [path.parent / value for key, value in entries if "file" in key]
        case ".dcm":
            return sorted(set(path.parent.glob("*.dcm")) - {path})
    return []
