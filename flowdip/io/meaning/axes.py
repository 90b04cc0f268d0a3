"""Which axes of an array are rows, columns, channels and planes."""

import re
from typing import Any, NamedTuple

from flowdip.errors import InputError
from flowdip.graph.geometry import Size
from flowdip.io.meaning.labels import Labels, text

_NAMES = {
    "y": ("y", "lat", "latitude", "rlat", "northing", "south_north", "row", "rows"),
    "x": ("x", "lon", "longitude", "rlon", "easting", "west_east", "col", "cols", "column"),
    "z": ("z", "depth", "level", "lev", "plane", "slice"),
    "t": ("t", "time", "times", "date", "frame"),
    "channel": ("channel", "channels", "band", "bands", "c", "rgb", "rgba"),
}
_STANDARD_NAMES = {
    "y": ("latitude", "grid_latitude", "projection_y_coordinate"),
    "x": ("longitude", "grid_longitude", "projection_x_coordinate"),
    "t": ("time",),
}
_UNITS = {"y": r"degrees?_?n(orth)?", "x": r"degrees?_?e(ast)?", "t": r"\w+ since .*"}


class Axes(NamedTuple):
    """Where each axis of an image is among those of an array."""

    planes: tuple[int, ...]
    y: int
    x: int
    channel: int | None

    @property
    def order(self) -> tuple[int, ...]:
        """That which transposes the array to (..., y, x[, channel])."""
        return (*self.planes, self.y, self.x, *([] if self.channel is None else [self.channel]))


def axes_of(labels: Labels) -> Axes:
    """Names decide. Of the axes that they leave open, the last ones are the image's."""
    shape, dims = labels.shape, labels.dims or (None,) * len(labels.shape)
    roles = [role_of(dim, labels.coords.get(dim)) for dim in dims]

    def having(*wanted: str | None) -> list[int]:
        return [axis for role in wanted for axis in range(len(shape)) if roles[axis] == role]

    # An axis that is called y outranks one that only seems to be it.
    y, x = (
        max(reversed(having(role)), key=lambda axis: dims[axis] == role, default=None)
        for role in "yx"
    )
    last, channels = len(shape) - 1, having("channel") if len(shape) > 2 else []
    channel = last if last in channels else next(iter(channels), None)
    if channel is None and y is not None and x is not None:
        channel = next((axis for axis in having(None) if axis > max(y, x)), None)
    elif channel is None and last in having(None) and shape[last] in (3, 4):
        channel = last if len(shape) - len(having("t")) > 2 else None
    # A section through a volume has depth for its rows. Time is never a side of an image.
    spare = [a for a in having("channel", "z", "y", "x", None) if a not in (y, x, channel)]
    lacking = [y, x].count(None)
    if len(spare) < lacking:
        raise InputError(_no_image(labels, has_time=bool(having("t"))))
    taken = sorted(spare[len(spare) - lacking :])
    y, x = (taken.pop(0) if axis is None else axis for axis in (y, x))
    planes = tuple(axis for axis in range(len(shape)) if axis not in (y, x, channel))
    if not all(shape[axis] for axis in planes):
        raise InputError(_no_image(labels, has_time=False))
    return Axes(planes, y, x, channel)


def role_of(name: Any, coordinate: Any = None) -> str | None:
    """y, x, z, t or channel, by an axis's name or by what CF says of its coordinate."""
    word, attrs = str(name).lower(), {} if coordinate is None else coordinate.attrs
    if word in ("y", "x"):
        return word
    if coordinate is not None and _is_of_times(coordinate):
        return "t"
    if (axis := text(attrs, "axis").lower()) in ("y", "x", "z", "t"):
        return axis
    for role, standard_names in _STANDARD_NAMES.items():
        has_units = re.fullmatch(_UNITS[role], text(attrs, "units").lower())
        if has_units or text(attrs, "standard_name") in standard_names:
            return role
    return next((role for role, names in _NAMES.items() if word in names), None)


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


def _is_of_times(coordinate: Any) -> bool:
    if coordinate.dtype.kind == "O" and coordinate.ndim == 1 and coordinate.size:
        return hasattr(coordinate.values[0], "calendar")  # The dates of cftime.
    return coordinate.dtype.kind in "Mm"


def _no_image(labels: Labels, *, has_time: bool) -> str:
    if not has_time or len(labels.shape) < 2:
        return f"its shape is {labels.shape}, and an image needs at least rows and columns"
    return (
        f"its axes are {', '.join(map(str, labels.dims))}, and an image needs rows and columns "
        "other than time. Mend: to filter along time, give it as a DataArray with that axis "
        "renamed to y or x"
    )
