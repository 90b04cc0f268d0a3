"""What the page may ask for."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, NonNegativeInt, PositiveInt

_Name = Annotated[str, Field(max_length=4096)]


class OfFile(BaseModel):
    path: _Name


class OfDraft(OfFile):
    document: dict[str, Any]
    inputs: dict[_Name, _Name] = {}


class Save(OfDraft):
    positions: dict[_Name, tuple[int, int]]
    stamp: str | None


class Unsaved(OfFile):
    work: dict[str, Any] | None


class Channel(BaseModel):
    channel: Literal["window", "overview", "before", "before overview", "value", "pixel", "run"]


class OfPort(OfDraft, Channel):
    source: _Name
    plane: NonNegativeInt = 0


class View(OfPort):
    region: tuple[NonNegativeInt, NonNegativeInt, PositiveInt, PositiveInt]
    """Top, left, height and width, in the port's own pixels."""
    shrink: PositiveInt = 1
    is_draft: bool = False
    band: _Name | None = None
    range: tuple[float, float] | None = None


class Pixel(OfPort):
    y: NonNegativeInt
    x: NonNegativeInt


class Run(OfDraft):
    outputs: dict[_Name, _Name]
    compression: Literal["none", "deflate", "zstd", "lzw", "jpeg"] = "none"
    pyramid: bool = False
    overwrite: bool = False
