"""flowdip's own convention: a Meaning as plain values, in files and in a DataArray's attrs.

docs/meaning.md lists the keys. Files that have them must open in every later release, so a key
never changes its meaning. A standard field outranks this record, since other programs edit the
first and copy the second blindly.
"""

import base64
import contextlib
import functools
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    TypeAdapter,
    ValidationError,
)

from flowdip.errors import InputError
from flowdip.graph.types import Norm
from flowdip.io.meaning.record import Meaning

VERSION = 1
"""Raised only for a change that would make an older release misread a file."""


def _listed(of: Any, least: int = 1, most: int | None = None) -> Any:
    # netCDF gives a list of one back as its item.
    as_list = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
    return Annotated[list[of], Field(min_length=least, max_length=most), as_list]


def _profile(text: str) -> bytes:
    if (profile := base64.b64decode(text))[36:40] != b"acsp":
        raise ValueError("it is no ICC profile")
    return profile


def _pairs(values: list[float]) -> list[tuple[float, float]]:
    return list(zip(values[::2], values[1::2], strict=True))


_FORMS: dict[str, Any] = {
    "kind": Literal["image", "mask", "labels", "spectrum", "transfer", "complex image"],
    "space": str,
    "channels": _listed(str),
    "white": PositiveInt | PositiveFloat,
    "scales": _listed(float),
    "variant": _listed(Annotated[str, Field(pattern="=")]),
    "hue": str,
    "nodata": int | float,
    "integer_nodata": int | float,
    "centered": bool,
    "of_frequencies": bool,
    "unpadded": _listed(PositiveInt, 2),
    "norm": Norm,
    "value_scales": _listed(float),
    "value_offsets": _listed(float),
    "value_units": _listed(str),
    "classes": bool,
    "pixel_size": _listed(PositiveFloat, 2, 2),
    "dpi": _listed(PositiveFloat, 2, 2),
    "position": _listed(float, 2, 2),
    "z_position": float,
    "z_step": PositiveFloat,
    "t_step": PositiveFloat,
    "frame_duration": PositiveInt,
    "transform": Annotated[_listed(float, 6, 9), AfterValidator(lambda values: values[:6])],
    "tiepoints": _listed(float, 6),
    "rpcs": _listed(float, 92, 92),
    "crs_wkt": str,
    "geo_keys": _listed(int, 4),
    "geo_doubles": _listed(float),
    "geo_text": str,
    "icc": Annotated[str, AfterValidator(_profile)],
    "channel_colors": _listed(Annotated[str, Field(pattern="^[0-9A-Fa-f]{6}$")]),
    "windows": Annotated[_listed(float, 2), AfterValidator(_pairs)],
    "color_table": Annotated[
        str, Field(pattern="^([0-9a-f]{8})+$"), AfterValidator(lambda text: bytes.fromhex(text))
    ],
    "date": Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\dT")],
    "copyright": str,
}
"""The form of each key. A user's attribute of the same name and another form is left alone."""
KEYS = frozenset(_FORMS)


def to_attributes(meaning: Meaning) -> dict[str, Any]:
    """Strings, numbers and flat lists of them, which both JSON and netCDF can hold."""
    plain = meaning.but(
        icc=meaning.icc and base64.b64encode(meaning.icc).decode(),
        color_table=meaning.color_table and meaning.color_table.hex(),
        windows=meaning.windows and [level for window in meaning.windows for level in window],
    )
    return {key: _plain(value) for key, value in plain.stated().items() if key in _FORMS}


def from_attributes(attrs: Mapping[Any, Any]) -> Meaning:
    """From those that have both a name and a value of the form that `to_attributes` gives."""
    found = {}
    for key in _FORMS.keys() & attrs.keys():
        value = attrs[key]
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        with contextlib.suppress(ValidationError):
            found[key] = _validator(key).validate_python(value)
    return Meaning(**found)


def to_record(meaning: Meaning) -> dict[str, Any]:
    """What a file stores under the name `flowdip`."""
    dims = list(meaning.plane_dims or ())
    record = {"version": VERSION, "plane_dims": dims, **to_attributes(meaning)}
    for key in ("nodata", "integer_nodata"):
        if not math.isfinite(record.get(key, 0)):
            record[key] = str(record[key])  # JSON has no infinity.
    return record


def from_record(record: Mapping[str, Any]) -> Meaning:
    if record.get("version", VERSION) > VERSION:
        raise InputError("a later release of flowdip wrote it. Mend: upgrade flowdip")
    return from_attributes(record).but(plane_dims=record.get("plane_dims") or None)


@functools.cache
def _validator(key: str) -> TypeAdapter[Any]:
    return TypeAdapter(_FORMS[key])


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, bool) else value
