"""What the tags of a TIFF file say its samples mean.

From the strongest down: OME or ImageJ, the tags of a scanner or an instrument, those of GDAL,
GeoTIFF and TIFF itself, and flowdip's own record.
"""

import contextlib
from typing import Any
from xml.etree import ElementTree

from tifffile import EXTRASAMPLE, PHOTOMETRIC

from flowdip.errors import InputError
from flowdip.graph.types import ALPHA, FILE_SPACES
from flowdip.io.choices import Choices
from flowdip.io.formats.tiff import own_record
from flowdip.io.formats.tiff.series import Series
from flowdip.io.meaning import exif, gdal, geotiff, imagej, instruments, ome, slides
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import INCH, from_resolution

_SPACES = {
    PHOTOMETRIC.MINISWHITE: "gray",
    PHOTOMETRIC.MINISBLACK: "gray",
    PHOTOMETRIC.PALETTE: "gray",
    PHOTOMETRIC.MASK: "gray",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.YCBCR: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
}
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_COLOR_NAMES = {"red", "green", "blue", "alpha", "cyan", "magenta", "yellow", "black", "gray"}


def read_meaning(series: Series, channels: int, choices: Choices) -> tuple[Meaning, dict[str, Any]]:
    """That of the full image, and flowdip's record as it is stored, with the `planes` it gives."""
    full = series.levels[0]
    tiff, page = full.file.tiff, full.page
    if page.dtype is None:
        raise InputError("its samples are of an unknown kind, or its header is damaged")
    described, notes = Meaning(), [page.description, page.description1]
    if series.kind in ("ome", "mmstack") and tiff.is_ome:
        described, note = ome.from_xml(tiff.ome_metadata, page.dtype, _ome_image(series))
        notes = [note]
    elif series.kind in ("imagej", "mmstack") and tiff.is_imagej:
        described, notes = imagej.from_tiff(tiff, page, channels), [imagej.own_json(tiff)]
    stored = own_record.find(notes)
    resolution = own_record.sized(_resolution(page), stored, page)
    standard = described.over(
        slides.from_tiff(tiff, full.frames, series.number, is_aside=series.is_aside),
        Meaning() if series.is_aside else instruments.from_tiff(tiff, page),
        gdal.from_tags(page.tags, channels, page.dtype),
        geotiff.from_tags(page.tags),
        _credit(page),
        resolution.but(icc=page.iccprofile),
    )
    colors = _colors(page, channels)
    # tifffile takes a first axis of four for RGBA, also if it is told that they are channels.
    if series.kind == "lsm" or (channels == 4 and full.axes.endswith("CYX")):
        colors = Meaning(space="bands" if channels > 1 else "gray", white=colors.white)
    record = own_record.if_true_of(stored, page, channels)
    if len(standard.channels or ()) != channels:
        standard = standard.but(channels=None)
    elif colors.space != "bands" and channels > 1:
        if not record and _wants_names(standard, choices):
            colors = Meaning(space="bands", white=colors.white)
        else:
            standard = standard.but(channels=None)
    return own_record.beneath(standard, colors, record), record


def _wants_names(standard: Meaning, choices: Choices) -> bool:
    """The channels of a color image keep the names that nodes know them by, unless chosen."""
    names = [name for name in standard.channels or () if not name.isdecimal()]
    if all(len(name) == 1 or name.lower() in _COLOR_NAMES for name in names):
        return False
    if "channels" not in choices.given:
        choices.left_out.append(
            f"it is marked as a color image, so its bands do not go by their names, "
            f"{', '.join(names)} (to have those, end its name in #channels=bands)"
        )
    return bool(choices.pick("channels", ["colors", "bands"]))


def _ome_image(series: Series) -> int:
    """tifffile passes over an Image that has no pixels in the file, so the numbers may differ."""
    tiff = series.levels[0].file.tiff
    with contextlib.suppress(ElementTree.ParseError, IndexError):
        if "MetadataOnly" in tiff.ome_metadata:
            images = ElementTree.fromstring(tiff.ome_metadata).findall("{*}Image/{*}Pixels")
            stored = [n for n, each in enumerate(images) if each.find("{*}TiffData") is not None]
            return stored[series.number]
    return series.number


def _colors(page: Any, channels: int) -> Meaning:
    if page.photometric == PHOTOMETRIC.CIELAB and channels in (3, 4):
        return Meaning(
            space="lab",
            channels=["L", "a", "b", ALPHA][:channels],
            white=None if page.dtype.kind == "f" else 2**page.bitspersample - 1,
            scales=[100, 128, 128],
            variant=["white_point=D50"],
        )
    if (space := _SPACES.get(page.photometric)) is None:
        name = getattr(page.photometric, "name", page.photometric)
        raise InputError(f"its colors are stored as {name}. Mend: save it as RGB")
    names, extras = FILE_SPACES[space], tuple(page.extrasamples)
    # Old writers leave out the tag that calls a fourth sample alpha.
    has_alpha = extras[-1] in _ALPHAS if extras else (space, channels) == ("rgb", 4)
    has_alpha = has_alpha and channels == page.samplesperpixel
    colors = Meaning(space=space)
    if channels != len(names) + has_alpha:
        known = names if space != "gray" and channels == page.samplesperpixel >= len(names) else ()
        numbered = map(str, range(len(known), channels - has_alpha))
        colors = Meaning(space="bands", channels=[*known, *numbered, *[ALPHA] * has_alpha])
    bits = page.bitspersample
    if isinstance(bits, int) and page.dtype.kind == "u" and bits < 8 * page.dtype.itemsize:
        colors = colors.but(white=2**bits - 1)
    return colors


def _resolution(page: Any) -> Meaning:
    try:
        y, x = (count / length for count, length in map(page.tags.valueof, (283, 282)))
    except (TypeError, ValueError, ZeroDivisionError):
        return Meaning()
    return from_resolution(y, x, {2: INCH, 3: 1e4}.get(page.resolutionunit))


def _credit(page: Any) -> Meaning:
    tags = {code: page.tags.valueof(code) for code in (exif.DATE, exif.COPYRIGHT)}
    # Damage is common in the EXIF directory, and no reason to refuse the image.
    with contextlib.suppress(Exception):
        tags[exif.DATE_TAKEN] = page.tags.valueof(exif.EXIF_DIRECTORY)["DateTimeOriginal"]
    return exif.from_tags(tags)
