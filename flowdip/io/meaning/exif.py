"""What is kept of EXIF, both ways: orientation, resolution, the date and the copyright."""

import contextlib
import re
from collections.abc import Mapping
from typing import Any

from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import INCH, from_resolution
from flowdip.quiet import without_warnings

ORIENTATION, DATE, COPYRIGHT, EXIF_DIRECTORY, DATE_TAKEN = 274, 306, 33432, 34665, 36867
_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT = 282, 283, 296
PREFIX = b"Exif\0\0"
"""What a block starts with in a JPEG file. Other formats leave it out."""


def parsed(block: bytes | None) -> dict[int, Any]:
    """The tags of an EXIF block. Damage is common there, and no reason to refuse the picture."""
    tags: dict[int, Any] = {}
    if block:
        from PIL import Image as Pillow

        with contextlib.suppress(Exception), without_warnings():
            exif = Pillow.Exif()
            exif.load(block)
            tags |= exif
            tags |= exif.get_ifd(EXIF_DIRECTORY)
    return tags


def orientation(tags: Mapping[int, Any]) -> int:
    value = tags.get(ORIENTATION)
    return int(value) if isinstance(value, int) else 1


def resolution(tags: Mapping[int, Any]) -> Meaning:
    try:
        y, x = float(tags[_Y_RESOLUTION]), float(tags[_X_RESOLUTION])
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        return Meaning()
    return from_resolution(y, x, {2: INCH, 3: 1e4}.get(tags.get(_RESOLUTION_UNIT, 2)))


def from_block(block: bytes | None) -> Meaning:
    """The date and copyright in an EXIF block."""
    return from_tags(parsed(block))


def from_tags(tags: Mapping[int, Any]) -> Meaning:
    """From EXIF's tags, or those of a TIFF page, by their codes."""
    dates = (str(tags.get(code)) for code in (DATE_TAKEN, DATE))
    found = (re.match(r"([1-9]\d{3})[:-](\d\d)[:-](\d\d)[ T](\d\d:\d\d:\d\d)", d) for d in dates)
    match = next(filter(None, found), None)
    return Meaning(
        date=match.expand(r"\1-\2-\3T\4") if match else None, copyright=_text(tags.get(COPYRIGHT))
    )


def to_tags(meaning: Meaning) -> dict[int, str]:
    """Text in which each character stands for one byte, as TIFF's text fields take it."""
    tags = {}
    if meaning.date:
        tags[DATE] = meaning.date[:19].replace("-", ":").replace("T", " ")
    if meaning.copyright:
        tags[COPYRIGHT] = meaning.copyright.encode(errors="replace").decode("latin-1")
    return tags


def to_block(meaning: Meaning) -> bytes | None:
    """An EXIF block, which starts with `PREFIX`, or None if it would be empty."""
    if not (tags := to_tags(meaning)):
        return None
    from PIL import Image as Pillow

    exif = Pillow.Exif()
    exif.update({code: text.encode("latin-1") for code, text in tags.items()})
    if DATE in tags:
        exif[EXIF_DIRECTORY] = {DATE_TAKEN: tags[DATE]}
    return exif.tobytes()


def _text(value: Any) -> str | None:
    """EXIF asks for ASCII. Programs write UTF-8, which Pillow then takes for Latin-1."""
    text = value.decode("latin-1") if isinstance(value, bytes) else str(value or "")
    with contextlib.suppress(UnicodeError):
        text = text.encode("latin-1").decode()
    return text.replace("\0", " ").strip() or None
