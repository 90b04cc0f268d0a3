"""A coordinate system, between GeoTIFF's keys and the text (WKT) that other conventions use.

It stays in the form that it came in, so a GeoTIFF's keys are copied untouched and load no library.
"""

import functools
import importlib.util
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flowdip.io.meaning.record import Meaning

_MODEL, _RASTER_TYPE, _GEOGRAPHIC, _PROJECTED, _CITATION = 1024, 1025, 2048, 3072, 3073
_VERTICAL, _USER_DEFINED, _PIXEL_IS_POINT = 4096, 32767, 2
_IS_PROJECTED, _IS_GEOGRAPHIC = 1, 2
_KEYS_TAG, _DOUBLES_TAG, _TEXT_TAG = 34735, 34736, 34737
_AS_TEXT = "ESRI PE String = "
"""GDAL and ArcGIS take a citation that starts with this for the system's definition."""


@dataclass(frozen=True, eq=False)
class Crs:
    text: str | None = None
    keys: Sequence[int] = ()
    doubles: Sequence[float] = ()
    citations: str = ""

    @classmethod
    def of(cls, meaning: Meaning) -> "Crs | None":
        keys, doubles = tuple(meaning.geo_keys or ()), tuple(meaning.geo_doubles or ())
        crs = cls(meaning.crs_wkt, keys, doubles, meaning.geo_text or "")
        is_stated = crs.text or any(name >= _GEOGRAPHIC for name in keys[4::4])
        return crs if is_stated else None

    @functools.cached_property
    def parsed(self) -> Any:
        """As a pyproj.CRS, or None. Keys that spell out a projection need the geo extra."""
        import pyproj

        cited = self.citations.partition(_AS_TEXT)[2].partition("|")[0]
        code, vertical = self._code(), geo_key(self.keys, _VERTICAL)
        heights = f"+{vertical}" if vertical and vertical != _USER_DEFINED else ""
        definition = self.text or (code and f"EPSG:{code}{heights}") or cited or self._by_gdal()
        try:
            return pyproj.CRS.from_user_input(definition) if definition else None
        except pyproj.exceptions.CRSError:
            return None

    def as_geo_keys(self) -> Meaning:
        """In GeoTIFF's form: by its EPSG code if it has one, and otherwise as cited text."""
        if self.keys:
            return Meaning(
                geo_keys=self.keys,
                geo_doubles=self.doubles or None,
                geo_text=self.citations or None,
            )
        crs, text = self.parsed, None
        is_plain = crs is not None and len(crs.axis_info) == 2 and not crs.is_bound
        code = crs.to_epsg(min_confidence=100) if is_plain else None
        if code and code < _USER_DEFINED and (crs.is_projected or crs.is_geographic):
            model = _IS_PROJECTED if crs.is_projected else _IS_GEOGRAPHIC
            last = [_PROJECTED if crs.is_projected else _GEOGRAPHIC, 0, 1, code]
        else:
            wkt = re.sub(r"[^ -{}~]", " ", self.text or "" if crs is None else crs.to_wkt())
            model, text = _USER_DEFINED, f"{_AS_TEXT}{wkt}|"
            last = [_CITATION, _TEXT_TAG, len(text), 0]
        keys = [1, 1, 0, 3, _MODEL, 0, 1, model, _RASTER_TYPE, 0, 1, 1, *last]
        return Meaning(geo_keys=keys, geo_text=text)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Crs):
            return NotImplemented
        if (self.text, self.keys, self.doubles) == (other.text, other.keys, other.doubles):
            return self.citations == other.citations or _AS_TEXT not in self.citations
        if self.parsed is None or other.parsed is None:
            return False
        return bool(self.parsed.to_2d().equals(other.parsed.to_2d(), ignore_axis_order=True))

    def __str__(self) -> str:
        if code := self._code():
            return f"EPSG:{code}"
        if (self.text or _AS_TEXT in self.citations) and self.parsed is not None:
            return ":".join(self.parsed.to_authority(min_confidence=100) or [self.parsed.name])
        return self.citations.partition("|")[0] or "user-defined"

    def _code(self) -> int | None:
        is_projected = geo_key(self.keys, _MODEL) not in (None, _IS_GEOGRAPHIC)
        code = geo_key(self.keys, _PROJECTED)
        code = code if code or is_projected else geo_key(self.keys, _GEOGRAPHIC)
        return None if code == _USER_DEFINED else code

    def _by_gdal(self) -> str | None:
        if not importlib.util.find_spec("rasterio"):
            return None
        import rasterio
        import tifffile

        arrays = {_KEYS_TAG: self.keys, _DOUBLES_TAG: self.doubles, 33550: (2, 2, 0)}
        arrays[33922] = (0,) * 6  # GDAL warns of a file without a transform.
        tags: list[Any] = [
            (code, "H" if code == _KEYS_TAG else "d", len(values), values)
            for code, values in arrays.items()
            if values
        ]
        tags.append((_TEXT_TAG, "s", 0, self.citations.encode("latin-1")))
        tifffile.imwrite(sample := io.BytesIO(), shape=(1, 1), dtype="u1", extratags=tags)
        with rasterio.MemoryFile(sample.getvalue()) as file, file.open() as dataset:
            return str(dataset.crs.to_wkt()) if dataset.crs else None


def geo_key(keys: Sequence[int], key: int) -> int | None:
    """The value of a key that is a plain number."""
    entries = (keys[at : at + 4] for at in range(4, len(keys) - 3, 4))
    return next((value for name, tag, _, value in entries if name == key and not tag), None)


def counts_from_centers(keys: Sequence[int]) -> bool:
    """Whether a GeoTIFF with these keys places the center of a pixel, and not its corner."""
    return geo_key(keys, _RASTER_TYPE) == _PIXEL_IS_POINT
