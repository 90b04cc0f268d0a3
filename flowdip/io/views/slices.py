"""Many files of one slice each, as one stack."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flowdip.errors import InputError
from flowdip.graph.endpoints import Source
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.io.meaning.crs import Crs
from flowdip.io.meaning.rasters import stored_meaning
from flowdip.io.meaning.record import Meaning
from flowdip.io.reader import Reader
from flowdip.io.storage.location import Location
from flowdip.io.views.view import restated

_MOST_OPEN = 16
_MOST_SPILLING = 4
"""Each of these holds a decoder and a temporary file."""
_MOST_UNEVEN = 0.1
"""The share of a step by which a slice may be out of place, since headers round their numbers."""


def in_natural_order(names: Sequence[str]) -> list[str]:
    """With numbers by their value, so that `2.tif` comes before `10.tif`."""

    def key(name: str) -> tuple[list[Any], str]:
        parts = re.split(r"(\d+)", name.casefold())
        return [int(part) if at % 2 else part for at, part in enumerate(parts)], name

    return sorted(names, key=key)


def stacked(
    name: str, slices: list[Location], open_slice: Callable[[Location], Reader], left_out: list[str]
) -> Reader:
    """It reads every header, and refuses a slice that differs from the first."""
    first = open_slice(slices[0])
    expected, files, hardest = _traits(first), list(first.files), first.source
    depths = [stored_meaning(first.source.type).z_position]
    for location in slices[1:]:
        other = open_slice(location)
        for trait, value in _traits(other).items():
            if value != expected[trait]:
                shown = f"{value} against {expected[trait]}"
                raise InputError(
                    f"{location} differs from {slices[0]} in {trait}"
                    f"{f' ({shown})' if len(shown) < 200 else ''}. "
                    "Mend: narrow the pattern, or use `flowdip batch` to work on each by itself"
                )
        files += other.files
        depths.append(stored_meaning(other.source.type).z_position)
        hardest = max(hardest, other.source, key=_memory_to_decode)
    volume = Meaning()
    # Scanners name their files in any order. Elsewhere a depth may only be a drifting focus.
    if first.format == "DICOM" and len(slices) > 1 and not first.source.planes:
        slices, volume = _by_depth(slices, depths, left_out)
    stack = _Slices(name, first, slices, open_slice, hardest)
    if first.holes:
        holes = functools.partial(_holes_of, open_slice)
        stack.holes = _Slices(name, first.holes, slices, holes, first.holes.source)
    stack.format, stack.files, stack.shortfall = first.format, files, first.shortfall
    meaning, has_planes = stored_meaning(first.source.type), len(stack.source.planes) > 1
    inner = list(meaning.plane_dims or ()) if has_planes else []
    dims = ["slice" if "plane" in inner else "plane", *inner] if inner or not has_planes else None
    # What labels one slice does not label the stack.
    coords = {k: v for k, v in (meaning.coords or {}).items() if not v.dims or v.size > 1}
    meaning = meaning.but(plane_dims=dims, coords=coords or None, date=None)
    return restated(stack, volume.over(meaning))


def _by_depth(
    slices: list[Location], depths: list[float | None], left_out: list[str]
) -> tuple[list[Location], Meaning]:
    """The slices from the lowest up, and what that tells of the axis along them."""
    at = {z: each for z, each in zip(depths, slices, strict=True) if z is not None}
    if len(at) < len(slices):
        left_out.append(
            "its slices are in the order of their names, with no spacing, since they are not "
            "axial slices at different depths"
        )
        return slices, Meaning()
    rising = sorted(at)
    even, step = np.linspace(rising[0], rising[-1], len(rising), retstep=True)
    is_even = np.abs(even - rising).max() < _MOST_UNEVEN * step
    if not is_even:
        left_out.append(
            "the spacing of its slices is left out, since it is uneven (is one missing?)"
        )
    volume = Meaning(
        plane_dims=["z"], z_position=rising[0], z_step=float(step) if is_even else None
    )
    return [at[z] for z in rising], volume


class _Slices(Reader):
    """Slices are opened again as they are needed, since there may be too many to keep open."""

    def __init__(
        self,
        name: str,
        first: Reader,
        slices: list[Location],
        open_slice: Callable[[Location], Reader],
        hardest: Source,
    ) -> None:
        self.slices, self.open_slice, given = slices, open_slice, first.source
        self.planes_each = math.prod(given.planes)
        self.most_open = _MOST_SPILLING if hardest.spill_bytes else _MOST_OPEN
        source = replace(
            given,
            planes=(len(slices), *(given.planes if self.planes_each > 1 else ())),
            chunk=hardest.chunk,
            decode_bytes=hardest.decode_bytes * (1 if hardest.chunk else self.most_open),
            spill_bytes=hardest.spill_bytes * self.most_open,
        )
        super().__init__(name, source, files=len(slices), **first.storage)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_opened"}

    @functools.cached_property
    def _opened(self) -> Callable[[Location], Reader]:
        return functools.lru_cache(self.most_open)(self.open_slice)

    def read(self, plane: int, region: Region) -> Array:
        return self.load(plane, region)  # Each slice has chunks of its own.

    def load(self, plane: int, region: Region) -> Array:
        number, within = divmod(plane, self.planes_each)
        reader = self._opened(self.slices[number])
        reader.scratch, reader.cache = self.scratch, self.cache
        return reader.read(within, region)


def _holes_of(open_slice: Callable[[Location], Reader], location: Location) -> Reader:
    holes = open_slice(location).holes
    assert holes
    return holes


def _traits(reader: Reader) -> dict[str, Any]:
    source, meaning = reader.source, stored_meaning(reader.source.type)
    return {
        "size": "{} x {}".format(*source.type.size),
        "dtype": source.type.dtype.name,
        "channels": ", ".join(source.type.channels),
        "planes": source.planes if math.prod(source.planes) > 1 else (),
        "white": meaning.white,
        "palette": source.colormap and source.colormap.colors.tolist(),
        "nodata": str(meaning.nodata),
        "having a mask": bool(reader.holes),
        "scale and offset": (meaning.value_scales, meaning.value_offsets),
        "pixel size": meaning.pixel_size and [f"{side:.4g}" for side in meaning.pixel_size],
        "place": meaning.transform and [float(f"{each:.10g}") for each in meaning.transform],
        "coordinate system": Crs.of(meaning),
    }


def _memory_to_decode(source: Source) -> int:
    return math.prod(source.chunk or (0,)) * source.type.pixel_bytes + source.decode_bytes
