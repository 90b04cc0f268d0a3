"""All that a file's header tells, as plain values."""

import io
from typing import Any

from flowdip.io.choices import ChoiceNeeded, Choices
from flowdip.io.meaning import own
from flowdip.io.meaning.crs import Crs
from flowdip.io.meaning.record import CRS_FIELDS
from flowdip.io.reader import Reader
from flowdip.io.sources import name_of, open_with
from flowdip.io.writer import Content


def summarize(source: Any) -> dict[str, Any]:
    """Of a file that needs a choice before it can be read, this gives only the choices."""
    choices = Choices()
    try:
        facts = _facts(open_with(source, choices))
    except ChoiceNeeded:
        facts = {"path": name_of(source)}
    offered = {key: options for key, options in choices.offered.items() if len(options) > 1}
    return facts | ({"choices": offered} if offered else {})


def _facts(reader: Reader) -> dict[str, Any]:
    source = reader.source
    raster = source.colormap.image if source.colormap else source.type
    content = Content(raster, source.planes)
    meaning = content.meaning
    is_one_chunk = source.chunk and raster.bounds.grid(source.chunk) == (1, 1)
    facts = {
        "path": reader.name,
        "format": reader.format,
        "height": raster.height,
        "width": raster.width,
        "planes": dict(zip(content.plane_dims, source.planes, strict=True)),
        "shape": list(content.shape),
        "dtype": raster.dtype.name,
        **own.to_attributes(meaning.but(**dict.fromkeys(CRS_FIELDS))),
        "palette": source.colormap and len(source.colormap.colors),
        "crs": (crs := Crs.of(meaning)) and str(crs),
        "icc": meaning.icc and _profile_name(meaning.icc),
        "color_table": meaning.color_table and len(meaning.color_table) // 4,
        "mask_of_holes": reader.holes and True,
        "streams": not is_one_chunk or content.plane_count > 1,
        "storage": reader.storage,
    }
    return {key: value for key, value in facts.items() if value is not None}


def _profile_name(profile: bytes) -> str:
    from PIL import ImageCms

    try:
        return ImageCms.getProfileDescription(io.BytesIO(profile)).strip()
    except ImageCms.PyCMSError:
        return "unreadable"
