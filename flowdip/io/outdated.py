"""Clearing away the files beside an output that describe the one it replaced."""

import contextlib
import glob
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from flowdip.io.meaning import gdal
from flowdip.io.meaning.record import Meaning
from flowdip.io.storage.locating import DERIVED_ENDINGS
from flowdip.io.storage.location import LocalFile
from flowdip.io.views.sidecars import from_rpc_text, is_sidecar, rpc_files, world_files


def remove_outdated(path: Path, meaning: Meaning, *, holds_place: bool) -> None:
    """`meaning` is that of the new file at `path`. A place that is still true stays beside it."""
    for ending in DERIVED_ENDINGS:
        sidecar = path.with_name(path.name + ending)
        if LocalFile(sidecar).is_file():
            is_place = ending == ".aux.xml" and not holds_place
            if not (is_place and _reduce_to_place(sidecar, meaning)):
                _remove(sidecar, path)


def remove_outdated_places(path: Path, meaning: Meaning) -> None:
    """World and RPC files are named after the stem, so they may be another image's."""
    image = LocalFile(path)
    for names, parse in (
        (world_files(image), gdal.from_world_file),
        (rpc_files(image), from_rpc_text),
    ):
        for sidecar in (path.with_name(name) for name in names if (image.parent / name).is_file()):
            with contextlib.suppress(ValueError, FileNotFoundError):
                if _is_same_place(parse(sidecar.read_bytes()), meaning):
                    continue
                if rival := _other_image(sidecar, path):
                    _warn(sidecar, path, f"it may belong to {rival.name}")
                else:
                    _remove(sidecar, path)


def _other_image(sidecar: Path, path: Path) -> Path | None:
    for other in map(LocalFile, path.parent.glob(f"{glob.escape(path.stem)}.*")):
        is_image = other.where != path and not is_sidecar(other.name)
        if is_image and sidecar.name in (*world_files(other), *rpc_files(other)):
            return other.where
    return None


def _is_same_place(stated: Meaning, meaning: Meaning) -> bool:
    pairs = ((getattr(stated, key), getattr(meaning, key)) for key in ("transform", "rpcs"))
    return any(old and new and np.allclose(old, new, rtol=1e-12, atol=0) for old, new in pairs)


def _reduce_to_place(sidecar: Path, meaning: Meaning) -> bool:
    """For a PNG or a JPEG, the .aux.xml may be all that tells where it lies."""
    with contextlib.suppress(ValueError, OSError):
        stated = gdal.from_aux_xml(text := sidecar.read_bytes(), 1, np.dtype(float))
        is_only_crs = not stated.transform and meaning.transform and stated.crs_wkt
        if _is_same_place(stated, meaning) or (is_only_crs and stated.crs_wkt == meaning.crs_wkt):
            root = ElementTree.fromstring(text)
            root[:] = [each for each in root if each.tag in ("SRS", "GeoTransform")]
            sidecar.write_bytes(ElementTree.tostring(root))
            return True
    return False


def _remove(sidecar: Path, path: Path) -> None:
    try:
        sidecar.unlink(missing_ok=True)
    except OSError as error:
        _warn(sidecar, path, f"it cannot be removed ({error.strerror})")


def _warn(sidecar: Path, path: Path, cause: str) -> None:
    warnings.warn(
        f"{sidecar} does not describe the new {path.name}, and is left there since {cause}. "
        "Mend: move one of them away.",
        stacklevel=2,
    )
