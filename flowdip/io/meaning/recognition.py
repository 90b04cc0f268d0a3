"""Telling flowdip's attributes from a user's own, which may have the same names."""

import base64
import contextlib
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

from flowdip.graph.types import Norm


def _numbers(least: int, most: int | None = None, of: Any = float) -> Any:
    return Annotated[list[of], Field(min_length=least, max_length=most)]


def _profile(text: str) -> bytes:
    if (profile := base64.b64decode(text))[36:40] != b"acsp":
        raise ValueError("it is no ICC profile")
    return profile


# netCDF gives a list of one back as its item.
_LISTED = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])

_FORMS: dict[str, Any] = {
    "kind": Literal["image", "mask", "spectrum", "transfer", "complex image"],
    "space": str,
    "channels": Annotated[list[str], _LISTED],
    "white": PositiveInt | PositiveFloat,
    "scales": Annotated[list[float], _LISTED],
    "variant": Annotated[list[Annotated[str, Field(pattern="=")]], _LISTED],
    "hue": str,
    "nodata": float,
    "integer_nodata": float,
    "centered": bool,
    "of_frequencies": bool,
    "unpadded": _numbers(2, of=PositiveInt),
    "norm": Norm,
    "pixel_size": _numbers(2, 2, of=PositiveFloat),
    "z_step": PositiveFloat,
    "t_step": PositiveFloat,
    "frame_duration": PositiveInt,
    "transform": Annotated[_numbers(6, 9), AfterValidator(lambda values: values[:6])],
    "tiepoints": _numbers(6),
    "geo_keys": _numbers(4, of=int),
    "geo_doubles": Annotated[list[float], _LISTED],
    "geo_text": str,
    "icc": Annotated[str, AfterValidator(_profile)],
}


def recognized(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Those that have both a name and a value of the kind that `describe` gives."""
    found = {}
    for key in _FORMS.keys() & attrs.keys():
        value = attrs[key]
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        with contextlib.suppress(ValidationError):
            found[key] = TypeAdapter(_FORMS[key]).validate_python(value)
    return found
