"""Which axes of an array are rows, columns, channels and planes."""

from flowdip.errors import InputError
from flowdip.graph.geometry import Size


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


def default_plane_dims(count: int) -> tuple[str, ...]:
    return ("plane",) if count == 1 else tuple(f"plane_{axis}" for axis in range(count))
