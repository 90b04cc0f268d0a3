"""GeoTIFF's tags, both ways. GeoJP2 has the same ones."""

from typing import Any

import numpy as np

from flowdip.io.meaning.crs import Crs, counts_from_centers
from flowdip.io.meaning.record import Meaning

_PIXEL_SCALE, _TIEPOINTS, _MATRIX = 33550, 33922, 34264
_KEYS, _DOUBLES, _TEXT, _RPCS = 34735, 34736, 34737, 50844
_RPC_COUNT = 92


def from_tags(tags: Any) -> Meaning:
    """From the tags of a tifffile page, whose file is open."""

    def numbers(code: int) -> list[Any]:
        return list(np.ravel(tags.valueof(code, ())).tolist())

    scale, points, matrix, rpcs = map(numbers, (_PIXEL_SCALE, _TIEPOINTS, _MATRIX, _RPCS))
    found: dict[str, Any] = {"geo_keys": numbers(_KEYS), "geo_doubles": numbers(_DOUBLES)}
    if tag := tags.get(_TEXT):
        # Keys point into the text by byte, so it is kept as it is, white space and all.
        tag.parent.filehandle.seek(tag.valueoffset)
        found["geo_text"] = tag.parent.filehandle.read(tag.count).rstrip(b"\0").decode("latin-1")
    if len(scale) >= 2 and scale[0] and scale[1] and len(points) >= 6:
        x, y, _, east, north = points[:5]
        width, height = scale[0], abs(scale[1])
        found["transform"] = [width, 0, east - x * width, 0, -height, north + y * height]
    elif len(matrix) == 16:
        found["transform"] = [matrix[index] for index in (0, 1, 3, 4, 5, 7)]
    else:
        found["tiepoints"] = points[: len(points) // 6 * 6]
    if len(rpcs) == _RPC_COUNT:
        found["rpcs"] = rpcs
    return _shifted(Meaning(**{key: value for key, value in found.items() if value}), -0.5)


def flaws(tags: Any) -> list[str]:
    """What of the tags is not followed, each as a clause for the user."""
    if any(np.ravel(tags.valueof(_PIXEL_SCALE, ()))[1:2] < 0):
        return ["the negative sign of its pixel height is left out, and north is up, as in GDAL"]
    return []


def to_tags(meaning: Meaning) -> dict[int, Any]:
    """Arrays and text, by the tag's code."""
    if not meaning.geo_keys and (crs := Crs.of(meaning)):
        meaning = crs.as_geo_keys().over(meaning)
    meaning = _shifted(meaning, 0.5)
    doubles = {_TIEPOINTS: meaning.tiepoints, _DOUBLES: meaning.geo_doubles, _RPCS: meaning.rpcs}
    if meaning.transform:
        a, b, c, d, e, f = meaning.transform
        if b == d == 0 and a > 0 > e:
            doubles |= {_PIXEL_SCALE: [a, -e, 0], _TIEPOINTS: [0, 0, 0, c, f, 0]}
        else:
            doubles[_MATRIX] = [a, b, 0, c, d, e, 0, f, 0, 0, 0, 0, 0, 0, 0, 1]
    tags: dict[int, Any] = {code: np.array(each, "<f8") for code, each in doubles.items() if each}
    if meaning.geo_keys:
        tags[_KEYS] = np.array(meaning.geo_keys, "<u2")
    if meaning.geo_text:
        tags[_TEXT] = meaning.geo_text
    return tags


def _shifted(meaning: Meaning, step: float) -> Meaning:
    """Some files count from the first pixel's center. A Meaning always counts from its corner."""
    if not counts_from_centers(meaning.geo_keys or ()):
        return meaning
    if meaning.transform:
        a, b, c, d, e, f = meaning.transform
        return meaning.but(transform=[a, b, c + step * (a + b), d, e, f + step * (d + e)])
    points = enumerate(meaning.tiepoints or ())
    return meaning.but(tiepoints=[value - step * (at % 6 < 2) for at, value in points] or None)
