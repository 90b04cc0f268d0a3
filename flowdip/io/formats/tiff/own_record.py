"""How far flowdip's own record in a TIFF file is believed. Other programs copy it blindly."""

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

from flowdip.graph.types import FILE_SPACES
from flowdip.io.meaning import own
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import INCH, printed_size

_SCREEN_DPIS, _LIBVIPS_DPI = (72, 96), 25.4
_OF_THE_SPACE = ("space", "channels", "scales", "variant", "hue", "white")


def find(notes: Iterable[str]) -> dict[str, Any]:
    """The record in the first description that has one, with the `shape` that it was made for."""
    for text in notes:
        try:
            stored = json.loads(text)
            return {**stored["flowdip"], "shape": list(stored.get("size") or stored["shape"])}
        except (ValueError, KeyError, TypeError):
            continue
    return {}


def if_true_of(record: dict[str, Any], page: Any, channels: int) -> dict[str, Any]:
    """The record with its `planes`, or nothing if it was copied onto different pixels."""
    actual = [page.imagelength, page.imagewidth, *[channels] * (channels > 1)]
    if record.get("dtype") != page.dtype.name or record["shape"][-len(actual) :] != actual:
        return {}
    return {**record, "planes": tuple(record["shape"][: -len(actual)])}


def sized(resolution: Meaning, record: dict[str, Any], page: Any) -> Meaning:
    """flowdip puts a true size into the resolution tags however coarse it is, and notes a dpi."""
    if not (record and (size := printed_size(resolution))):
        return resolution
    dpi = [INCH / side for side in size]
    if "dpi" in record:
        return Meaning(dpi=dpi)
    # The first release took a screen's resolution for a size, and libvips makes one up.
    defaults = _SCREEN_DPIS if page.software == "flowdip" else (*_SCREEN_DPIS, _LIBVIPS_DPI)
    is_default = any(_are_close(dpi, [each, each]) for each in defaults)
    return resolution if is_default and "pixel_size" not in record else Meaning(pixel_size=size)


def beneath(standard: Meaning, colors: Meaning, record: dict[str, Any]) -> Meaning:
    """The standard fields, then the record, and last the `colors` that the page's tags imply."""
    noted = own.from_record(record)
    shown = FILE_SPACES.get(colors.space or "") or colors.channels or ()
    is_color = colors.space in ("rgb", "cmyk", "lab")
    if is_color and list((noted.channels or ())[: len(shown)]) != list(shown):
        noted = noted.but(**dict.fromkeys(_OF_THE_SPACE))
    if noted.space not in (None, "bands", "gray"):
        standard = standard.but(channels=None)  # Nodes know the channels of a space by name.
    for name in ("pixel_size", "dpi"):
        # A tag has the nearest ratio of two integers.
        if _are_close(getattr(standard, name), getattr(noted, name)):
            standard = standard.but(**{name: getattr(noted, name)})
    bits = Meaning(white=colors.white)
    return standard.over(bits, noted, colors)


def planes_and_dims(
    planes: tuple[int, ...], dims: tuple[str, ...], record: dict[str, Any]
) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """Only the record has axes of length one, and names other than depth and time."""
    if math.prod(record.get("planes", (0,))) != math.prod(planes):
        return planes, dims
    noted = zip(record["planes"], record["plane_dims"], strict=True)
    names = [{"time": "t"}.get(name, name) for length, name in noted if length > 1]
    if len(names) == 1 == len(dims) and {names[0], dims[0]} == {"t", "z"}:
        return planes, dims
    return record["planes"], tuple(record["plane_dims"])


def _are_close(a: Sequence[float] | None, b: Sequence[float] | None) -> bool:
    return bool(a and b and all(math.isclose(*x, rel_tol=1e-6) for x in zip(a, b, strict=True)))
