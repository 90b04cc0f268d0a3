"""Selecting pixels by how near their color is to a given one."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt, model_validator

from flowdip import (
    Array,
    Composite,
    Derive,
    Image,
    InputError,
    Mask,
    Mismatch,
    Point,
    Port,
    Region,
    Site,
    Value,
)
from flowdip.toolkit import Excerpt, NumericLimit, convert, holds, safe_exponent

from .colors import Color, color_in, full_scales, mid_gray, offsets, squared_length, visible_only
from .sample import Spread

_LEAST_DEVIATION = 1e-5
"""Of full scale. It lets a sample that is flat in some direction still select its own colors."""


class ColorSlice(Composite):
    """Keep the colors near a given one, and make all others mid-gray.

    A pixel r is outside the sphere if |r - color| > radius, and outside the cube if any channel
    differs by more than width / 2.
    """

    color: Color = Field(description="The center of the colors to keep.", examples=["#c04030"])
    shape: Literal["sphere", "cube"] = Field("sphere", description="A width alone means cube.")
    radius: NonNegativeFloat | None = Field(
        None, description="Of the sphere; by default 0.2 of full scale."
    )
    width: NonNegativeFloat | None = Field(
        None, description="Of the cube; by default 0.3 of full scale."
    )
    fill: Color | None = Field(
        None, description="What the other pixels become; by default mid-gray.", examples=[0.25]
    )

    @model_validator(mode="before")
    @classmethod
    def _width_alone_is_cube(cls, given: dict[str, Any]) -> dict[str, Any]:
        return given if given.get("width") is None else {"shape": "cube", **given}

    @model_validator(mode="after")
    def _size_suits_shape(self) -> Self:
        own, other = ("radius", "width") if self.shape == "sphere" else ("width", "radius")
        if getattr(self, other) is not None:
            raise ValueError(f"a {self.shape} has no {other}; give only its {own}")
        return self

    def build(self, image: Port[Image]) -> Port[Image]:
        given, scale = image.type, full_scales(image.type)[0]
        if self.shape == "sphere":
            near = _Near(distance=0.2 * scale if self.radius is None else self.radius)
        else:
            width = 0.3 * scale if self.width is None else self.width
            near = _Near(distance=width / 2, is_box=True)
        fill = mid_gray(given) if self.fill is None else color_in(given, self.fill, "fill")
        numbers = np.ravel(() if isinstance(self.fill, str | None) else self.fill)
        fits = given.dtype != bool and all(holds(given.dtype, number) for number in numbers)
        kept = near(image, color_in(given, self.color, "color"))
        return _FillOutside(keeps_dtype=fits)(image, kept, fill)

    def depends_on_white(self) -> bool:
        return True


class ColorSegment(Composite):
    """A mask of the pixels whose color is near a given one, or near the mean of a sample.

    The sample is a rectangle, or a mask wired to the port `sample`; an empty one selects nothing.
    Distances are taken in the image's own space, and a hue's the short way round. A sample's
    standard deviation counts as at least 1e-5 of full scale.
    """

    color: Color | None = Field(None, description="The color to look for.")
    sample: tuple[NonNegativeInt, NonNegativeInt, PositiveInt, PositiveInt] | None = Field(
        None, description="A rectangle of the colors to look for: top, left, height and width."
    )
    metric: Literal["euclidean", "mahalanobis", "box"] = Field(
        "euclidean",
        description="A sphere; an ellipsoid shaped by the sample's covariance; or a box shaped by "
        "its standard deviation in each channel.",
    )
    distance: NonNegativeFloat | None = Field(
        None,
        description="How near. For euclidean it is in the image's units (0.1 of full scale), and "
        "otherwise in standard deviations (3 for mahalanobis, 1.25 for box).",
    )

    @model_validator(mode="after")
    def _metric_has_its_sample(self) -> Self:
        if self.color is not None and self.metric != "euclidean":
            raise ValueError(f"{self.metric} needs the spread of a sample; give one, not a color")
        return self

    def build(self, image: Port[Image], sample: Port[Mask] | None = None) -> Port[Mask]:
        given, scales = image.type, full_scales(image.type)
        if (count := sum(each is not None for each in (self.color, self.sample, sample))) != 1:
            raise Mismatch(
                "sample",
                got=f"{count} descriptions of the color",
                needs="one",
                mend="give a color, or a sample rectangle, or wire a mask to 'sample'",
            )
        usual = {"euclidean": 0.1 * scales[0], "mahalanobis": 3, "box": 1.25}[self.metric]
        distance = usual if self.distance is None else self.distance
        near = _Near(distance=distance, is_box=self.metric == "box")
        if self.color is not None:
            return near(image, color_in(given, self.color, "color"))
        if self.sample:
            mean = image >> Excerpt(region=Region(*self.sample)) >> Spread()
        else:
            assert sample
            mean = Spread()(image, sample)
        if self.metric == "euclidean":
            return near(image, mean)
        whitening = _Whitening(scales=scales, is_box=self.metric == "box")
        return near(image, mean, mean["covariance"] >> whitening)

    def numeric_limits(self) -> tuple[NumericLimit, ...]:
        return () if self.metric == "euclidean" else ("scale",)

    def depends_on_white(self) -> bool:
        return True


class _Whitening(Derive):
    """The matrix that turns offsets into standard deviations."""

    scales: tuple[float, ...]
    is_box: bool

    def infer(self, covariance: Value) -> Value:
        return covariance

    def compute(self, at: Site, covariance: Array) -> Array:
        if np.isinf(covariance).any():
            raise InputError("the sample's variance is beyond float64; scale the image down first")
        scales = np.array(self.scales, float)
        relative = np.nan_to_num(covariance / np.outer(scales, scales))
        variances, axes = (
            (np.diag(relative), np.eye(len(scales))) if self.is_box else np.linalg.eigh(relative)
        )
        deviations = np.sqrt(np.maximum(variances, _LEAST_DEVIATION**2))
        return np.asarray(axes.T / deviations[:, None] / scales)


class _Near(Point):
    distance: float
    is_box: bool = False

    def infer(self, image: Image, center: Value, weights: Value | None = None) -> Mask:
        return image.mask()

    def workspace(self, at: Site, area: int) -> int:
        return super().workspace(at, area) + 24 * area

    def compute(self, at: Site, image: Array, center: Array, weights: Array | None = None) -> Array:
        given = at.types["image"]
        return visible_only(self._is_near(offsets(image, center, given), weights), image, given)

    def _is_near(self, away: Array, weights: Array | None) -> Array:
        if not self.is_box and (self.distance or weights is not None):
            # In units of about the distance, only squares that decide nothing leave the range.
            exponent = safe_exponent(self.distance, away.dtype)
            away = np.ldexp(away, -exponent) if exponent else away
            reach = math.ldexp(self.distance, -exponent)
            return (squared_length(away, weights) <= reach * reach)[None]
        units = np.ones(len(away)) if weights is None else np.diag(weights)
        limits = (self.distance / units).astype(away.dtype)[:, None, None]
        return np.asarray((np.abs(away) <= limits).all(axis=0, keepdims=True))


class _FillOutside(Point):
    keeps_dtype: bool

    def infer(self, image: Image, kept: Mask, fill: Value) -> Image:
        return image if self.keeps_dtype else image.floating()

    def compute(self, at: Site, image: Array, kept: Array, fill: Array) -> Array:
        colors = np.where(kept, image[: len(fill)], convert(fill, at.result.dtype)[:, None, None])
        return np.concatenate([colors, image[len(fill) :]], dtype=at.result.dtype)
