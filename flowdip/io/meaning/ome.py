"""The Open Microscopy Environment's axes, and its XML."""

import json
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from flowdip.errors import UsageError
from flowdip.graph.numbers import DType
from flowdip.graph.types import image_of
from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import MICROMETERS, SECONDS, measure
from flowdip.io.meaning.xml_text import xml_text
from flowdip.io.writer import Content

_NAMESPACE = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_PIXEL_TYPES = {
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


def to_xml(content: Content, samples: int, own: dict[str, Any]) -> str:
    """For pages of `samples` channels each, with the channels of a plane next to each other."""
    root = Element("OME", xmlns=_NAMESPACE, Creator="flowdip")
    image = SubElement(root, "Image", ID="Image:0")
    fields = {key: str(value) for key, value in _pixels(content).items()}
    pixels = SubElement(image, "Pixels", fields, Interleaved=str(samples > 1).lower())
    names = content.type.channels[::samples]
    for number, name in enumerate(names):
        channel = SubElement(pixels, "Channel", ID=f"Channel:0:{number}")
        channel.set("SamplesPerPixel", str(samples))
        if samples == 1:
            channel.set("Name", xml_text(name))
    SubElement(pixels, "TiffData", IFD="0", PlaneCount=str(content.plane_count * len(names)))
    SubElement(image, "AnnotationRef", ID="Annotation:0")
    notes = SubElement(root, "StructuredAnnotations")
    note = SubElement(notes, "CommentAnnotation", ID="Annotation:0", Namespace="flowdip")
    SubElement(note, "Value").text = json.dumps(own)
    body: str = ElementTree.tostring(root, "us-ascii").decode()
    return '<?xml version="1.0" encoding="UTF-8"?>' + body


def _pixels(content: Content) -> dict[str, Any]:
    raster, axes, metadata = content.type, plane_axes(content), content.meaning.stated()
    lengths = dict(zip(axes, content.planes, strict=True))
    height, width = metadata.get("pixel_size", (None, None))
    bits = int(image_of(raster).white).bit_length()
    has_bits = raster.dtype.kind == "u" and image_of(raster).white == 2**bits - 1
    fields = {
        "ID": "Pixels:0",
        "DimensionOrder": "XYCTZ" if axes == ("z", "t") else "XYCZT",
        "Type": pixel_type(content.stored_dtype),
        "SignificantBits": bits if has_bits and bits <= 8 * raster.dtype.itemsize else None,
        "SizeX": raster.width,
        "SizeY": raster.height,
        "SizeC": len(raster.channels),
        "SizeZ": lengths.get("z", 1),
        "SizeT": lengths.get("t", 1),
        "PhysicalSizeX": width,
        "PhysicalSizeY": height,
        "PhysicalSizeZ": metadata.get("z_step"),
        "TimeIncrement": metadata.get("t_step"),
    }
    return {key: value for key, value in fields.items() if value is not None}


def from_xml(xml: str, dtype: DType, image: int = 0) -> tuple[Meaning, str]:
    """The meaning of the Image with this index, and the JSON that flowdip put in, if it did."""
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        return Meaning(), ""
    if image >= len(images := root.findall("{*}Image/{*}Pixels")):
        return Meaning(), ""
    pixels = images[image]

    def physical(name: str, unit: str, units: dict[str, float]) -> float | None:
        return measure(pixels.get(name), pixels.get(name + "Unit", unit), units)

    height, width, depth = (physical(f"PhysicalSize{axis}", "µm", MICROMETERS) for axis in "YXZ")
    names = [each.get("Name") for each in pixels.findall("{*}Channel")]
    bits = int(pixels.get("SignificantBits", 0))
    attributes: dict[str, Any] = {
        "pixel_size": [height, width] if height and width else None,
        "z_step": depth,
        "t_step": physical("TimeIncrement", "s", SECONDS),
        "channels": [name or str(n) for n, name in enumerate(names)] if any(names) else None,
        "white": 2**bits - 1 if dtype.kind == "u" and 1 < bits < 8 * dtype.itemsize else None,
    }
    return Meaning(**attributes), root.findtext(
        ".//{*}CommentAnnotation[@Namespace='flowdip']/{*}Value", ""
    )
