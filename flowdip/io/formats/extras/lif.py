"""Leica's LIF. liffile finds each image's description and bytes, which are plain rows."""

from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from flowdip.io.formats.extras.channels import named_channels
from flowdip.readers import (
    MICROMETERS,
    SECONDS,
    Array,
    Choices,
    InputError,
    Location,
    Meaning,
    Reader,
    Region,
    Source,
    image_type,
    measure,
    require_extra,
    require_room,
)

_AXES = {1: "x", 2: "y", 3: "z", 4: "t", 5: "emission", 6: "rotation", 9: "excitation", 10: "tile"}
_COLORS = {"red": "FF0000", "green": "00FF00", "blue": "0000FF", "gray": "FFFFFF"}
_COLORS |= {"cyan": "00FFFF", "magenta": "FF00FF", "yellow": "FFFF00"}
_RGB_TAGS = ["1", "2", "3"]


class _Axis(NamedTuple):
    length: int
    stride: int
    """In bytes."""
    step: float | None
    """In micrometers or seconds."""


def open_lif(location: Location, choices: Choices) -> Reader:
    liffile = require_extra("liffile", "microscopy", "LIF")
    with location.open() as file, liffile.LifFile(file) as lif:
        if not (images := list(lif.images)):
            raise InputError("it has no images")
        names = [each.path for each in images]
        image = images[choices.pick("series", names, numbered=True, tell=True)]
        if image.is_flim:
            raise InputError("the series is a stream of photons. Mend: choose another by #series=")
        try:
            offset = image.memory_block.offset
        except KeyError:
            raise InputError("it is cut short") from None
        return _LifReader(location, image.xml_element.find("Data/Image"), offset)


class _LifReader(Reader):
    def __init__(self, location: Location, description: Element, offset: int) -> None:
        axes = _axes(description)
        # A scan across depth or time has that in place of rows.
        rows = next((name for name in ("y", "z", "t") if name in axes), "y")
        self.x, self.y = (axes.pop(name, _Axis(1, 0, None)) for name in ("x", rows))
        self.axes = list(axes.values())
        channels = description.findall("ImageDescription/Channels/ChannelDescription")
        channels.sort(key=lambda each: int(each.attrib["BytesInc"]))
        if is_rgb := sorted(each.get("ChannelTag", "") for each in channels) == _RGB_TAGS:
            channels.sort(key=lambda each: each.attrib["ChannelTag"])
        self.channels = [(offset + int(each.attrib["BytesInc"]), _dtype(each)) for each in channels]
        dtype = np.result_type(*(dtype for _, dtype in self.channels))
        bits = max(int(each.attrib["Resolution"]) for each in channels)
        sides = [self.y.step, self.x.step] if rows != "t" else [None]
        meaning = Meaning(
            plane_dims=list(axes),
            white=2**bits - 1 if dtype.kind == "u" else None,
            pixel_size=[side for side in sides if side] if all(sides) else None,
            z_step=axes["z"].step if "z" in axes else None,
            t_step=axes["t"].step if "t" in axes else None,
        ).over(Meaning(space="rgb") if is_rgb else _of_channels(description, channels))
        size = self.y.length, self.x.length
        meaning = meaning.but(position=_position(description, meaning, size))
        span = sum((axis.length - 1) * axis.stride for axis in (self.x, self.y, *self.axes))
        require_room(location.size(), span + max(at + each.itemsize for at, each in self.channels))
        self.location = location
        image = image_type(size, len(channels), dtype, meaning)
        super().__init__(str(location), Source(image, tuple(axis.length for axis in self.axes)))

    def load(self, plane: int, region: Region) -> Array:
        raster, indices = self.source.type, np.unravel_index(plane, self.source.planes)
        start = sum(
            int(index) * axis.stride for index, axis in zip(indices, self.axes, strict=True)
        )
        pixels = np.empty((*region.size, len(raster.channels)), raster.dtype)
        strides = self.y.stride, self.x.stride
        rows_at_once = max(2**20 // max(self.y.stride, 1), 1)
        with self.location.ranges() as file:
            for part in region.split((rows_at_once, raster.width)):
                first = start + part.top * strides[0] + part.left * strides[1]
                span = (part.height - 1) * strides[0] + (part.width - 1) * strides[1]
                for number, (offset, dtype) in enumerate(self.channels):
                    data = file.read(offset + first, span + dtype.itemsize)
                    stored: Array = np.ndarray(part.size, dtype, data, strides=strides)
                    pixels[(*part.within(region), number)] = stored
        return pixels


def _axes(description: Element) -> dict[str, _Axis]:
    """Those of more than one element, with the slowest first."""
    axes = {}
    for each in description.iterfind("ImageDescription/Dimensions/DimensionDescription"):
        number, length = int(each.attrib["DimID"]), int(each.attrib["NumberOfElements"])
        if length > 1:
            step = abs(float(each.get("Length", 0))) / (length - 1)
            measured = measure(step, each.get("Unit"), MICROMETERS | SECONDS)
            axis = _Axis(length, int(each.attrib["BytesInc"]), measured)
            axes[_AXES.get(number, f"axis_{number}")] = axis
    return dict(sorted(axes.items(), key=lambda item: -item[1].stride))


def _dtype(channel: Element) -> np.dtype[Any]:
    size = next(size for size in (1, 2, 4, 8) if int(channel.attrib["Resolution"]) <= 8 * size)
    return np.dtype(f"<{'f' if channel.get('DataType') == '1' else 'u'}{size}")


def _of_channels(description: Element, channels: list[Element]) -> Meaning:
    def dye(channel: Element) -> str | None:
        entries = channel.iterfind("ChannelProperty")
        return next((e.findtext("Value") for e in entries if e.findtext("Key") == "DyeName"), None)

    colors = [_COLORS.get(each.get("LUTName", "").lower(), "FFFFFF") for each in channels]
    scalings = description.findall("Attachment[@Name='ViewerScaling']/ChannelScalingInfo")
    whites = [2 ** int(c.attrib["Resolution"]) - 1 for c in channels if _dtype(c).kind == "u"]
    windows = [
        [float(scaling.get(name, 0)) * white for name in ("BlackValue", "WhiteValue")]
        for scaling, white in zip(scalings, whites, strict=False)
    ]
    return named_channels([dye(each) for each in channels]).but(
        channel_colors=None if set(colors) == {"FFFFFF"} else colors, windows=windows or None
    )


def _position(description: Element, meaning: Meaning, size: tuple[int, int]) -> list[float] | None:
    """The stage's is that of the image's center, in meters. Each tile of a scan has another."""
    tiles = description.findall("Attachment[@Name='TileScanInfo']/Tile")
    if len(tiles) != 1 or not meaning.pixel_size:
        return None
    axes = zip(("PosY", "PosX"), meaning.pixel_size, size, strict=True)
    return [1e6 * float(tiles[0].get(name, 0)) - side * (n - 1) / 2 for name, side, n in axes]
