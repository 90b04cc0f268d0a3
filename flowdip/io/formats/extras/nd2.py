"""Nikon's ND2, a frame at a time, through the nd2 package. Each stage position is a series."""

import datetime
import io
import math
from typing import Any

import numpy as np

from flowdip.io.formats.extras.channels import named_channels
from flowdip.readers import (
    Array,
    Choices,
    Handle,
    InputError,
    Location,
    Meaning,
    Reader,
    Region,
    Source,
    image_type,
    require_extra,
)

_MAGIC = b"\xda\xce\xbe\x0a"
_INDEX_MARK, _TAIL_BYTES = b"ND2 CHUNK MAP SIGNATURE", 40
_IN_A_FRAME = ("C", "Y", "X", "S")
_JULIAN_DAY_OF_1970 = 2440587.5
_LIBRARY_BYTES = 2**23


def open_nd2(location: Location, choices: Choices) -> Reader | None:
    with location.open() as file:
        head = file.read(8)
    if head.endswith(b"jP  "):  # The JPEG 2000 reader would give its first frame for all of it.
        raise InputError("it is an ND2 of the old kind. Mend: save it again, or as OME-TIFF")
    return _Nd2Reader(location, choices) if head.startswith(_MAGIC) else None


class _Unmapped(io.RawIOBase):
    """nd2 maps a real file into memory, where every page that was read would stay."""

    def __init__(self, location: Location) -> None:
        self.file = location.open()

    def readinto(self, buffer: Any) -> int:
        return int(self.file.readinto(buffer))  # type: ignore[attr-defined]

    def seek(self, offset: int, whence: int = 0) -> int:
        return self.file.seek(offset, whence)

    def close(self) -> None:
        self.file.close()
        super().close()


def _opened(location: Location) -> Any:
    nd2, file = require_extra("nd2", "microscopy", "ND2"), _Unmapped(location)
    file.seek(max(location.size() - _TAIL_BYTES, 0))
    if not file.readall().startswith(_INDEX_MARK):
        raise InputError("it is cut short: the index at its end is missing")
    return nd2.ND2File(file)


class _Nd2Reader(Reader):
    def __init__(self, location: Location, choices: Choices) -> None:
        self.handle = Handle(_opened, location)
        file = self.handle.shared()
        attributes, self.is_rgb = file.attributes, bool(file.is_rgb)
        loops = {name: count for name, count in file.sizes.items() if name not in _IN_A_FRAME}
        frames = np.arange(math.prod(loops.values())).reshape(list(loops.values()))
        if "P" in loops:
            names = _position_names(file, loops["P"])
            series = choices.pick("series", names, numbered=True, tell=True)
            frames = np.asarray(frames.take(series, list(loops).index("P")))
        self.frames: list[int] = frames.ravel().tolist()
        if missing := sum(frame >= attributes.sequenceCount for frame in self.frames):
            choices.left_out.append(f"{missing} of its planes were never taken, and are zero")
        dims = [name.lower() for name in loops if name != "P"]
        bits = attributes.bitsPerComponentSignificant
        meaning = Meaning(plane_dims=dims, white=2**bits - 1 if file.dtype.kind == "u" else None)
        meaning = meaning.over(_of_channels(file), _place(file, self.frames, dims, frames.shape))
        size = attributes.heightPx, attributes.widthPx
        image = image_type(size, attributes.componentCount, file.dtype, meaning)
        decode_bytes = _LIBRARY_BYTES + 3 * image.nbytes
        super().__init__(str(location), Source(image, frames.shape, None, size, decode_bytes))

    def load(self, plane: int, region: Region) -> Array:
        with self.handle.alone() as file:
            frame: Array = file.read_frame(self.frames[plane])
        pixels = frame.reshape(-1, *region.size, 3 if self.is_rgb else 1)[..., ::-1]  # From BGR.
        return np.moveaxis(pixels, 0, 2).reshape(*region.size, -1).copy()


def _position_names(file: Any, count: int) -> list[str]:
    loops = (loop for loop in file.experiment if loop.type == "XYPosLoop")
    names = [point.name or "" for loop in loops for point in loop.parameters.points]
    return [*names, *[""] * count][:count]


def _of_channels(file: Any) -> Meaning:
    channels = [each.channel for each in file.metadata.channels or ()]
    count = file.attributes.componentCount // (3 if file.is_rgb else 1)
    if len(channels) != count:
        return named_channels([None] * count, file.is_rgb)
    colors = [f"{each.color.r:02X}{each.color.g:02X}{each.color.b:02X}" for each in channels]
    meaning = named_channels([each.name for each in channels], file.is_rgb)
    return meaning.but(channel_colors=None if set(colors) == {"FFFFFF"} else colors)


def _place(file: Any, frames: list[int], dims: list[str], shape: tuple[int, ...]) -> Meaning:
    """Where and when the frames were taken."""
    if not file.metadata.channels or frames[0] >= file.attributes.sequenceCount:
        return Meaning()
    first = file.frame_metadata(frames[0]).channels[0]
    (x, y, z), is_known = first.volume.axesCalibration, first.volume.axesCalibrated
    stage, has_size = first.position.stagePositionUm, is_known[0] and is_known[1]
    height, width = file.attributes.heightPx, file.attributes.widthPx
    corner = [stage.y - y * (height - 1) / 2, stage.x - x * (width - 1) / 2]
    days = (first.time.absoluteJulianDayNumber or 0) - _JULIAN_DAY_OF_1970
    taken = datetime.datetime(1970, 1, 1) + datetime.timedelta(days) if 0 < days < 1e5 else None
    times = np.moveaxis(np.reshape(frames, shape), dims.index("t"), 0) if "t" in dims else ()
    return Meaning(
        pixel_size=[y, x] if has_size else None,
        position=corner if has_size and (stage.y or stage.x) else None,
        z_step=z if "z" in dims and is_known[2] else None,
        z_position=stage.z or None,
        t_step=_time_step(file, [int(np.ravel(each)[0]) for each in times]),
        date=taken.isoformat(timespec="seconds") if taken else None,
    )


def _time_step(file: Any, frames: list[int]) -> float | None:
    """The mean of those that were measured, since the one that was planned may be zero."""
    frames = [frame for frame in frames if frame < file.attributes.sequenceCount]
    if len(frames) < 2:
        return None
    ends = (file.frame_metadata(frames[at]).channels[0].time.relativeTimeMs for at in (0, -1))
    first, last = map(float, ends)
    return (last - first) / 1000 / (len(frames) - 1) if last > first else None
