"""A raster's type as plain values, kept in files and in a DataArray's attrs, and read back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flowdip.errors import InputError
from flowdip.graph.geometry import Size
from flowdip.graph.numbers import DType
from flowdip.graph.types import (
    FILE_SPACES,
    ComplexImage,
    Image,
    Mask,
    Origin,
    Raster,
    Spectral,
    Spectrum,
    Transfer,
)

KEYS = ("kind", "space", "channels", "white", "scales", "nodata", "centered", "unpadded", "norm")


def describe(raster: Raster) -> dict[str, Any]:
    image = raster.image if isinstance(raster, Spectral | ComplexImage) else raster
    assert isinstance(image, Image)
    kinds = {
        Spectrum: "spectrum",
        Transfer: "transfer",
        ComplexImage: "complex image",
        Mask: "mask",
    }
    attributes = {
        "kind": kinds.get(type(raster), "image"),
        "space": image.space,
        "channels": list(raster.channels),
        "white": image.white,
        "scales": image.scales and list(image.scales),
        "nodata": image.nodata if image.holes == "marked" else None,
        "centered": 1 if image.centered else None,
        "unpadded": [length for size in image.unpadded for length in size] or None,
        "norm": getattr(raster, "norm", None),
    }
    return {key: value for key, value in attributes.items() if value is not None}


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
    if not (size[0] and size[1] and channels):
        raise InputError("it has no pixels")
    dtype = dtype.newbyteorder("=")
    real = np.finfo(dtype).dtype if dtype.kind == "c" else dtype
    image = _image(size, channels, real, attributes)
    image = image.but(origin=Origin(real, image.white, plane_dims, metadata or {}))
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


def _image(size: Size, channels: int, dtype: DType, attributes: Mapping[str, Any]) -> Image:
    names, space = tuple(map(str, attributes.get("channels", ()))), attributes.get("space")
    is_named = len(names) == channels
    # Attributes outlive the selection of channels from a DataArray, so they may not fit.
    fits = space in FILE_SPACES and 0 <= channels - len(FILE_SPACES[space]) <= 1
    if not (fits or space == "bands" or (is_named and space not in FILE_SPACES)):
        space = None
    image = Image.plain(size, channels, dtype, space=space, white=attributes.get("white"))
    if is_named and (space or image.space != "rgb"):
        image = image.but(channels=names)
    if space and (scales := attributes.get("scales")) is not None:
        image = image.but(scales=tuple(scales))
    if (nodata := attributes.get("nodata")) is not None and not np.isnan(nodata):
        image = image.but(holes="marked", nodata=float(nodata))
    lengths = [int(length) for length in attributes.get("unpadded", ())]
    unpadded = tuple(zip(lengths[::2], lengths[1::2], strict=True))
    return image.but(centered=bool(attributes.get("centered")), unpadded=unpadded)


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
