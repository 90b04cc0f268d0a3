"""A raster's type as plain values, kept in files and in a DataArray's attrs, and read back.

docs/formats.md lists the keys. Files that have them must open in every later release, so a key
never changes its meaning.
"""

import base64
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from flowdip.errors import InputError
from flowdip.graph.geometry import Size
from flowdip.graph.numbers import DType, holds
from flowdip.graph.types import FILE_SPACES, ComplexImage, Image, Origin, Raster, Spectrum, Transfer
from flowdip.io.meaning.metadata import METADATA_KEYS, carried, image_of

VERSION = 1
"""Raised only for a change that would make an older release misread a file."""

_KINDS = {Spectrum: "spectrum", Transfer: "transfer", ComplexImage: "complex image"}


def describe(raster: Raster) -> dict[str, Any]:
    """Strings, numbers and flat lists of them, which both JSON and netCDF can hold."""
    image = image_of(raster)
    attributes = {
        "kind": "mask" if raster.dtype.kind == "b" else _KINDS.get(type(raster), "image"),
        "space": image.space,
        "channels": list(raster.channels),
        "white": image.white,
        "scales": image.scales and list(image.scales),
        "variant": [f"{name}={value}" for name, value in image.variant] or None,
        "hue": image.hue,
        "nodata" if image.holes == "marked" else "integer_nodata": image.nodata,
        "centered": 1 if image.centered else None,
        "of_frequencies": 1 if image.of_frequencies else None,
        "unpadded": [length for size in image.unpadded for length in size] or None,
        "norm": getattr(raster, "norm", None),
        **carried(raster),
    }
    if "icc" in attributes:
        attributes["icc"] = base64.b64encode(attributes["icc"]).decode()
    return {key: value for key, value in attributes.items() if value is not None}


def to_record(raster: Raster, plane_dims: tuple[str, ...]) -> dict[str, Any]:
    """What a file stores under the name `flowdip`."""
    record = {"version": VERSION, "plane_dims": list(plane_dims), **describe(raster)}
    for key in ("nodata", "integer_nodata"):
        if not math.isfinite(record.get(key, 0)):
            record[key] = str(record[key])  # JSON has no infinity.
    return record


def from_record(record: Mapping[str, Any]) -> dict[str, Any]:
    if record.get("version", VERSION) > VERSION:
        raise InputError("a later release of flowdip wrote it. Mend: upgrade flowdip")
    return dict(record)


def interpret(
    size: Size,
    channels: int,
    dtype: DType,
    attributes: Mapping[str, Any],
    *,
    plane_dims: tuple[str, ...] = (),
    metadata: Mapping[str, Any] | None = None,
) -> Raster:
    """The type of an array with these attributes. Complex numbers are a spectrum by default."""
    if dtype.kind not in "biufc" or dtype.itemsize > (16 if dtype.kind == "c" else 8):
        raise InputError(f"it holds {dtype}, which is not a pixel type")
    if min(*size, channels) < 1:
        raise InputError("it has no pixels")
    dtype = dtype.newbyteorder("=")
    real = np.finfo(dtype).dtype if dtype.kind == "c" else dtype
    attributes = {key: value for key, value in attributes.items() if value is not None}
    image = _with_holes(_image(size, channels, real, attributes), attributes)
    metadata = {**_metadata(attributes), **(metadata or {})}
    image = image.but(origin=Origin(real, image.white, plane_dims, metadata))
    grid: dict[str, Any] = {"height": size[0], "width": size[1], "channels": image.channels}
    kind = attributes.get("kind")
    if kind == "transfer":
        return Transfer(**grid, dtype=dtype, image=image.but(holes="none"))
    if dtype.kind != "c":
        return image
    if kind == "complex image":
        return ComplexImage(**grid, dtype=dtype, image=image)
    norm = attributes.get("norm", "backward")
    return Spectrum(**grid, dtype=dtype, image=image.but(holes="none"), norm=norm)


def image_type(size: Size, count: int, dtype: DTypeLike = np.uint8, /, **attributes: Any) -> Image:
    """By default gray or RGB, and a channel beyond those is alpha."""
    attributes.setdefault("space", "gray" if count < 3 else "rgb")
    return image_of(interpret(size, count, np.dtype(dtype), attributes))


def _image(size: Size, channels: int, dtype: DType, attributes: Mapping[str, Any]) -> Image:
    names, space = tuple(map(str, attributes.get("channels", ()))), attributes.get("space")
    is_named = len(names) == len(set(names)) == channels
    # Attributes outlive the selection of channels from a DataArray, so they may not fit.
    fits = space in FILE_SPACES and 0 <= channels - len(FILE_SPACES[space]) <= 1
    if not (fits or space == "bands" or (is_named and space not in FILE_SPACES)):
        space = None
    image = Image.plain(size, channels, dtype, space=space, white=attributes.get("white"))
    if is_named and (space or image.space != "rgb"):
        image = image.but(channels=names)
    if space:
        pairs = (each.partition("=") for each in attributes.get("variant", ()))
        image = image.but(
            scales=tuple(attributes.get("scales", ())) or None,
            variant=tuple((name, value) for name, _, value in pairs),
        )
    lengths = [int(length) for length in attributes.get("unpadded", ())]
    return image.but(
        hue=attributes.get("hue") if attributes.get("hue") in image.channels else None,
        centered=bool(attributes.get("centered")),
        of_frequencies=bool(attributes.get("of_frequencies")),
        unpadded=tuple(zip(lengths[::2], lengths[1::2], strict=True)),
    )


def _with_holes(image: Image, attributes: Mapping[str, Any]) -> Image:
    nodata = float(attributes.get("nodata", math.nan))
    if math.isnan(nodata) or image.dtype.kind == "b" or not holds(image.dtype, nodata):
        is_pending = "integer_nodata" in attributes and image.dtype.kind == "f"
        return image.but(nodata=float(attributes["integer_nodata"])) if is_pending else image
    if image.dtype.kind == "f" and math.isfinite(nodata):
        # The tag is in decimal, and the pixels have the nearest value that their dtype holds.
        most = float(np.finfo(image.dtype).max)
        nodata = float(image.dtype.type(min(max(nodata, -most), most)))
    return image.but(holes="marked", nodata=nodata)


def _metadata(attributes: Mapping[str, Any]) -> dict[str, Any]:
    metadata = {key: attributes[key] for key in METADATA_KEYS if key in attributes}
    if isinstance(metadata.get("icc"), str):
        metadata["icc"] = base64.b64decode(metadata["icc"])
    return metadata


def split_shape(
    shape: tuple[int, ...], has_channels: bool | None = None
) -> tuple[tuple[int, ...], Size, int]:
    """Planes, size and channels. Unless told, a last axis of 3 or 4 is one of channels."""
    if has_channels is None:
        has_channels = len(shape) > 2 and shape[-1] in (3, 4)
    rest, channels = (shape[:-1], shape[-1]) if has_channels else (shape, 1)
    if len(rest) < 2 or 0 in rest[:-2]:
        raise InputError(f"its shape is {shape}, and an image needs at least rows and columns")
    return rest[:-2], (rest[-2], rest[-1]), channels
