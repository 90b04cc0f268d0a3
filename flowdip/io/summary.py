"""All that a file's header tells, as plain values."""

import base64
import io
from typing import Any

from flowdip.io.base import Content, Reader
from flowdip.io.formats.tiff.geo import geo_key
from flowdip.io.meaning.attributes import describe

_PROJECTED_KEY, _GEOGRAPHIC_KEY, _USER_DEFINED = 3072, 2048, 32767


def summarize(reader: Reader) -> dict[str, Any]:
    source = reader.source
    raster = source.colormap.image if source.colormap else source.type
    content = Content(raster, source.planes)
    facts = {
        "path": reader.name,
        "format": reader.format,
        "height": raster.height,
        "width": raster.width,
        "planes": dict(zip(content.plane_dims, source.planes, strict=True)),
        "shape": list(content.shape),
        "dtype": raster.dtype.name,
        **describe(raster),
    }
    if source.colormap:
        facts["palette"] = len(source.colormap.colors)
    if "geo_keys" in facts:
        facts["crs"] = _crs(facts)
    if "icc" in facts:
        facts["icc"] = _profile_name(facts["icc"])
    facts["streams"] = not source.chunk or raster.bounds.grid(source.chunk) != (1, 1)
    facts["storage"] = reader.storage
    return {key: value for key, value in facts.items() if not key.startswith("geo_")}


def _crs(facts: dict[str, Any]) -> str:
    code = geo_key(facts, _PROJECTED_KEY) or geo_key(facts, _GEOGRAPHIC_KEY)
    if code and code != _USER_DEFINED:
        return f"EPSG:{code}"
    return str(facts.get("geo_text", "").partition("|")[0] or "user-defined")


def _profile_name(encoded: str) -> str:
    from PIL import ImageCms

    try:
        return ImageCms.getProfileDescription(io.BytesIO(base64.b64decode(encoded))).strip()
    except ImageCms.PyCMSError:
        return "unreadable"
