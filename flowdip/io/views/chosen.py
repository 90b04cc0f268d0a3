"""The choices that any format has: of palette, scale, holes and place."""

import math
from dataclasses import replace

import numpy as np

from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array, float_dtype
from flowdip.graph.types import Image
from flowdip.io.choices import Choices
from flowdip.io.meaning.palettes import as_color_table
from flowdip.io.meaning.rasters import interpret, stored_meaning
from flowdip.io.meaning.record import CRS_FIELDS, Meaning
from flowdip.io.reader import Reader
from flowdip.io.views.view import View, restated

_PLACE = ("transform", "tiepoints", "rpcs", "coords", *CRS_FIELDS)


def as_chosen(reader: Reader, choices: Choices) -> Reader:
    """They are offered where they matter. So that one name suits many files, all may be given."""

    def chosen(key: str, options: list[str], matters: object) -> str:
        return options[choices.pick(key, options) if matters or key in choices.given else 0]

    source, meaning = reader.source, stored_meaning(reader.source.type)
    changes: dict[str, object] = {}
    if chosen("palette", ["colors", "indices"], source.colormap) == "indices" and source.colormap:
        changes |= {"classes": True, "color_table": as_color_table(source.colormap.colors)}
        reader = View(reader, replace(source, colormap=None))
    elif (
        source.colormap
        and "palette" not in choices.given
        and (meaning.transform or meaning.tiepoints)
    ):
        changes["classes"] = True  # A map with a palette is one of classes.
    if chosen("holes", ["keep", "ignore"], reader.holes or meaning.nodata is not None) == "ignore":
        changes |= {"nodata": None, "integer_nodata": None}
        reader.holes = None
    if chosen("place", ["keep", "ignore"], meaning.transform) == "ignore":
        changes |= dict.fromkeys(_PLACE)
    scale = chosen("scale", ["keep", "apply", "ignore"], meaning.value_scales)
    if scale == "ignore":
        changes |= dict.fromkeys(("value_scales", "value_offsets", "value_units"))
    meaning = meaning.but(**changes)
    reader = restated(reader, meaning) if changes else reader
    return _Scaled(reader, meaning) if scale == "apply" and meaning.value_scales else reader


class _Scaled(View):
    """The measurements that the stored numbers stand for, as floats with NaN at the holes."""

    def __init__(self, stored: Reader, meaning: Meaning) -> None:
        given = stored.source.type
        self.scales, self.offsets = np.array(meaning.value_scales), np.array(meaning.value_offsets)
        self.mark = given.nodata if isinstance(given, Image) and given.holes == "marked" else None
        windows = meaning.windows and np.transpose(meaning.windows) * self.scales + self.offsets
        measured = meaning.but(
            white=None,
            nodata=None if meaning.nodata is None else math.nan,
            integer_nodata=None,
            value_scales=None,
            value_offsets=None,
            windows=None if windows is None else np.transpose(windows).tolist(),
            color_table=None,
        )
        raster = interpret(given.size, len(given.channels), float_dtype(given.dtype), measured)
        super().__init__(stored, replace(stored.source, type=raster, colormap=None))

    def load(self, plane: int, region: Region) -> Array:
        stored = super().load(plane, region)
        result = np.empty(stored.shape, self.source.type.dtype)
        # A row at a time, since the arithmetic is in double precision.
        for numbers, row in zip(stored, result, strict=True):
            row[...] = numbers * self.scales + self.offsets
            if self.mark is not None:
                row[numbers == self.mark] = np.nan
        return result
