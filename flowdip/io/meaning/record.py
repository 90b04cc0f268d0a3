"""The one record of what pixels mean. Every convention is read into it, and written from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from flowdip.graph.types import Norm

CRS_FIELDS = ("crs_wkt", "geo_keys", "geo_doubles", "geo_text")
PER_CHANNEL_FIELDS = ("value_scales", "value_offsets", "value_units", "channel_colors", "windows")

_ALTERNATIVES = (
    CRS_FIELDS,
    ("transform", "tiepoints"),
    ("pixel_size", "dpi"),
    ("value_scales", "value_offsets"),
)
"""Fields that state one thing together, so that two conventions must not each give a part."""


@dataclass(frozen=True, kw_only=True)
class Meaning:
    """What is known of an array beyond its shape and dtype. None stands for not stated."""

    # What becomes the port type.
    kind: str | None = None
    """image, mask, labels, spectrum, transfer or complex image."""
    space: str | None = None
    channels: Sequence[str] | None = None
    white: float | None = None
    scales: Sequence[float] | None = None
    """Each channel's full scale, in a color space that has units of its own."""
    variant: Sequence[str] | None = None
    """The choices that the color space was entered with, as `name=value`."""
    hue: str | None = None
    centered: bool | None = None
    of_frequencies: bool | None = None
    unpadded: Sequence[int] | None = None
    norm: Norm | None = None

    # Holes.
    nodata: float | None = None
    """The value that marks a hole. NaN says that the NaNs in it are meant as holes."""
    integer_nodata: float | None = None
    """While holes are NaN, the value that will mark them after a cast to integers."""

    # Values. A measurement is the stored number times its channel's scale, plus its offset.
    value_scales: Sequence[float] | None = None
    value_offsets: Sequence[float] | None = None
    value_units: Sequence[str] | None = None
    classes: bool | None = None
    """Whether the numbers name classes or objects, so that a mean of them is meaningless."""

    # Axes.
    plane_dims: Sequence[str] | None = None
    """The names of the leading axes. Depth is `z`, and time `t` or `time`."""
    z_step: float | None = None
    """In micrometers."""
    t_step: float | None = None
    """In seconds."""
    frame_duration: int | None = None
    """Of an animation, in milliseconds."""

    # Place, on a specimen or on paper.
    pixel_size: Sequence[float] | None = None
    """The true height and width of a pixel, in micrometers."""
    dpi: Sequence[float] | None = None
    """Dots per inch along y and x for a screen or a printer, where there is no true size."""
    position: Sequence[float] | None = None
    """Where the center of the first pixel lies on the stage: y and x, in micrometers."""
    z_position: float | None = None
    """That of the first plane, in micrometers."""

    # Place, on a map.
    transform: Sequence[float] | None = None
    """(a, b, c, d, e, f): the pixel corner (x, y) lies at (ax + by + c, dx + ey + f)."""
    tiepoints: Sequence[float] | None = None
    """Ground control points, six numbers each: x, y, z in pixels and then on the map."""
    rpcs: Sequence[float] | None = None
    """A satellite's rational polynomial coefficients: the 92 numbers of the TIFF tag."""
    crs_wkt: str | None = None
    """The coordinate system as text. It may be in GeoTIFF's three tags instead: see `crs`."""
    geo_keys: Sequence[int] | None = None
    geo_doubles: Sequence[float] | None = None
    geo_text: str | None = None

    # Display.
    icc: bytes | None = None
    channel_colors: Sequence[str] | None = None
    """Each channel's, as RRGGBB."""
    windows: Sequence[Sequence[float]] | None = None
    """For each channel, the values that are shown as black and at full brightness."""
    color_table: bytes | None = None
    """The color in which each value of a single channel is shown: four bytes of RGBA each."""

    # Credit.
    date: str | None = None
    """When it was taken, in ISO 8601, such as 2024-05-31T14:03:00."""
    copyright: str | None = None

    # What only xarray's data model has a place for. It describes the source, and is never moved.
    name: str | None = None
    dims: Sequence[str] | None = None
    """What it calls y, x and, if it has one, the axis of channels."""
    coords: Mapping[Any, Any] | None = None
    """xarray Variables, by name."""
    attrs: Mapping[Any, Any] | None = None
    """The attributes that no convention has taken."""

    def but(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return replace(self, **changes)

    def stated(self) -> dict[str, Any]:
        """The fields that are not None."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def over(self, *weaker: "Meaning") -> "Meaning":
        """This, with what it leaves open taken from the first of the others that states it."""
        known = self.stated()
        for other in weaker:
            settled = {name for group in _ALTERNATIVES if known.keys() & group for name in group}
            known = {k: v for k, v in other.stated().items() if k not in settled} | known
        return Meaning(**known)
