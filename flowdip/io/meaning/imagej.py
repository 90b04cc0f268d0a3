"""What ImageJ adds to a TIFF file, both ways: its description, and a tag of labels and LUTs.

A LUT is ImageJ's table of the 256 colors in which a channel is shown.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flowdip.graph.numbers import Array, DType
from flowdip.io.meaning.palettes import as_color_table, color_rows
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import INCH, MICROMETERS, SECONDS, finite, from_resolution, measure

Shape = tuple[int, int, int]
"""How many frames, slices and channels a hyperstack has."""

_X_RESOLUTION, _Y_RESOLUTION = 282, 283
_VERSION = "1.53t"
_OWN_KEY = "flowdip"
_STRAIGHT_LINE, _NO_UNIT = 0, "Gray Value"
_MOST_BLENDED_CHANNELS = 7
_WHITE = "FFFFFF"
_COUNTER = re.compile(r"[czt]:\d+")
"""How the labels start that Bio-Formats makes up."""


def from_tiff(tiff: Any, page: Any, channels: int) -> Meaning:
    """From a tifffile file and its first page, which are read as this many channels."""
    fields = tiff.imagej_metadata
    meaning = _place(fields, page)
    if page.samplesperpixel > 1 or channels != fields.get("channels", 1):
        return meaning
    return meaning.over(_calibration(fields, channels, page.dtype), _colors(fields, page)).but(
        channels=_names(fields, channels), windows=_windows(fields, channels, page.dtype)
    )


def own_json(tiff: Any) -> str:
    """The record that flowdip put into the description, if it did."""
    return str(tiff.imagej_metadata.get(_OWN_KEY, ""))


def _place(fields: Mapping[str, Any], page: Any) -> Meaning:
    y_unit, x_unit, z_unit = (
        measure(1, _unescaped(fields.get(key, fields.get("unit"))), MICROMETERS)
        for key in ("yunit", "unit", "zunit")
    )
    ratios = (page.tags.valueof(code, (0, 1)) for code in (_Y_RESOLUTION, _X_RESOLUTION))
    y, x = (count / length if length else 0 for count, length in ratios)
    meaning = Meaning()
    if x_unit == y_unit == INCH:
        meaning = from_resolution(y, x, INCH)  # ImageJ hands on the dpi of any picture.
    elif y and x and y_unit and x_unit:
        meaning = Meaning(pixel_size=[y_unit / y, x_unit / x])
    spacing = abs(finite(fields.get("spacing")) or 0)
    z_step = spacing * z_unit if spacing and z_unit else None
    # The origin is the pixel at which the coordinates are zero.
    row, column, depth = (finite(fields.get(f"{axis}origin")) for axis in "yxz")
    size = meaning.pixel_size
    if size and (row, column) != (None, None) and not fields.get("inverty"):
        meaning = meaning.but(position=[0 - (row or 0) * size[0], 0 - (column or 0) * size[1]])
    return meaning.but(
        z_step=z_step,
        z_position=0 - depth * z_step if depth is not None and z_step else None,
        t_step=measure(fields.get("finterval"), _unescaped(fields.get("tunit", "s")), SECONDS),
    )


def _calibration(fields: Mapping[str, Any], channels: int, dtype: DType) -> Meaning:
    """Only a straight line is a scale and an offset. Floats have a unit, and no function."""
    unit = _unescaped(fields.get("vunit", _NO_UNIT))
    meaning = Meaning(value_units=None if unit == _NO_UNIT else [unit] * channels)
    if dtype.kind == "f" or "cf" not in fields:
        return meaning
    offset, scale = (finite(fields.get(key)) for key in ("c0", "c1"))
    if fields["cf"] != _STRAIGHT_LINE or offset is None or not scale:
        return Meaning()
    offset += scale * _bias(dtype)
    return meaning.but(value_scales=[scale] * channels, value_offsets=[offset] * channels)


def _colors(fields: Mapping[str, Any], page: Any) -> Meaning:
    """A LUT that rises from black to one color is that color. Only a lone channel keeps another."""
    luts = np.reshape(fields.get("LUTs", ()), (-1, 3, 256))
    if fields.get("channels", 1) == 1 and not len(luts) and page.colormap is not None:
        luts = page.colormap[np.newaxis, :, :256] >> 8
    if len(luts) != fields.get("channels", 1):
        return Meaning()
    colors = [lut[:, -1].astype(np.uint8).tobytes().hex().upper() for lut in luts]
    if len(luts) == 1 and not np.allclose(luts[0].T, _ramp(colors[0]), rtol=0, atol=1):
        # flowdip's record has the table in its true length, and with its transparency.
        return Meaning(color_table=None if _OWN_KEY in fields else as_color_table(luts[0].T))
    # An inverted LUT ends in black, in which no other program would show anything.
    colors = [_WHITE if color == "000000" else color for color in colors]
    return Meaning(channel_colors=colors if set(colors) != {_WHITE} else None)


def _windows(fields: Mapping[str, Any], channels: int, dtype: DType) -> list[list[float]] | None:
    """Display ranges. Those that are empty or span the whole dtype say nothing."""
    given = fields.get("Ranges") or (fields.get("min"), fields.get("max"))
    levels = [level - _bias(dtype) for each in given if (level := finite(each)) is not None]
    if len(levels) != 2 * channels:
        return None
    windows = [levels[first : first + 2] for first in range(0, len(levels), 2)]
    whole = [np.iinfo(dtype).min, np.iinfo(dtype).max] if dtype.kind in "iu" else None
    return windows if any(each != whole and each[0] < each[1] for each in windows) else None


def _names(fields: Mapping[str, Any], channels: int) -> list[str] | None:
    """Labels name the channels if they tell them apart, and are the same in every plane."""
    given = fields.get("Labels", ())
    labels = [each.partition("\n")[0] for each in ([given] if isinstance(given, str) else given)]
    names = labels[:channels]
    if channels == 1 or len(set(names)) < channels or labels != names * (len(labels) // channels):
        return None
    return names if all(name and not _COUNTER.match(name) for name in names) else None


def to_description(meaning: Meaning, shape: Shape, dtype: DType, own: str) -> str:
    """For a hyperstack of the dtype that is stored. `own` is flowdip's record in JSON."""
    frames, slices, channels = shape
    fields: dict[str, Any] = {"ImageJ": _VERSION, "images": frames * slices * channels}
    counts = {"channels": channels, "slices": slices, "frames": frames}
    fields |= {key: count for key, count in counts.items() if count > 1}
    if fields["images"] > 1:
        fields["hyperstack"] = "true"
    if channels > 1:
        is_colored = meaning.channel_colors or meaning.space == "rgb"
        blends = "composite" if channels <= _MOST_BLENDED_CHANNELS else "color"
        fields["mode"] = blends if is_colored else "grayscale"
    fields |= _place_fields(meaning) | _calibration_fields(meaning, dtype)
    if meaning.windows:
        fields["min"], fields["max"] = (level + _bias(dtype) for level in meaning.windows[0])
    # ImageJ searches the whole text for some keys, so no other part may look like one.
    fields[_OWN_KEY] = own.replace("=", "\\u003d")
    return "".join(f"{key}={value}\n" for key, value in fields.items() if value is not None)


def to_tags(meaning: Meaning, shape: Shape, dtype: DType, names: Sequence[str]) -> dict[int, Array]:
    """The tags with a label for each image, and a display range and a LUT for each channel."""
    from tifffile import imagej_metadata_tag

    frames, slices, channels = shape
    fields: dict[str, Any] = {"Labels": list(names) * frames * slices} if names else {}
    if channels > 1 and meaning.windows:
        fields["Ranges"] = [level + _bias(dtype) for each in meaning.windows for level in each]
    if channels > 1 and meaning.channel_colors:
        fields["LUTs"] = [_ramp(color).T.copy() for color in meaning.channel_colors]
    types = {1: "u1", 4: "<u4"}
    listed = imagej_metadata_tag(fields, "<")
    return {code: np.frombuffer(data, types[kind]) for code, kind, _, data, _ in listed}


def single_lut(meaning: Meaning) -> Array | None:
    """The rows of RGB for an image of one channel, if it is to be shown in color."""
    if len(meaning.channels or ()) != 1:
        return None
    if meaning.color_table:
        return color_rows(meaning.color_table)[:256, :3]
    return _ramp(meaning.channel_colors[0]) if meaning.channel_colors else None


def _place_fields(meaning: Meaning) -> dict[str, Any]:
    size, z_step = meaning.pixel_size, meaning.z_step
    fields: dict[str, Any] = {"spacing": z_step, "finterval": meaning.t_step}
    if size or z_step:
        fields["unit" if size else "zunit"] = "micron"
    if size and meaning.position:
        fields["yorigin"], fields["xorigin"] = 0 - np.divide(meaning.position, size)
    if z_step and meaning.z_position is not None:
        fields["zorigin"] = 0 - meaning.z_position / z_step
    return fields


def _calibration_fields(meaning: Meaning, dtype: DType) -> dict[str, Any]:
    """ImageJ has one function and one unit for all channels, and no function for floats."""
    stated = meaning.value_scales or [1], meaning.value_offsets or [0], meaning.value_units or [""]
    if any(len(set(each)) > 1 for each in stated):
        return {}
    unit = _escaped(stated[2][0])
    if dtype.kind == "f":
        return {"vunit": unit} if unit and not meaning.value_scales else {}
    if not (meaning.value_scales or unit):
        return {}
    scale, offset = stated[0][0], stated[1][0]
    line = {"cf": _STRAIGHT_LINE, "c0": offset - scale * _bias(dtype), "c1": scale}
    return line | {"vunit": unit or _NO_UNIT}


def _bias(dtype: DType) -> int:
    """What ImageJ adds to the stored numbers, since it holds 16 bits without a sign."""
    return 2**15 if dtype.name == "int16" else 0


def _ramp(color: str) -> Array:
    """The rows of RGB from black to a color."""
    top = np.frombuffer(bytes.fromhex(color), np.uint8)
    return np.rint(np.linspace(0, top, 256)).astype(np.uint8)


def _escaped(text: str) -> str:
    """As Java escapes it, in UTF-16, so that no character can end the line or start a key."""

    def escape(match: re.Match[str]) -> str:
        codes = np.frombuffer(match[0].encode("utf-16-le", "replace"), "<u2")
        return "".join(f"\\u{code:04X}" for code in codes)

    return re.sub(r"[^ -~]|[\\=]", escape, text)


def _unescaped(text: Any) -> str:
    def unescape(match: re.Match[str]) -> str:
        return bytes.fromhex(match[0].replace("\\u", "")).decode("utf-16-be", "replace")

    return re.sub(r"(\\u[0-9A-Fa-f]{4})+", unescape, str(text))
