import math
from typing import Literal

import numpy as np
from pydantic import Field, PositiveInt

from flowdip import Array, Image, PerAxis, Point, Site


class Pattern(Point):
    """A test image of any size, in floats from 0 to 1."""

    kind: Literal["grating", "rectangle", "ramp", "zone_plate", "color_plane"] = Field(
        "grating",
        description="A cosine; a white rectangle in the middle; a rise from left to right; rings "
        "that reach 0.5 cycles per pixel at the edge; or red rising along x and green along y.",
    )
    size: PerAxis[PositiveInt] = Field(description="Height and width.", examples=[(23, 31)])
    frequency: float = Field(0.05, description="Of the grating, in cycles per pixel.")
    angle: float = Field(0, description="Of the grating's waves, in degrees from x towards y.")
    phase: float = Field(0, description="Of the grating at the first pixel, in degrees.")
    extent: PerAxis[PositiveInt] | None = Field(
        None, description="Of the rectangle; a quarter of size by default."
    )
    blue: float = Field(0.5, ge=0, le=1, description="Of the color plane.")

    only_with = {
        "frequency": ("kind", "grating"),
        "angle": ("kind", "grating"),
        "phase": ("kind", "grating"),
        "extent": ("kind", "rectangle"),
        "blue": ("kind", "color_plane"),
    }

    def infer(self) -> Image:
        channels = 3 if self.kind == "color_plane" else 1
        return Image.plain(self.size, channels, np.float32).but(holes="none")

    def workspace(self, at: Site, area: int) -> int:
        return 32 * area

    def compute(self, at: Site) -> Array:
        result = np.empty(at.shape, np.float32)
        for plane, values in zip(result, self._channels(at.y, at.x), strict=True):
            plane[...] = values
        return result

    def _channels(self, y: Array, x: Array) -> list[Array | float]:
        height, width = self.size
        match self.kind:
            case "grating":
                angle = math.radians(self.angle)
                cycles = self.frequency * (x * math.cos(angle) + y * math.sin(angle))
                return [_wave(cycles + self.phase / 360)]
            case "rectangle":
                rows, columns = self.extent or (max(height // 4, 1), max(width // 4, 1))
                y, x = y - (height - rows) // 2, x - (width - columns) // 2
                return [(y >= 0) & (y < rows) & (x >= 0) & (x < columns)]
            case "ramp":
                return [x / max(width - 1, 1)]
            case "zone_plate":
                return [
                    _wave(((y - height // 2) ** 2 + (x - width // 2) ** 2) / (2 * max(self.size)))
                ]
            case "color_plane":
                return [x / max(width - 1, 1), y / max(height - 1, 1), self.blue]


def _wave(cycles: Array) -> Array:
    # Whole cycles go first, in double precision, so that the far end of a huge image is as exact.
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.asarray(0.5 + 0.5 * np.cos(angle))
