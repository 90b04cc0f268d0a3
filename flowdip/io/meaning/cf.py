"""What the CF conventions say of values: which are holes, and their scale and units.

rioxarray has the same attributes, with lists where bands differ.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowdip.graph.numbers import Array, DType, holds
from flowdip.io.meaning.labels import Labels, numbers, plain, text
from flowdip.io.meaning.record import Meaning

_MARKS = ("_FillValue", "missing_value")
_VALID = ("valid_range", "valid_min", "valid_max")
_SCALES, _OFFSETS = ("scales", "scale_factor"), ("offsets", "add_offset")
_OF_A_QUANTITY = ("standard_name", "flag_values", "flag_masks", "flag_meanings", *_VALID)


@dataclass(frozen=True)
class Decoding:
    """From stored numbers to pixels, in which one value marks every hole."""

    dtype: DType
    mark: float | None = None
    """What holes become."""
    others: tuple[float, ...] = ()
    """Further values that stand for holes."""
    low: float | None = None
    high: float | None = None

    @property
    def copies(self) -> bool:
        """Whether it makes another array."""
        return bool(self.others) or self.low is not None or self.high is not None

    def __call__(self, stored: Array) -> Array:
        pixels = np.asarray(stored, self.dtype)
        if not self.copies:
            return pixels
        is_hole = np.zeros(pixels.shape, bool)
        for value in self.others:
            is_hole |= pixels == value
        if self.low is not None:
            is_hole |= pixels < self.low
        if self.high is not None:
            is_hole |= pixels > self.high
        return np.where(is_hole, self.dtype.type(self.mark), pixels)


def holes_of(labels: Labels, own: Meaning, left_out: list[str]) -> tuple[Meaning, Decoding]:
    """The fields for holes, from CF's attributes or else from our own."""
    dtype = _dtype_of(labels)
    if dtype.kind not in "iuf":
        return Meaning(), Decoding(dtype)
    marks, encoded = _marks(labels.attrs, labels.dtype, dtype), _listed(labels.encoding)
    nodata, integer_nodata = own.nodata, own.integer_nodata
    if dtype.kind != "f":
        marks += _marks(labels.encoding, dtype, dtype)
    elif encoded:  # xarray has put NaN in their place.
        nodata = math.nan if nodata is None or nodata in encoded else nodata
        if math.isfinite(encoded[0]):
            integer_nodata = encoded[0]
    if real := [mark for mark in dict.fromkeys(marks) if not math.isnan(mark)]:
        if nodata is not None and set(_fitted([nodata], dtype)) - {*real} and nodata == nodata:
            left_out.append(
                f"its nodata of {nodata:g} is left out for its _FillValue of {real[0]:g} (give "
                "both attributes the same value)"
            )
        nodata = real[0]
    elif marks and nodata is None:
        nodata = math.nan
    low, high = _valid_range(labels, dtype)
    if nodata is None and (low is not None or high is not None):
        nodata = _beyond(low, dtype)
    # What netCDF leaves where nothing was written. In integers that may well be data.
    unwritten = [] if marks else numbers(labels.encoding.get("unwritten"))
    mark = real[0] if real else math.nan if dtype.kind == "f" else nodata
    decoding = Decoding(dtype, mark, (*real[1:], *unwritten), low, high)
    return Meaning(nodata=nodata, integer_nodata=integer_nodata), decoding


def per_channel(attrs: Mapping[Any, Any]) -> dict[str, list[Any]]:
    """The fields for scale, offset and units. A list of one goes for every channel."""
    units = plain(attrs.get("units"))
    units = units if isinstance(units, list) else [units]
    found: dict[str, list[Any]] = {
        "value_scales": _first(attrs, _SCALES),
        "value_offsets": _first(attrs, _OFFSETS),
        "value_units": units if all(isinstance(each, str | None) for each in units) else [],
    }
    found["value_units"] = [each or "" for each in found["value_units"] if any(units)]
    return {field: values for field, values in found.items() if values}


def is_unpacked(labels: Labels) -> bool:
    """Whether xarray has applied a scale or an offset to the stored numbers."""
    scales, offsets = _first(labels.encoding, _SCALES), _first(labels.encoding, _OFFSETS)
    return any(each != 1 for each in scales) or any(offsets)


def untaken(labels: Labels, attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes that are left, without those that any crop or filter would outdate."""
    taken = {key for key in (*_MARKS, *_SCALES, *_OFFSETS) if numbers(attrs.get(key))}
    taken |= {"_Unsigned", "actual_range", "nodatavals", "coordinates"}
    taken |= {"units"} if "value_units" in per_channel(attrs) else set()
    taken |= {"dtype"} if _is_boolean(labels) else set()
    taken |= {*_VALID} if labels.is_stored or is_unpacked(labels) else set()
    is_left = {key: key not in taken and not str(key).startswith("STATISTICS_") for key in attrs}
    return {key: value for key, value in attrs.items() if is_left[key]}


def without_quantity(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """For values that no longer measure what the source's did."""
    return {key: value for key, value in attrs.items() if key not in _OF_A_QUANTITY}


def without_valid_range(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in attrs.items() if key not in _VALID}


def to_attributes(meaning: Meaning, dtype: DType) -> dict[str, Any]:
    attrs: dict[str, Any] = {}
    if meaning.nodata is not None and not math.isnan(meaning.nodata):
        attrs["_FillValue"] = dtype.type(meaning.nodata)
    for (each, shared), values in (
        (_SCALES, meaning.value_scales),
        (_OFFSETS, meaning.value_offsets),
        (("units", "units"), meaning.value_units),
    ):
        if values:
            attrs |= {shared: values[0]} if len(set(values)) == 1 else {each: tuple(values)}
    return attrs


def _is_boolean(labels: Labels) -> bool:
    """xarray stores booleans as bytes, and says so."""
    return labels.dtype.itemsize == 1 and text(labels.attrs, "dtype") == "bool"


def _dtype_of(labels: Labels) -> DType:
    dtype = labels.dtype.newbyteorder("=") if labels.dtype.kind in "iufc" else labels.dtype
    kind = {"true": "u", "false": "i"}.get(text(labels.attrs, "_Unsigned").lower())
    if kind and dtype.kind in "iu":
        return np.dtype(f"{kind}{dtype.itemsize}")
    return np.dtype(bool) if _is_boolean(labels) else dtype


def _first(attrs: Mapping[Any, Any], keys: Sequence[str]) -> list[float]:
    return next((found for key in keys if (found := numbers(attrs.get(key)))), [])


def _listed(attrs: Mapping[Any, Any]) -> list[float]:
    return [value for key in _MARKS for value in numbers(attrs.get(key))]


def _marks(attrs: Mapping[Any, Any], stored: DType, dtype: DType) -> list[float]:
    return _fitted([_as_read(value, stored, dtype) for value in _listed(attrs)], dtype)


def _as_read(value: float, stored: DType, dtype: DType) -> float:
    """With `_Unsigned`, a number may be given in either sign."""
    if stored.kind != dtype.kind and holds(stored, value):
        return int(np.array(value, stored).astype(dtype))
    return value


def _fitted(values: Sequence[float], dtype: DType) -> list[float]:
    """As pixels of this dtype would have them, and without those that none can have."""
    with np.errstate(over="ignore"):
        return [dtype.type(value).item() for value in values if holds(dtype, value)]


def _valid_range(labels: Labels, dtype: DType) -> tuple[float | None, float | None]:
    """Like netCDF4, this ignores a limit that the dtype cannot hold: it is in other units."""
    if not labels.is_stored:
        return None, None
    both, low, high = (numbers(labels.attrs.get(key)) for key in _VALID)
    given = [both[:1], both[1:]] if len(both) == 2 else [low[:1], high[:1]]
    low, high = (_fitted([_as_read(v, labels.dtype, dtype) for v in each], dtype) for each in given)
    if len(both) == 2 and not (low and high):
        return None, None
    ends = (
        (-math.inf, math.inf) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    )
    return (
        low[0] if low and low[0] > ends[0] else None,
        high[0] if high and high[0] < ends[1] else None,
    )


def _beyond(low: float | None, dtype: DType) -> float:
    """A value outside the valid range."""
    if dtype.kind == "f":
        return math.nan
    return np.iinfo(dtype).max if low is None else np.iinfo(dtype).min
