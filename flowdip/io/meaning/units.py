"""Lengths in micrometers and times in seconds, from the units that files use."""

import math
from typing import Any

from flowdip.io.meaning.record import Meaning

INCH = 25_400.0
MICROMETERS = {
    name: length
    for length, names in {
        1e-6: ("pm", "picometer"),
        1e-4: ("å", "angstrom"),
        1e-3: ("nm", "nanometer"),
        1.0: ("µm", "μm", "um", "\\u00b5m", "micron", "microns", "micrometer"),
        1e3: ("mm", "millimeter"),
        1e4: ("cm", "centimeter"),
        INCH: ("in", "inch"),
        1e6: ("m", "meter"),
        1e9: ("km", "kilometer"),
    }.items()
    for name in names
}
SECONDS = {
    name: length
    for length, names in {
        1e-9: ("ns", "nanosecond"),
        1e-6: ("µs", "μs", "us", "usec", "microsecond"),
        1e-3: ("ms", "msec", "millisecond"),
        1.0: ("s", "sec", "second"),
        60.0: ("min", "minute"),
        3600.0: ("h", "hr", "hour"),
    }.items()
    for name in names
}

_LEAST_TRUE_DPI = 400
"""Screens, printers and cameras' defaults stay below this. Scanners and microscopes pass it."""


def finite(value: Any) -> float | None:
    """A number from a file, if it is one."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None


def measure(value: Any, unit: Any, units: dict[str, float]) -> float | None:
    """A length or time from a file in the unit that is used here, if it makes sense."""
    try:
        result = float(value) * units[str(unit).lower()]
    except (KeyError, TypeError, ValueError):
        return None
    return result if 0 < result < math.inf else None


def from_resolution(density_y: Any, density_x: Any, unit: float | None) -> Meaning:
    """From a plain resolution field, which counts the pixels to `unit` micrometers.

    Most programs fill that with a screen's, so only a fine one is taken for the pixels' true size.
    """
    if not (unit and all(each and 0 < each < math.inf for each in (density_y, density_x))):
        return Meaning()
    size = [float(unit / density_y), float(unit / density_x)]
    if round(INCH / max(size)) >= _LEAST_TRUE_DPI:
        return Meaning(pixel_size=size)
    return Meaning(dpi=[INCH / side for side in size])


def printed_size(meaning: Meaning) -> list[float] | None:
    """The height and width of a pixel, in micrometers, that a plain resolution field is to give."""
    if meaning.pixel_size:
        return list(meaning.pixel_size)
    return [INCH / each for each in meaning.dpi] if meaning.dpi else None
