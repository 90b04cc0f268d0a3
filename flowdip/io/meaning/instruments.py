"""What microscopes write into TIFF files, under tags of their own.

Their resolution tags are mostly those of a screen. A stage position is passed on as the instrument
gives it, as Bio-Formats does.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

from flowdip.io.meaning.record import Meaning
from flowdip.io.meaning.units import MICROMETERS, SECONDS, measure

MALFORMED = (LookupError, TypeError, ValueError, ArithmeticError, ElementTree.ParseError)
"""What a vendor's notes may raise. They vary by version, and the pixels do not depend on them."""

_MICRO_MANAGER = 51123
_ZEISS_WIDTH = 1024
"""The width of the image to which the unnamed numbers in a Zeiss header apply."""


def from_tiff(tiff: Any, page: Any) -> Meaning:
    meaning = Meaning()
    for kind, read in _READERS.items():
        if getattr(tiff, f"is_{kind}"):
            with contextlib.suppress(*MALFORMED):
                meaning = meaning.over(read(tiff, page))
    return meaning


def sized(height: Any, width: Any, unit: Any) -> Meaning:
    """With this pixel size, if it makes sense."""
    y, x = (measure(side, unit, MICROMETERS) for side in (height, width))
    return Meaning(pixel_size=[y, x] if y and x else None)


def _stage(y: Any, x: Any, z: Any, unit: str) -> Meaning:
    def micrometers(value: Any) -> float | None:
        with contextlib.suppress(TypeError, ValueError):
            return float(value) * MICROMETERS[unit] if math.isfinite(float(value)) else None
        return None

    y, x, z = map(micrometers, (y, x, z))
    return Meaning(position=None if None in (y, x) else [y, x], z_position=z)


def _thermo_fisher(tiff: Any, page: Any) -> Meaning:
    fields = tiff.fei_metadata
    scan, stage = fields.get("Scan") or fields["EScan"], fields.get("Stage", {})
    place = _stage(stage.get("StageY"), stage.get("StageX"), stage.get("StageZ"), "m")
    return sized(scan.get("PixelHeight"), scan.get("PixelWidth"), "m").over(place)


def _zeiss_sem(tiff: Any, page: Any) -> Meaning:
    """Each field is (title, value, unit)."""
    fields = tiff.sem_metadata

    def length(key: str) -> float | None:
        with contextlib.suppress(LookupError, TypeError):
            return float(fields[key][1] * MICROMETERS[fields[key][2]])
        return None

    side = length("ap_image_pixel_size") or fields[""][3] * 1e6 * _ZEISS_WIDTH / page.imagewidth
    y, x, z = (length(f"ap_stage_at_{axis}") for axis in "yxz")
    return sized(side, side, "µm").over(_stage(y, x, z, "µm"))


def _zeiss_lsm(tiff: Any, page: Any) -> Meaning:
    fields = tiff.lsm_metadata
    channels, positions = fields.get("ChannelColors") or {}, fields.get("Positions", ())
    x, y, z = positions[0] if len(positions) == 1 else (None, None, None)
    has_depth, has_time = fields["DimensionZ"] > 1, fields["DimensionTime"] > 1
    colors = [bytes(color[:3]).hex().upper() for color in channels.get("Colors", ())]
    return sized(fields["VoxelSizeY"], fields["VoxelSizeX"], "m").over(
        Meaning(
            z_step=measure(fields["VoxelSizeZ"], "m", MICROMETERS) if has_depth else None,
            t_step=measure(fields.get("TimeIntervall"), "s", SECONDS) if has_time else None,
            channels=channels.get("ColorNames") or None,
            channel_colors=colors or None,
        ),
        _stage(y, x, z, "m"),
    )


def _fluoview(tiff: Any, page: Any) -> Meaning:
    """Each dimension is (name, length, origin, step, unit)."""
    axes = {each[0].upper(): each[3:] for each in tiff.fluoview_metadata["Dimensions"]}

    def step(name: str, units: dict[str, float]) -> float | None:
        value, unit = axes.get(name, (None, None))
        return measure(value, unit, units)

    return sized(step("Y", MICROMETERS), step("X", MICROMETERS), "µm").but(
        z_step=step("Z", MICROMETERS), t_step=step("T", SECONDS) or step("TIME", SECONDS)
    )


def _metamorph_stack(tiff: Any, page: Any) -> Meaning:
    fields = tiff.stk_metadata
    unit = fields.get("CalibrationUnits") if fields.get("SpatialCalibration") else None
    x, y = fields.get("StagePosition", [(None, None)])[0]
    depth = abs(fields["ZDistance"][0]) if fields["NumberPlanes"] > 1 else None
    size = sized(fields.get("YCalibration"), fields.get("XCalibration"), unit)
    return size.but(z_step=measure(depth, "µm", MICROMETERS)).over(_stage(y, x, None, "µm"))


def _metamorph_series(tiff: Any, page: Any) -> Meaning:
    fields = tiff.metaseries_metadata["PlaneInfo"]
    height, width, unit = (fields.get(f"spatial-calibration-{key}") for key in ("y", "x", "units"))
    y, x, z = map(fields.get, ("stage-position-y", "stage-position-x", "z-position"))
    size = sized(height, width, unit if fields.get("spatial-calibration-state") else None)
    return size.over(_stage(y, x, z, "µm"))


def _micro_manager(tiff: Any, page: Any) -> Meaning:
    fields = dict(page.tags.valueof(_MICRO_MANAGER))
    y, x, z = (fields.get(f"{axis}PositionUm") for axis in "YXZ")
    side = fields.get("PixelSizeUm") or fields.get("PixelSize_um")
    return sized(side, side, "µm").over(_stage(y, x, z, "µm"))


def _olympus_sis(tiff: Any, page: Any) -> Meaning:
    """An image that was never calibrated has pixels of one meter."""
    height, width = (tiff.sis_metadata[f"pixelsize{axis}"] for axis in "yx")
    return sized(height, width, "m" if width != 1 else None)


def _tvips(tiff: Any, page: Any) -> Meaning:
    return sized(tiff.tvips_metadata["PixelSizeY"], tiff.tvips_metadata["PixelSizeX"], "nm")


_READERS: dict[str, Callable[[Any, Any], Meaning]] = {
    "fei": _thermo_fisher,
    "sem": _zeiss_sem,
    "lsm": _zeiss_lsm,
    "fluoview": _fluoview,
    "stk": _metamorph_stack,
    "metaseries": _metamorph_series,
    "micromanager": _micro_manager,
    "sis": _olympus_sis,
    "tvips": _tvips,
}
"""By tifffile's name for each kind of file."""
