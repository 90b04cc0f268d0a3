"""Zeiss's CZI, through czifile. Each scene is a series, and the tiles of a mosaic are joined."""

import functools
import itertools
import math
import re
from collections import defaultdict
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from flowdip.io.formats.extras.channels import named_channels
from flowdip.io.formats.extras.czi_blocks import Block, blocks_of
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

_PLANE_AXES = {"B": "block", "V": "view", "I": "illumination", "R": "rotation", "H": "phase"}
_PLANE_AXES |= {"T": "t", "Z": "z"}
_IMAGE = "Metadata/Information/Image"


def open_czi(location: Location, choices: Choices) -> Reader:
    czifile = require_extra("czifile", "microscopy", "CZI")
    with location.open() as file, czifile.CziFile(file) as czi:
        require_room(location.size(), czi.header.directory_position + 1)
        blocks, root = blocks_of(czi), ElementTree.fromstring(czi.metadata() or "<none/>")
    if not blocks:
        raise InputError("it has no pixels at their full resolution. Mend: export it as OME-TIFF")
    numbers = sorted({block.indices["S"] for block in blocks})
    described = {each.get("Index"): each for each in root.iterfind(f"{_IMAGE}//Scenes/Scene")}
    scenes = [described.get(str(number), Element("none")) for number in numbers]
    names = [scene.get("Name", "") for scene in scenes]
    series = choices.pick("series", names, numbered=True, tell=True)
    mosaic = _Mosaic([block for block in blocks if block.indices["S"] == numbers[series]])
    if mosaic.lacks_channels():
        choices.left_out.append("some channels were not taken in every plane, and are zero there")
    meaning = _of_channels(root, mosaic).over(_place(root, scenes[series], mosaic))
    return _CziReader(location, mosaic, meaning)


class _Mosaic:
    """The blocks of one scene, by plane, and with their regions counted from its corner."""

    def __init__(self, blocks: list[Block]) -> None:
        def along(axis: str) -> list[int]:
            return sorted({block.indices.get(axis, 0) for block in blocks})

        hull = functools.reduce(Region.hull, (block.region for block in blocks))
        self.size, self.channels = hull.size, along("C")
        self.axes = {axis: found for axis in _PLANE_AXES if len(found := along(axis)) > 1}
        self.dtype = np.result_type(*{block.pixel.base for block in blocks})
        self.is_rgb = any(math.prod(block.pixel.shape) > 1 for block in blocks)
        self.tile = max(b.region.height for b in blocks), max(b.region.width for b in blocks)
        by_plane = defaultdict(list)
        # Where tiles overlap, the later one is on top, as in ZEN.
        for block in sorted(blocks, key=lambda each: each.indices["M"]):
            moved = block._replace(region=block.region.moved(-hull.top, -hull.left))
            by_plane[tuple(block.indices.get(axis, 0) for axis in self.axes)].append(moved)
        self.planes = [by_plane[key] for key in itertools.product(*self.axes.values())]

    def within(self, plane: int, region: Region) -> list[tuple[Block, Region]]:
        """The blocks that have pixels of a region, each with the part that it has."""
        parts = ((block, block.region.overlap(region)) for block in self.planes[plane])
        return [(block, part) for block, part in parts if part.area]

    def lacks_channels(self) -> bool:
        counts = (len({block.indices.get("C", 0) for block in plane}) for plane in self.planes)
        return any(0 < count < len(self.channels) for count in counts)

    def has_gaps(self) -> bool:
        layouts = {frozenset(block.region for block in plane) for plane in self.planes}
        return not all(map(self._is_covered_by, layouts))

    def _is_covered_by(self, regions: frozenset[Region]) -> bool:
        """A gap would start in the first row, or in one just below a region."""
        (height, width), from_left = self.size, sorted(regions, key=lambda each: each.left)
        for row in {0, *(each.bottom for each in regions)} - {height}:
            reached = 0
            for each in from_left:
                if each.top <= row < each.bottom and each.left <= reached:
                    reached = max(reached, each.right)
            if reached < width:
                return False
        return True


class _CziReader(Reader):
    def __init__(self, location: Location, mosaic: _Mosaic, meaning: Meaning) -> None:
        self.location, self.mosaic, self.samples = location, mosaic, 3 if mosaic.is_rgb else 1
        image = image_type(mosaic.size, self.samples * len(mosaic.channels), mosaic.dtype, meaning)
        planes = tuple(map(len, mosaic.axes.values()))
        decode_bytes = 5 * math.prod(mosaic.tile) * self.samples * image.dtype.itemsize
        super().__init__(str(location), Source(image, planes, None, mosaic.tile, decode_bytes))
        if mosaic.has_gaps():
            self.holes = _GapReader(self.name, mosaic, planes)

    def load(self, plane: int, region: Region) -> Array:
        channels = self.mosaic.channels
        pixels = np.zeros((*region.size, len(channels), self.samples), self.source.type.dtype)
        for block, part in self.mosaic.within(plane, region):
            stored = block.decoded(self.location)[part.within(block.region)]
            pixels[(*part.within(region), channels.index(block.indices.get("C", 0)))] = stored
        return pixels.reshape(*region.size, -1)


class _GapReader(Reader):
    """True where no tile was taken."""

    def __init__(self, name: str, mosaic: _Mosaic, planes: tuple[int, ...]) -> None:
        self.mosaic = mosaic
        super().__init__(name, Source(image_type(mosaic.size, 1, bool), planes))

    def load(self, plane: int, region: Region) -> Array:
        gaps = np.ones((*region.size, 1), bool)
        for _, part in self.mosaic.within(plane, region):
            gaps[part.within(region)] = False
        return gaps


def _of_channels(root: Element, mosaic: _Mosaic) -> Meaning:
    def listed(path: str) -> list[Element]:
        found = dict(enumerate(root.iterfind(f"{path}/Channels/Channel")))
        return [found.get(number, Element("none")) for number in mosaic.channels]

    taken, shown = listed(f"{_IMAGE}/Dimensions"), listed("Metadata/DisplaySetting")
    names = [a.get("Name") or b.get("Name") for a, b in zip(taken, shown, strict=True)]
    meaning = named_channels(names, mosaic.is_rgb)
    if mosaic.dtype.kind != "u":
        return meaning
    most, bits = np.iinfo(mosaic.dtype).max, root.findtext(f"{_IMAGE}/ComponentBitCount", "")
    meaning = meaning.but(white=min(2 ** int(bits) - 1, most) or most if bits.isdecimal() else None)
    if mosaic.is_rgb:
        return meaning
    colors = [(each.findtext("Color") or "FFFFFF")[-6:].upper() for each in shown]
    # As shares of the dtype's range.
    windows = [
        [float(each.findtext("Low") or 0), float(each.findtext("High") or 1)] for each in shown
    ]
    return meaning.but(
        channel_colors=None if set(colors) == {"FFFFFF"} else colors,
        windows=(most * np.array(windows)).tolist() if any(w != [0, 1] for w in windows) else None,
    )


def _place(root: Element, scene: Element, mosaic: _Mosaic) -> Meaning:
    distances = (f"Metadata/Scaling/Items/Distance[@Id='{axis}']/Value" for axis in "ZYX")
    z, y, x = (measure(root.findtext(path), "m", MICROMETERS) for path in distances)
    interval = root.findtext(f"{_IMAGE}/Dimensions/T/Positions/Interval/Increment")
    date = re.match(r"[-\d]{10}T[:\d]{8}", root.findtext(f"{_IMAGE}/AcquisitionDateAndTime", ""))
    meaning = Meaning(
        plane_dims=[_PLANE_AXES[axis] for axis in mosaic.axes],
        z_step=z if "Z" in mosaic.axes else None,
        t_step=measure(interval, "s", SECONDS) if "T" in mosaic.axes else None,
        date=date[0] if date else None,
    )
    if not (y and x):
        return meaning
    stage = scene.find("Positions/Position")
    stated = "" if stage is None else f"{stage.get('X', 0)},{stage.get('Y', 0)}"
    center = (scene.findtext("CenterPosition") or stated).split(",")[::-1]
    axes = zip(center, (y, x), mosaic.size, strict=True)
    corner = [float(at) - side * (n - 1) / 2 for at, side, n in axes] if len(center) == 2 else None
    return meaning.but(pixel_size=[y, x], position=corner)
