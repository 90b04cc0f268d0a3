"""The Open Microscopy Environment's axes, and its XML."""

import itertools
from collections.abc import Iterator
from datetime import datetime
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from flowdip.errors import UsageError
from flowdip.graph.numbers import DType
from flowdip.graph.types import image_of
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import MICROMETERS, SECONDS, finite, measure
from flowdip.io.meaning.xml_text import xml_text
from flowdip.io.writer import Content

MOST_LISTED_PLANES = 4096

_NAMESPACE = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_WHITE = "FFFFFF"
"""The color of a channel that has none of its own."""
_PIXEL_TYPES = {
    "bool": "bit",
    **{name: name for name in ("int8", "int16", "int32", "uint8", "uint16", "uint32")},
    "float32": "float",
    "float64": "double",
    "complex64": "complex",
    "complex128": "double-complex",
}


def plane_axes(content: Content) -> tuple[str, ...]:
    """Each leading axis as `t` or `z`. One with another name is depth, if that is free."""
    if len(content.planes) > 2:
        raise UsageError(
            f"OME has two axes for planes, and this stack has {len(content.planes)}. "
            "Mend: write a plain .tif, or a plain .zarr without --pyramid."
        )
    known = [{"t": "t", "time": "t", "z": "z"}.get(str(dim).lower()) for dim in content.plane_dims]
    if len(known) == 1:
        return (known[0] or "z",)
    return (
        ("z", "t") if known and (known[0] == "z" or known[1] == "t") else ("t", "z")[: len(known)]
    )


def pixel_type(dtype: DType) -> str:
    if dtype.name not in _PIXEL_TYPES:
        raise UsageError(
            f"OME-TIFF cannot hold {dtype}. Mend: put Cast last, or write a plain .tif file."
        )
    return _PIXEL_TYPES[dtype.name]


def to_xml(content: Content, samples: int, dtype: DType, own: str) -> str:
    """For pages of `samples` channels each, with the channels of a plane next to each other.

    `dtype` is the one that is stored, and `own` flowdip's record in JSON.
    """
    meaning = content.meaning
    root = Element("OME", xmlns=_NAMESPACE, Creator="flowdip")
    if meaning.copyright:
        SubElement(SubElement(root, "Rights"), "RightsHeld").text = xml_text(meaning.copyright)
    image = SubElement(root, "Image", ID="Image:0")
    if date := _date(meaning.date):
        SubElement(image, "AcquisitionDate").text = date
    fields = _attributes(_pixels(content, dtype))
    pixels = SubElement(image, "Pixels", fields, Interleaved=str(samples > 1).lower())
    names = content.type.channels[::samples]
    for number, name in enumerate(names):
        channel = SubElement(pixels, "Channel", ID=f"Channel:0:{number}")
        channel.set("SamplesPerPixel", str(samples))
        if samples == 1:
            channel.set("Name", xml_text(name))
        if samples == 1 and meaning.channel_colors:
            rgba = bytes.fromhex(meaning.channel_colors[number] + "FF")
            channel.set("Color", str(int.from_bytes(rgba, signed=True)))
    SubElement(pixels, "TiffData", IFD="0", PlaneCount=str(content.plane_count * len(names)))
    for plane in _planes(meaning, int(fields["SizeT"]), int(fields["SizeZ"]), len(names)):
        SubElement(pixels, "Plane", _attributes(plane))
    SubElement(image, "AnnotationRef", ID="Annotation:0")
    notes = SubElement(root, "StructuredAnnotations")
    note = SubElement(notes, "CommentAnnotation", ID="Annotation:0", Namespace="flowdip")
    SubElement(note, "Value").text = own
    # Not in ASCII, since Bio-Formats garbles references to characters.
    return '<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root, "unicode")


def stated_fields(meaning: Meaning, samples: int) -> list[str]:
    """Those fields of the meaning that `from_xml` gives back from what `to_xml` writes."""
    has_colors = samples == 1 and set(meaning.channel_colors or ()) != {_WHITE}
    always = ["pixel_size", "z_step", "t_step", "position", "z_position"]
    return always + ["channel_colors"] * has_colors


def _attributes(fields: dict[str, Any]) -> dict[str, str]:
    return {key: str(value) for key, value in fields.items() if value is not None}


def _pixels(content: Content, dtype: DType) -> dict[str, Any]:
    raster, axes, meaning = content.type, plane_axes(content), content.meaning
    lengths = dict(zip(axes, content.planes, strict=True))
    height, width = meaning.pixel_size or (None, None)
    bits = int(image_of(raster).white).bit_length()
    has_bits = raster.dtype.kind == "u" and image_of(raster).white == 2**bits - 1
    return {
        "ID": "Pixels:0",
        "DimensionOrder": "XYCTZ" if axes == ("z", "t") else "XYCZT",
        "Type": pixel_type(dtype),
        "SignificantBits": bits if has_bits and bits <= 8 * raster.dtype.itemsize else None,
        "BigEndian": "false",
        "SizeX": raster.width,
        "SizeY": raster.height,
        "SizeC": len(raster.channels),
        "SizeZ": lengths.get("z", 1),
        "SizeT": lengths.get("t", 1),
        "PhysicalSizeX": width,
        "PhysicalSizeY": height,
        "PhysicalSizeZ": meaning.z_step,
        "TimeIncrement": meaning.t_step,
    }


def _planes(meaning: Meaning, times: int, depths: int, channels: int) -> Iterator[dict[str, Any]]:
    """Where the stage was for each page, if that is known. Of very many, only for the first."""
    if meaning.position is None and meaning.z_position is None:
        return
    y, x = meaning.position or (None, None)
    is_listed = times * depths * channels <= MOST_LISTED_PLANES
    counts = (times, depths, channels) if is_listed else (1, 1, 1)
    for time, depth, channel in itertools.product(*map(range, counts)):
        z = meaning.z_position
        if z is not None and depth:
            z = z + depth * meaning.z_step if meaning.z_step else None
        plane: dict[str, Any] = {"TheZ": depth, "TheT": time, "TheC": channel}
        for axis, place in zip("XYZ", (x, y, z), strict=True):
            if place is not None:
                plane |= {f"Position{axis}": place, f"Position{axis}Unit": "µm"}
        yield plane


def from_xml(xml: str, dtype: DType, image: int = 0) -> tuple[Meaning, str]:
    """The meaning of the Image with this index, and the JSON that flowdip put in, if it did."""
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        return Meaning(), ""
    images = root.findall("{*}Image")
    if image >= len(images) or (pixels := images[image].find("{*}Pixels")) is None:
        return Meaning(), ""

    def physical(name: str, unit: str, units: dict[str, float]) -> float | None:
        return measure(pixels.get(name), pixels.get(name + "Unit", unit), units)

    height, width, depth = (physical(f"PhysicalSize{axis}", "µm", MICROMETERS) for axis in "YXZ")
    y, x, z = (_position(images[image], axis) for axis in "YXZ")
    channels = pixels.findall("{*}Channel")
    names, colors = [each.get("Name") for each in channels], list(map(_color, channels))
    bits = int(finite(pixels.get("SignificantBits")) or 0)
    rights = (root.findtext(f"{{*}}Rights/{{*}}Rights{part}", "") for part in ("Holder", "Held"))
    meaning = Meaning(
        pixel_size=[height, width] if height and width else None,
        z_step=depth,
        t_step=physical("TimeIncrement", "s", SECONDS),
        position=None if y is None or x is None else [y, x],
        z_position=z,
        channels=[name or str(n) for n, name in enumerate(names)] if any(names) else None,
        channel_colors=colors if set(colors) - {_WHITE} else None,
        white=2**bits - 1 if dtype.kind == "u" and 1 < bits < 8 * dtype.itemsize else None,
        date=_date(images[image].findtext("{*}AcquisitionDate")),
        copyright=", ".join(filter(None, map(str.strip, rights))) or None,
    )
    return meaning, root.findtext(".//{*}CommentAnnotation[@Namespace='flowdip']/{*}Value", "")


def _position(image: Element, axis: str) -> float | None:
    """That of the first plane, in micrometers. OME's default unit for it is no known length."""
    first = image.iterfind("{*}Pixels/{*}Plane[@TheZ='0'][@TheT='0']")
    stated = [(plane, f"Position{axis}") for plane in first]
    for element, name in (*stated, *((each, axis) for each in image.iterfind("{*}StageLabel"))):
        place, unit = finite(element.get(name)), measure(1, element.get(name + "Unit"), MICROMETERS)
        if place is not None and unit:
            return place * unit
    return None


def _color(channel: Element) -> str:
    """OME has it as RGBA in a signed number."""
    rgba = finite(channel.get("Color"))
    return _WHITE if rgba is None else f"{int(rgba) >> 8 & 0xFFFFFF:06X}"


def _date(text: str | None) -> str | None:
    try:
        return datetime.fromisoformat((text or "").strip()).isoformat()
    except ValueError:
        return None
