"""What the pixels of a rasterio dataset mean."""

from typing import Any

import numpy as np

from flowdip.readers import Array, Meaning, from_rpc_fields

_SPACES = {("red", "green", "blue"): "rgb", ("cyan", "magenta", "yellow", "black"): "cmyk"}


def meaning_of(dataset: Any) -> Meaning:
    return _of_bands(dataset).over(_place(dataset)).but(nodata=_shared_nodata(dataset))


def dtype_of(dataset: Any) -> np.dtype[Any]:
    return np.result_type(*("c8" if each == "complex_int16" else each for each in dataset.dtypes))


def as_xml(dataset: Any) -> str:
    """The text of a VRT in lower case, for what rasterio does not tell."""
    return "".join(dataset.tags(ns="xml:VRT").values()).lower()


def _mask_kinds(dataset: Any) -> set[str]:
    return {"+".join(sorted(flag.name for flag in band)) for band in dataset.mask_flag_enums}


def _shared_nodata(dataset: Any) -> float | None:
    """The value that marks holes, if it is the same in all bands and nothing outranks it."""
    is_shared = _mask_kinds(dataset) == {"nodata"} and len(set(map(str, dataset.nodatavals))) == 1
    return float(dataset.nodata) if is_shared else None


def has_mask(dataset: Any) -> bool:
    """Alpha is read as a channel."""
    return any(kind != "all_valid" and "alpha" not in kind for kind in _mask_kinds(dataset))


def palette_of(dataset: Any, nodata: float | None) -> Array | None:
    if dataset.count > 1 or dtype_of(dataset).name not in ("uint8", "uint16"):
        return None
    try:
        colors = np.array(list(dataset.colormap(1).values()), np.uint8).reshape(-1, 4)
    except ValueError:  # It has none.
        return None
    is_opaque = (colors[np.arange(len(colors)) != nodata, 3] == 255).all()
    return colors[:, :3] if is_opaque else colors


def _of_bands(dataset: Any) -> Meaning:
    roles = tuple(each.name for each in dataset.colorinterp)
    has_alpha = len(roles) > 1 and roles[-1] == "alpha"
    colors = roles[:-1] if has_alpha else roles
    space = "gray" if len(colors) == 1 else _SPACES.get(colors, "bands")
    names = [name or str(band) for band, name in enumerate(dataset.descriptions)]
    is_named = space == "bands" or (len(roles) == 1 and any(dataset.descriptions))
    bits = dataset.tags(1, ns="IMAGE_STRUCTURE").get("NBITS", "")
    kinds = {dataset.tags(band).get("LAYER_TYPE") for band in dataset.indexes}
    return Meaning(
        space=space,
        channels=[*names[: len(colors)], *["alpha"] * has_alpha] if is_named else None,
        white=2 ** int(bits) - 1 if bits.isdecimal() and dtype_of(dataset).kind == "u" else None,
        value_scales=list(dataset.scales),
        value_offsets=list(dataset.offsets),
        value_units=[unit or "" for unit in dataset.units],
        classes=kinds == {"thematic"} or "<categorynames>" in as_xml(dataset) or None,
    )


def _place(dataset: Any) -> Meaning:
    meaning, (points, crs) = from_rpc_fields(dataset.tags(ns="RPC")), dataset.gcps
    # For a file without a transform, rasterio gives the identity or, from some drivers, noise.
    has_transform = not dataset.transform.is_identity and abs(dataset.transform.determinant) > 1e-99
    if points and not has_transform:
        numbers = [n for at in points for n in (at.col, at.row, 0, at.x, at.y, at.z or 0)]
        return meaning.but(tiepoints=numbers, crs_wkt=crs.to_wkt() if crs else None)
    return meaning.but(
        transform=list(dataset.transform)[:6] if has_transform else None,
        crs_wkt=dataset.crs.to_wkt() if dataset.crs else None,
    )
