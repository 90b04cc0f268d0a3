"""Finding an image in OME-Zarr: a well and a field of a plate, a series, labels and a level."""

import itertools
from typing import Any

import numpy as np

from flowdip.errors import InputError
from flowdip.graph.numbers import white_of
from flowdip.io.choices import Choices
from flowdip.io.formats.arrays import LabeledReader
from flowdip.io.formats.zarr.groups import member
from flowdip.io.formats.zarr.plain_chunks import for_reading
from flowdip.io.meaning import ngff, own
from flowdip.io.meaning.axes import axes_of
from flowdip.io.meaning.labels import Labels
from flowdip.io.meaning.ngff import Multiscale, attributes_of
from flowdip.io.reader import Reader

_NO_LABELS = "none"


def is_ome(group: Any) -> bool:
    attrs = attributes_of(group)
    forms = {"plate": dict, "well": dict, "bioformats2raw.layout": int}
    is_of_labels = isinstance(attrs.get("labels"), list) and any(
        "multiscales" in attributes_of(found)
        for name in attrs["labels"][:1]
        if (found := member(group, str(name))) is not None
    )
    is_holder = any(isinstance(attrs.get(key), form) for key, form in forms.items())
    return bool(_multiscales(group)) or is_holder or is_of_labels


def read_image(group: Any, choices: Choices, *, is_label: bool = False) -> Reader:
    """The image that the choices lead to, from any group of the hierarchy."""
    group = _field(group, choices) if "plate" in attributes_of(group) else _series(group, choices)
    group = _field(group, choices)
    if (labels := _labels(group, choices)) is not None:
        group, is_label = labels, True
    if not (listed := _multiscales(group)):
        raise InputError(f"its group {group.path!r} holds no image")
    multiscale = listed[0]
    if len(listed) > 1 and "series" not in choices.offered:
        names = [str(each.stated.get("name") or "image") for each in listed]
        multiscale = listed[choices.pick("series", names, numbered=True, tell=True)]
    level = choices.pick("level", _described_levels(multiscale), numbered=True)
    return read_level(group, multiscale, level, choices, is_label=is_label)


def level_with_path(group: Any, path: str) -> tuple[Multiscale, int] | None:
    found = (each for each in _multiscales(group) if path in each.paths)
    return next(((each, each.paths.index(path)) for each in found), None)


def read_level(
    group: Any, multiscale: Multiscale, level: int, choices: Choices, *, is_label: bool
) -> Reader:
    full = _required(group, multiscale.paths[0])
    array = _required(group, multiscale.paths[level]) if level else full
    dims, record = multiscale.dims(array.ndim), own.from_record(group.attrs.get("flowdip") or {})
    if len(dims) != array.ndim:
        raise InputError(f"it names {len(dims)} axes, and its array has {array.ndim}")
    axes = axes_of(Labels(array.shape, array.dtype, dims))
    shapes = full.shape, array.shape
    place, coords, placement = ngff.place_of(multiscale, level, shapes, axes.y, axes.x)
    white = white_of(array.dtype) if record.kind == "mask" or not record.white else record.white
    standard = place.over(ngff.display_of(attributes_of(group), white, choices.left_out))
    record = ngff.record_at(record, placement, standard)
    meaning = standard.over(record)
    if (record.color_table or b"").rstrip(b"\0") == (standard.color_table or b"").rstrip(b"\0"):
        meaning = meaning.but(color_table=record.color_table)  # It has the unused rows too.
    has_bands = axes.channel is not None and array.shape[axes.channel] > 1
    meaning = meaning.but(
        space=meaning.space or ("bands" if has_bands else None),
        classes=meaning.classes or is_label or None,
    )
    dtype = np.dtype(bool if record.kind == "mask" else array.dtype)
    labels = Labels(array.shape, dtype, dims, coords, is_stored=True)
    reader = LabeledReader(for_reading(array), labels, choices, array.chunks, meaning)
    reader.format, reader.placement = "OME-Zarr", placement
    reader.storage = {"zarr_format": array.metadata.zarr_format, "chunks": list(array.chunks)}
    reader.storage["levels"] = len(multiscale.paths)
    return reader


def _multiscales(group: Any) -> list[Multiscale]:
    listed = attributes_of(group).get("multiscales")
    return [Multiscale(each) for each in listed] if isinstance(listed, list) else []


def _required(group: Any, path: str) -> Any:
    if (found := member(group, path)) is None:
        raise InputError(f"it lists {path!r}, which is not in it")
    return found


def _field(group: Any, choices: Choices) -> Any:
    """A plate's chosen well, or a well's chosen field. Any other group stands for itself."""
    attrs = attributes_of(group)
    if "plate" in attrs:
        wells = [each["path"] for each in attrs["plate"]["wells"]]
        by_short_name = {well.replace("/", ""): well for well in wells}
        if (wanted := choices.given.get("well")) in by_short_name:
            choices.given["well"] = by_short_name[wanted]
        return _required(group, wells[choices.pick("well", wells, default=None)])
    if "well" in attrs:
        fields = [each["path"] for each in attrs["well"]["images"]]
        return _required(group, fields[choices.pick("field", fields, numbered=True, tell=True)])
    return group


def _series(group: Any, choices: Choices) -> Any:
    """bioformats2raw numbers a file's images, and may list them."""
    if "bioformats2raw.layout" not in attributes_of(group) or _multiscales(group):
        return group
    index = member(group, "OME")
    paths = None if index is None else attributes_of(index).get("series")
    numbers = map(str, itertools.count())
    paths = paths or list(itertools.takewhile(lambda n: member(group, n) is not None, numbers))
    if not paths:
        raise InputError("it holds no image")
    found = [_required(group, path) for path in paths]
    names = [next((m.stated.get("name") for m in _multiscales(each)), None) for each in found]
    described = [str(name or path) for name, path in zip(names, paths, strict=True)]
    return found[choices.pick("series", described, numbered=True, tell=True)]


def _labels(group: Any, choices: Choices) -> Any:
    """The chosen image of labels, if one is chosen or the group holds nothing else."""
    if not _multiscales(group):
        names = attributes_of(group).get("labels")
        return _required(group, names[choices.pick("labels", names, None)]) if names else None
    holder = member(group, "labels")
    if holder is None or not (names := attributes_of(holder).get("labels")):
        return None
    if chosen := choices.pick("labels", [_NO_LABELS, *names]):
        return _required(holder, names[chosen - 1])
    if "labels" not in choices.given:
        choices.left_out.append(
            f"its labels ({', '.join(names)}) are not read (choose them by ending its name in "
            f"#labels={names[0]}, or the image in #labels={_NO_LABELS})"
        )
    return None


def _described_levels(multiscale: Multiscale) -> list[str]:
    """From the attributes alone, since opening every level would take a request for each."""
    widths = [
        next(
            (m["scale"][-1] for m in each.get("coordinateTransformations") or () if "scale" in m), 0
        )
        for each in multiscale.stated["datasets"]
    ]
    return [
        f"1/{width / widths[0]:.4g} of the full size" if width and widths[0] else path
        for path, width in zip(multiscale.paths, widths, strict=True)
    ]
