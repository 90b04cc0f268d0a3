"""A TIFF page's color map is either the picture's colors, or only a way to display its numbers."""

from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from flowdip.graph.numbers import Array
from flowdip.io.choices import Choices
from flowdip.io.formats.tiff.series import Series
from flowdip.io.formats.tiff.stack import Stack
from flowdip.io.meaning.palettes import as_color_table
from flowdip.io.meaning.record import Meaning

_MICROSCOPES = ("imagej", "ome", "lsm", "stk", "fluoview", "sis", "nih", "metaseries", "sem", "fei")
_ROUGHEST_LUT = 20
"""The root mean square of the steps between colors, above which ImageJ too sees indexed color."""


def color_map(
    series: Series, stack: Stack, meaning: Meaning, record: dict[str, Any], choices: Choices
) -> tuple[list[Array], Meaning]:
    """The palettes that the pixels index, or else what the map says of how to display them.

    There is a palette for each page, or only one if they are all the same.
    """
    full = series.levels[0]
    page = full.page
    if page.photometric == PHOTOMETRIC.MINISWHITE and is_inverted_for_display(series):
        ramp = np.arange(256)[::-1, np.newaxis]
        return [], Meaning(color_table=as_color_table(ramp) if page.bitspersample == 8 else None)
    if page.photometric != PHOTOMETRIC.PALETTE or page.colormap is None:
        return [], Meaning()
    tables = _tables(full.frames, page, record)
    if stack.table.shape[-1] > 1:
        numbers = stack.table.reshape(-1, stack.table.shape[-1])[0]
        if len(tables) == 1:
            return [], Meaning()  # It is only that of the first channel.
        return [], Meaning(channel_colors=[tables[n][-1].tobytes().hex().upper() for n in numbers])
    table = _without_padding(tables[0])
    is_map, is_smooth = bool(meaning.transform or meaning.tiepoints), _is_smooth(table)
    if record:
        is_display = record.get("palette") == "indices"
    elif any(getattr(full.file.tiff, f"is_{kind}") for kind in _MICROSCOPES):
        # A picture in few colors has no true size, unlike an image of labels.
        is_display = is_smooth or meaning.pixel_size is not None
    else:
        is_display = is_map and page.bitspersample > 8
    if not is_display or stack.channels > 1 or choices.pick("palette", ["indices", "colors"]):
        return tables, Meaning()
    shown = tables[0] if record or len(tables[0]) <= 256 else table
    is_gray = np.array_equal(shown, np.arange(256).repeat(3).reshape(-1, 3))
    is_told = meaning.color_table or meaning.channel_colors or (is_gray and not record)
    return [], Meaning(
        color_table=None if is_told else as_color_table(shown),
        classes=True if not record and (is_map or not is_smooth) else None,
    )


def is_inverted_for_display(series: Series) -> bool:
    """ImageJ saves an inverting LUT as min-is-white, and leaves the numbers as they are."""
    return series.kind == "imagej" and series.levels[0].page.bitspersample > 1


def _tables(frames: list[Any], page: Any, record: dict[str, Any]) -> list[Array]:
    maps = (frame.aspage().colormap for frame in frames)
    tables = [(page.colormap if each is None else each).T for each in maps]
    if all(np.array_equal(table, tables[0]) for table in tables):
        del tables[1:]
    is_gray = record.get("space") == "gray" and "palette" not in record
    used = slice(record.get("colors")), slice(1 if is_gray else 3)
    # Some old writers store 8-bit colors as they are.
    return [(table >> (8 * (table.max() > 255)))[used].astype(np.uint8) for table in tables]


def _without_padding(table: Array) -> Array:
    """Up to the first of the black entries that fill its end."""
    return table[: np.flatnonzero(table.any(axis=1)).max(initial=0) + 2]


def _is_smooth(table: Array) -> bool:
    return bool(
        np.mean(np.diff(table.astype(float), axis=0, prepend=table[:1]) ** 2) < _ROUGHEST_LUT**2
    )
