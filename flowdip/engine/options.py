"""How to run a graph. None of this changes what a lossless output holds."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypedDict

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveInt,
    ValidationError,
)

from flowdip.errors import UsageError
from flowdip.graph.settings import explain

Compression = Literal["none", "deflate", "zstd", "lzw", "jpeg"]
Layout = Literal["tiles", "strips", "cog", "imagej", "xarray"]

Progress = Callable[[str, float], None]
"""Told what is being done, and the share of the whole run that is finished."""


class Options(TypedDict, total=False):
    """The keyword arguments of `Graph.run`, `Graph.compute` and `Graph.lazy`."""

    memory: str | int | None
    """The budget, such as "512MB" or a number of bytes."""
    workers: int | None
    """The most threads to use."""
    tile: int | None
    """The side of a tile. By default the planner chooses."""
    scratch: str | Path | None
    """The folder for temporary data."""
    region: tuple[int, int, int, int] | None
    """Compute only (top, left, height, width) of each raster output."""
    scheduler: Any
    """A distributed.Client or a scheduler's address. The budget is then that of each worker."""
    resume: bool
    """Go on from what a killed run left, and keep the work if this one fails."""
    optimize: bool
    compression: Compression
    quality: int | None
    pyramid: bool
    layout: Layout | None
    """How a TIFF or Zarr output is laid out, for the programs that are to open it."""
    bits: Literal[1, 8] | None
    """The bits for each pixel of a mask in a TIFF or PNG file."""
    progress: Progress | None
    cache: Any
    """A flowdip.Cache, for the results of earlier passes."""


def parse_size(size: Any) -> Any:
    """Bytes from "512MB", "1.5 GB" and the like. Units are powers of 1024."""
    if not isinstance(size, str):
        return size
    match = re.fullmatch(r"\s*(\d+(?:\.\d*)?)\s*(?:([KMGT])i?B?|B)\s*", size, re.IGNORECASE)
    if not match:
        raise ValueError("it should be a size with a unit, such as 512MB or 2GB")
    return int(float(match[1]) * 1024 ** " KMGT".index((match[2] or " ").upper()))


def _a_cache(cache: Any) -> Any:
    if not (cache is None or hasattr(cache, "recall")):
        raise ValueError("it should be a flowdip.Cache")
    return cache


class Settings(BaseModel):
    """Options that have been checked."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    memory: Annotated[PositiveInt | None, BeforeValidator(parse_size)] = None
    workers: PositiveInt | None = None
    tile: PositiveInt | None = None
    scratch: Path | None = None
    region: tuple[NonNegativeInt, NonNegativeInt, PositiveInt, PositiveInt] | None = None
    plane: NonNegativeInt | None = None
    scheduler: Any = None
    resume: bool = False
    optimize: bool = True
    compression: Compression = "none"
    quality: int | None = Field(None, ge=1, le=100)
    pyramid: bool = False
    layout: Layout | None = None
    bits: Literal[1, 8] | None = None
    progress: Progress | None = None
    cache: Annotated[Any, BeforeValidator(_a_cache)] = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Settings":
        try:
            return cls.model_validate(options)
        except ValidationError as error:
            problems = explain(error, options, cls.model_fields, "options")
            raise UsageError("\n".join(map(str, problems))) from None

    def require_unset(self, method: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not type(self).model_fields[name].default:
                other = "compute" if name == "plane" else "run"
                raise UsageError(f"{method} takes no {name}. Mend: leave it out, or use {other}.")
