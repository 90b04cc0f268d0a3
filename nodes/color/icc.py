"""Embedded ICC profiles, read with Little CMS as steps that end in sRGB."""

import functools
import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flowdip import Array, Image, Mismatch
from flowdip.toolkit import float_dtype

from .colorimetry import SRGB_PRIMARIES, WHITES, chromaticity
from .formulas import decode_srgb
from .steps import Matrix, SrgbCurve, Step

_SIGNATURES = {"gray": b"GRAY", "rgb": b"RGB ", "cmyk": b"CMYK"}
_PROBE = (0, 0.02, 0.1, 0.25, 0.5, 0.75, 1)
_SRGB_TOLERANCE = 1e-3
"""In linear light. The sRGB profiles in use differ from one another by up to half of this."""
_MATRIX_TOLERANCE = 1e-5


def profile_of(image: Image) -> bytes | None:
    """The profile that the image was read with, if that is one for the channels it has now."""
    profile: bytes = image.origin.metadata.get("icc") or b""
    is_foreign = profile[16:20] in set(_SIGNATURES.values()) - {_SIGNATURES.get(image.space)}
    fits = image.space in _SIGNATURES and image.scales is None and not is_foreign
    return bytes(profile) if profile and fits else None


def without_profile(image: Image) -> Image:
    return image.but(origin=_stripped(image.origin)) if "icc" in image.origin.metadata else image


@functools.lru_cache(maxsize=8)
def _stripped(origin: Any) -> Any:
    # Origins compare by identity, and the planner does equal conversions once only if they match.
    return replace(origin, metadata={k: v for k, v in origin.metadata.items() if k != "icc"})


def steps_to_srgb(image: Image, profile: bytes, *, clip: bool) -> list[Step]:
    """From the image's values to sRGB in the same units. None are needed if they are sRGB."""
    probe = np.array(list(itertools.product(_PROBE, repeat=len(image.colors)))).T[:, None]
    try:
        light = _to_linear(probe, profile, image.space)
    except RuntimeError:
        raise Mismatch(
            "image",
            got=f"an embedded ICC profile that cannot be applied to {image.space} pixels",
            needs="a sound one, or none",
            mend="put ColorConvert(to='rgb', icc=false) first to ignore the profile",
        ) from None
    if image.space != "cmyk" and np.abs(light - decode_srgb(probe, 1)).max() < _SRGB_TOLERANCE:
        return []
    steps: list[Step] = [_LittleCms(profile, image.space, image.white)]
    if image.space != "cmyk" and image.dtype in (np.uint8, np.uint16):
        curves = _Curves(profile, image.space, image.white)
        primaries = _primaries(profile, image.space)
        modeled = np.tensordot(primaries, curves.at(probe[:, 0]), 1)
        if np.abs(modeled - light[:, 0]).max() < _MATRIX_TOLERANCE:
            steps = [curves, Matrix.of(primaries)]
    return [*steps, *[_Clip()] * clip, SrgbCurve(image.white, to_linear=False)]


@functools.cache
def _linear_profile() -> bytes:
    from imagecodecs import cms_profile

    white = (*chromaticity(WHITES["D65"]), 1.0)
    primaries = [value for primary in SRGB_PRIMARIES for value in (*primary, 1.0)]
    return cms_profile("rgb", whitepoint=white, primaries=primaries, gamma=1.0)


def _to_linear(values: Array, profile: bytes, space: str) -> Array:
    """Linear sRGB, not clipped, of (channel, y, x) from 0 to 1, with the perceptual intent."""
    from imagecodecs import cms_transform

    # Little CMS takes inks in percent.
    pixels = np.multiply(np.moveaxis(values, 0, -1), 100 if space == "cmyk" else 1, order="C")
    light = cms_transform(
        np.nan_to_num(pixels[..., 0] if space == "gray" else pixels).astype(np.float32),
        profile,
        _as_version_2(_linear_profile()) if space == "cmyk" else _linear_profile(),
        colorspace=space,
        planar=False,
        outcolorspace="rgb",
        outplanar=False,
        outdtype=np.float32,
        intent=0,
    )
    light = np.moveaxis(light.reshape(*values.shape[1:], 3), -1, 0)
    return light[[1, 1, 1]] if space == "gray" else light


def _as_version_2(profile: bytes) -> bytes:
    """Towards version 4, Little CMS compensates for black itself, differently in each release."""
    return profile[:8] + b"\x02" + profile[9:]


@functools.lru_cache(8)
def _black_of_inks(profile: bytes) -> float:
    """The luminance of all inks together, which black point compensation takes to 0."""
    red, green, blue = _to_linear(np.ones((4, 1, 1)), profile, "cmyk").ravel().tolist()
    # A profile's luminance is under D50. Black is taken to be no lighter than L* = 50.
    return min(max(float(0.2225 * red + 0.7169 * green + 0.0606 * blue), 0), 0.184)


def _primaries(profile: bytes, space: str) -> Array:
    """The light of each channel alone, as columns."""
    columns = _to_linear(np.eye(1 if space == "gray" else 3)[:, None], profile, space)[:, 0]
    return columns.astype(float)


@dataclass(frozen=True)
class _LittleCms(Step):
    profile: bytes = field(repr=False)
    space: str
    white: float

    def libraries(self) -> tuple[str, ...]:
        return ("imagecodecs",)

    def __call__(self, colors: Array) -> Array:
        light = _to_linear(colors / self.white, self.profile, self.space)
        if self.space == "cmyk":
            black = _black_of_inks(self.profile)
            light = (light - black) / (1 - black)
        return light.astype(float_dtype(colors.dtype), order="C")


@dataclass(frozen=True)
class _Curves(_LittleCms):
    """The tone curves of a profile that is only those and a matrix, as tables of every level."""

    def __call__(self, colors: Array) -> Array:
        tables = _tables(self, np.iinfo(colors.dtype).max + 1)
        return np.stack([table.take(plane) for table, plane in zip(tables, colors, strict=True)])

    def at(self, values: Array) -> Array:
        """How much of its primary each channel gives at these (channel, n) values from 0 to 1."""
        alone = np.eye(len(values))[:, :, None] * values
        light, primaries = (
            _to_linear(alone, self.profile, self.space),
            _primaries(self.profile, self.space),
        )
        return np.asarray(np.einsum("lcn,lc->cn", light, primaries / (primaries**2).sum(axis=0)))


@functools.lru_cache(maxsize=4)
def _tables(curves: _Curves, levels: int) -> Array:
    ramps = np.tile(np.arange(levels) / curves.white, (1 if curves.space == "gray" else 3, 1))
    return curves.at(ramps).astype(np.float32)


@dataclass(frozen=True)
class _Clip(Step):
    def __call__(self, colors: Array) -> Array:
        return np.asarray(colors.clip(0, 1))
