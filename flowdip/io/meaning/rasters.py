"""From a Meaning to a port type, and back.

What is no part of the type rides in `Image.origin.metadata`, and describes the source. `meaning_of`
moves it onto a result, as far as it still holds there.
"""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from flowdip.errors import InputError
from flowdip.graph.geometry import Placement, Size
from flowdip.graph.numbers import DType, holds
from flowdip.graph.types import (
    FILE_SPACES,
    ComplexImage,
    Image,
    Labels,
    Mask,
    Origin,
    Raster,
    Spectrum,
    Transfer,
    image_of,
)
from flowdip.io.meaning.grids import grid_of
from flowdip.io.meaning.place import moved
from flowdip.io.meaning.record import CRS_FIELDS, PER_CHANNEL_FIELDS, Meaning

_KINDS = {Spectrum: "spectrum", Transfer: "transfer", ComplexImage: "complex image"}
_KINDS |= {Labels: "labels"}
_PROFILE_SPACES = {b"GRAY": "gray", b"RGB ": "rgb", b"CMYK": "cmyk"}
_IN_THE_TYPE = {"kind", "space", "white", "scales", "variant", "hue", "centered", "of_frequencies"}
_IN_THE_TYPE |= {"unpadded", "norm", "nodata", "integer_nodata", "plane_dims"}
_PLACE = {*CRS_FIELDS, "transform", "tiepoints", "rpcs", "pixel_size", "dpi", "position"}
_PLACE |= {"coords", "dims"}
_CARRIED = {each.name for each in fields(Meaning)} - _IN_THE_TYPE


def interpret(size: Size, channels: int, dtype: DType, meaning: Meaning) -> Raster:
    """The type of one plane of an array. Complex numbers are a spectrum by default."""
    dtype = np.dtype(dtype)
    if dtype.kind not in "biufc" or dtype.itemsize > (16 if dtype.kind == "c" else 8):
        raise InputError(f"it holds {dtype}, which is not a pixel type")
    if min(*size, channels) < 1:
        raise InputError("it has no pixels")
    dtype = dtype.newbyteorder("=")
    real = np.finfo(dtype).dtype if dtype.kind == "c" else dtype
    image = _with_holes(_image(size, channels, real, meaning), meaning)
    image = image.but(
        origin=_origin(image, meaning), values="classes" if meaning.classes else "measured"
    )
    grid: dict[str, Any] = {"height": size[0], "width": size[1], "channels": image.channels}
    if meaning.kind == "transfer":
        return Transfer(**grid, dtype=dtype, image=image.but(holes="none"))
    if meaning.kind == "labels" and (channels, image.holes) == (1, "none") and dtype.kind in "iu":
        return image.labels(dtype)
    if dtype.kind != "c":
        return image
    if meaning.kind == "complex image":
        return ComplexImage(**grid, dtype=dtype, image=image)
    is_spatial = not meaning.kind and bool(meaning.transform or meaning.tiepoints or meaning.rpcs)
    return Spectrum(
        **grid,
        dtype=dtype,
        image=image.but(holes="none"),
        norm=meaning.norm or "backward",
        is_spatial=is_spatial,
    )


def image_type(
    size: Size, count: int, dtype: DTypeLike = np.uint8, meaning: Meaning | None = None
) -> Image:
    """The type of a picture: by default gray or RGB, where a channel beyond those is alpha."""
    usual = Meaning(space="gray" if count < 3 else "rgb")
    return image_of(
        interpret(size, count, np.dtype(dtype), meaning.over(usual) if meaning else usual)
    )


def meaning_of(raster: Raster) -> Meaning:
    """All that is known of a raster, in terms of its own pixels."""
    image = image_of(raster)
    kind = "mask" if raster.dtype.kind == "b" else _KINDS.get(type(raster), "image")
    nan = math.nan if image.declares_holes and image.holes == "nan" else None
    return _carried(image).but(
        kind=None if isinstance(raster, Spectrum) and raster.is_spatial else kind,
        space=image.space,
        channels=list(raster.channels),
        white=image.white,
        scales=image.scales and list(image.scales),
        variant=[f"{name}={value}" for name, value in image.variant] or None,
        hue=image.hue,
        nodata=image.nodata if image.holes == "marked" else nan,
        integer_nodata=None if image.holes == "marked" else image.nodata,
        centered=image.centered or None,
        of_frequencies=image.of_frequencies or None,
        unpadded=[length for size in image.unpadded for length in size] or None,
        norm=getattr(raster, "norm", None),
        plane_dims=image.origin.plane_dims or None,
    )


def stored_meaning(raster: Raster) -> Meaning:
    """That of a reader's own type, from which `interpret` gives the same type again."""
    # The profile of an indexed image is that of its palette.
    return meaning_of(raster).but(icc=source_meaning(image_of(raster)).icc)


def source_meaning(image: Image) -> Meaning:
    """What the image was read with, beyond its type and in terms of the source's pixels."""
    return Meaning(**{k: v for k, v in image.origin.metadata.items() if k in _CARRIED})


def placed_like(image: Image, other: Image | None) -> Image:
    """With the other's place in place of its own, or with none. Its values mean what they did."""
    metadata = {name: value for name, value in image.origin.metadata.items() if name not in _PLACE}
    theirs = other.origin.metadata if other else {}
    metadata |= {name: value for name, value in theirs.items() if name in _PLACE}
    origin = replace(image.origin, metadata=metadata, grid=other.origin.grid if other else None)
    return image.but(origin=origin, placement=other.placement if other else Placement())


def _carried(image: Image) -> Meaning:
    if image.of_frequencies:
        return Meaning()
    given = source_meaning(image)
    kept = {name: _of_channels(getattr(given, name), given, image) for name in PER_CHANNEL_FIELDS}
    meaning = moved(given, image.placement).but(**kept)
    is_of_shapes = isinstance(image, Mask | Labels)
    if image.values == "computed" or is_of_shapes:
        meaning = meaning.but(value_scales=None, value_offsets=None, value_units=None, windows=None)
    has_table = image.values != "computed" and len(image.channels) == 1 and not is_of_shapes
    has_profile = _PROFILE_SPACES.get((given.icc or b"")[16:20]) == image.space and not image.scales
    return meaning.but(
        classes=True if image.values == "classes" and image.space != "rgb" else None,
        color_table=given.color_table if has_table else None,
        channel_colors=None if is_of_shapes else meaning.channel_colors,
        icc=given.icc if has_profile and not is_of_shapes else None,
    )


def _of_channels(values: Sequence[Any] | None, source: Meaning, image: Image) -> list[Any] | None:
    """The source's values for the channels that the image has now, which go by their names."""
    if not values:
        return None
    by_name = dict(zip(source.channels or (), values, strict=False))
    if all(name in by_name for name in image.channels):
        return [by_name[name] for name in image.channels]
    is_shared = image.values != "computed" and all(each == values[0] for each in values)
    return [values[0]] * len(image.channels) if is_shared else None


def _image(size: Size, channels: int, dtype: DType, meaning: Meaning) -> Image:
    names, space = tuple(map(str, meaning.channels or ())), meaning.space
    is_named = len(names) == len(set(names)) == channels
    # Attributes outlive the selection of channels from a DataArray, so they may not fit.
    fits = space in FILE_SPACES and 0 <= channels - len(FILE_SPACES[space]) <= 1
    if not (fits or space == "bands" or (is_named and space not in FILE_SPACES)):
        space = None
    image = Image.plain(size, channels, dtype, space=space, white=meaning.white)
    if is_named and (space or image.space != "rgb"):
        image = image.but(channels=names)
    if space:
        pairs = (each.partition("=") for each in meaning.variant or ())
        image = image.but(
            scales=tuple(meaning.scales or ()) or None,
            variant=tuple((name, value) for name, _, value in pairs),
        )
    lengths = [int(length) for length in meaning.unpadded or ()]
    return image.but(
        hue=meaning.hue if meaning.hue in image.channels else None,
        centered=bool(meaning.centered),
        of_frequencies=bool(meaning.of_frequencies),
        unpadded=tuple(zip(lengths[::2], lengths[1::2], strict=True)),
    )


def _with_holes(image: Image, meaning: Meaning) -> Image:
    nodata = math.nan if meaning.nodata is None else meaning.nodata
    if image.dtype.kind not in "iu" or not 2**53 <= abs(nodata) <= 2**64:
        nodata = float(nodata)
    else:
        nodata = int(nodata)  # Compared as floats, its neighbors would be equal to it.
    if math.isnan(nodata) or image.dtype.kind == "b" or not holds(image.dtype, nodata):
        if image.dtype.kind != "f":
            return image
        # On a map, NaN is a hole whether or not the file says so.
        stated = (meaning.nodata, meaning.integer_nodata, meaning.transform)
        is_declared = any(each is not None for each in stated)
        return image.but(nodata=meaning.integer_nodata, declares_holes=is_declared)
    if image.dtype.kind == "f" and math.isfinite(nodata):
        # The tag is in decimal, and the pixels have the nearest value that their dtype holds.
        most = float(np.finfo(image.dtype).max)
        nodata = float(image.dtype.type(min(max(nodata, -most), most)))
    return image.but(holes="marked", nodata=nodata, declares_holes=True)


def _origin(image: Image, meaning: Meaning) -> Origin:
    count = len(image.channels)
    misfits = [name for name in PER_CHANNEL_FIELDS if len(getattr(meaning, name) or ()) != count]
    meaning = meaning.but(channels=image.channels, **dict.fromkeys(misfits))
    scales, offsets = meaning.value_scales or [1.0] * count, meaning.value_offsets or [0.0] * count
    is_scaled = any(each != 1 for each in scales) or any(offsets)
    meaning = meaning.but(
        value_scales=scales if is_scaled else None,
        value_offsets=offsets if is_scaled else None,
        value_units=meaning.value_units if any(meaning.value_units or ()) else None,
    )
    metadata = {name: value for name, value in meaning.stated().items() if name in _CARRIED}
    dims = tuple(meaning.plane_dims or ())
    return Origin(image.dtype, image.white, dims, metadata, grid_of(meaning, image.size))
